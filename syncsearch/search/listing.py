"""Every current file's path, time and length, in memory, for the searches that concern many files."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Set
from functools import cached_property

from syncsearch.search.query import Filter, accepts
from syncsearch.search.table import Table, both_lengths
from syncsearch.system import paths
from syncsearch.text.tokens import keywords
from syncsearch.vault.vault import Vault

_COLUMNS = "SELECT path, document, mtime_ns, coalesce(words, 0) FROM files LEFT JOIN details ON version = id"
_FILTERS_KEPT = 8

Row = tuple[bytes, int, int, int]


class Snapshot:
    """What it hands out never changes, so any thread may use it."""

    def __init__(self) -> None:
        self.mtimes: dict[int, int] = {}
        self._lengths: dict[int, int] = {}  # as `Table` takes them, in the order of `mtimes`
        self._folders: dict[bytes, dict[bytes, int]] = {}  # the documents directly in each, by path
        self._filtered: dict[Filter, set[int]] = {}

    @cached_property
    def table(self) -> Table:
        return Table(self.mtimes, self._lengths)

    @cached_property
    def folder_words(self) -> dict[str, list[bytes]]:
        """Each keyword of a folder's name, with that folder and those below it."""
        found = defaultdict(list)
        for folder in self._folders:
            for word in keywords(paths.from_bytes(folder)):
                found[word].append(folder)
        return dict(found)

    def in_folder_named(self, word: str) -> set[int]:
        return set().union(*(self._folders[folder].values() for folder in self.folder_words.get(word, ())))

    def filtered(self, wanted: Filter) -> set[int]:
        known = self._filtered
        if (found := known.get(wanted)) is None:
            found = self._accepted(wanted, (file for files in self._folders.values() for file in files.items()))
            self._filtered = dict(list(known.items())[1 - _FILTERS_KEPT :]) | {wanted: found}
        return found

    def updated(self, changed: Set[bytes], rows: list[Row]) -> "Snapshot":
        """`rows` are the files that are now at the changed paths."""
        new = Snapshot()
        new.mtimes, new._lengths = self.mtimes.copy(), self._lengths.copy()
        folders = defaultdict(dict, {name: dict(self._folders.get(name, {})) for name in set(map(_folder, changed))})
        gone = {folders[_folder(path)].pop(path, -1) for path in changed}
        for document in gone:
            new.mtimes.pop(document, None)
            new._lengths.pop(document, None)
        for path, document, mtime_ns, length in rows:
            folders[_folder(path)][path] = document
            new.mtimes[document] = mtime_ns
            new._lengths[document] = both_lengths(length, path.rpartition(b"/")[2])
        new._folders = {name: files for name, files in (self._folders | folders).items() if files}
        if "folder_words" in vars(self) and new._folders.keys() == self._folders.keys():
            new.folder_words = self.folder_words
        for wanted, found in self._filtered.items():
            new._filtered[wanted] = found - gone | new._accepted(wanted, (row[:2] for row in rows))
        return new

    def _accepted(self, wanted: Filter, files: Iterable[tuple[bytes, int]]) -> set[int]:
        mtimes = self.mtimes
        return {
            each for path, each in files if each in mtimes and accepts(wanted, paths.from_bytes(path), mtimes[each])
        }


def _folder(path: bytes) -> bytes:
    return path.rpartition(b"/")[0]


class Listing:
    """Loaded when first needed, and after that only the paths that commits touch are read again."""

    def __init__(self, vault: Vault) -> None:
        self._database = vault.database
        self._touched = vault.replica.changes.follow(with_own=True)
        self._lock = threading.Lock()
        self._snapshot: Snapshot | None = None

    @property
    def is_loaded(self) -> bool:
        return self._snapshot is not None

    def current(self) -> Snapshot:
        with self._lock:
            changed, snapshot, self._snapshot = self._touched.take(), self._snapshot, None
            if snapshot is None or changed is None:
                snapshot = Snapshot().updated(set(), self._database.rows(_COLUMNS))
            elif changed:
                rows = list(self._database.rows_among(f"{_COLUMNS} WHERE path IN ({{}})", changed))
                snapshot = snapshot.updated(changed, rows)
            self._snapshot = snapshot
            return snapshot

"""Keeps every current file's path, time and length in memory, for the searches that concern many files."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from functools import cached_property

from syncsearch.search.filters import Filter
from syncsearch.search.names import NameIndex
from syncsearch.search.table import Table, pack_lengths
from syncsearch.system import paths
from syncsearch.text.tokens import keywords
from syncsearch.vault.vault import Vault

_SELECT_FILES = "SELECT path, document, mtime_ns, coalesce(words, 0) FROM files LEFT JOIN details ON version = id"
_FILTERS_KEPT = 8

ListedFile = tuple[bytes, int, int, int]  # path, document, mtime_ns, and the number of words in its text


class FileList:
    """The files at one moment. What it hands out never changes, so any thread may use it."""

    def __init__(self) -> None:
        self.mtimes: dict[int, int] = {}  # by document
        self._lengths: dict[int, int] = {}  # by document, in the order of `mtimes`; see `pack_lengths`
        self._directories: dict[bytes, dict[bytes, int]] = {}  # for each directory, its own files' documents by path
        self._filter_results: dict[Filter, set[int]] = {}  # of the filters that were used last

    @cached_property
    def table(self) -> Table:
        return Table(self.mtimes, self._lengths)

    @cached_property
    def names(self) -> NameIndex:
        documents: list[int] = []
        file_paths: list[bytes] = []
        for files in self._directories.values():
            documents += files.values()
            file_paths += files
        return NameIndex(documents, file_paths)

    @cached_property
    def directories_by_word(self) -> dict[str, list[bytes]]:
        """Maps each keyword to the directories that have it anywhere in their path."""
        found = defaultdict(list)
        for directory in self._directories:
            for word in keywords(paths.from_bytes(directory)):
                found[word].append(directory)
        return dict(found)

    def below_directory_named(self, word: str) -> set[int]:
        """Returns the documents that lie below a directory with this keyword in its name."""
        documents: set[int] = set()
        for directory in self.directories_by_word.get(word, ()):
            documents.update(self._directories[directory].values())
        return documents

    def filtered(self, wanted: Filter) -> set[int]:
        """Returns the documents that the filter accepts. The result is kept, since making it takes a slow loop."""
        results = self._filter_results
        if wanted in results:
            return results[wanted]
        found = self._accepted(wanted, (file for files in self._directories.values() for file in files.items()))
        # Another thread may be reading the old dictionary, so it is replaced and not changed.
        self._filter_results = dict([*results.items(), (wanted, found)][-_FILTERS_KEPT:])
        return found

    def updated(self, changed_paths: Set[bytes], files: Sequence[ListedFile]) -> FileList:
        """Returns a new list in which `files` take the place of whatever was at `changed_paths`."""
        new = FileList()
        new.mtimes, new._lengths = self.mtimes.copy(), self._lengths.copy()
        # Only the directories that change are copied. The two lists share the others.
        changed: defaultdict[bytes, dict[bytes, int]] = defaultdict(dict)
        for directory in set(map(_directory_of, changed_paths)):
            changed[directory] = dict(self._directories.get(directory, {}))

        removed = set()
        for path in changed_paths:
            if (document := changed[_directory_of(path)].pop(path, None)) is not None:
                removed.add(document)
                new.mtimes.pop(document, None)
                new._lengths.pop(document, None)
        for path, document, mtime_ns, words in files:
            directory, _, name = path.rpartition(b"/")
            changed[directory][path] = document
            new.mtimes[document] = mtime_ns
            new._lengths[document] = pack_lengths(words, name)
        new._directories = {name: inside for name, inside in (self._directories | changed).items() if inside}

        # What this list has already worked out is carried over, so that the new one need not start again.
        if "directories_by_word" in vars(self) and new._directories.keys() == self._directories.keys():
            new.directories_by_word = self.directories_by_word
        for wanted, found in self._filter_results.items():
            added = new._accepted(wanted, ((path, document) for path, document, _, _ in files))
            new._filter_results[wanted] = (found - removed) | added
        return new

    def _accepted(self, wanted: Filter, files: Iterable[tuple[bytes, int]]) -> set[int]:
        return {
            document
            for path, document in files
            if document in self.mtimes and wanted.accepts(paths.from_bytes(path), self.mtimes[document])
        }


def _directory_of(path: bytes) -> bytes:
    directory, _, _ = path.rpartition(b"/")
    return directory


class Listing:
    """Keeps a FileList up to date. It is loaded on first use, and then only the paths that commits touch are read."""

    def __init__(self, vault: Vault) -> None:
        self._database = vault.database
        self._changes = vault.changes.follow(with_own=True)
        self._lock = threading.Lock()
        self._list: FileList | None = None

    @property
    def is_loaded(self) -> bool:
        return self._list is not None

    def current(self) -> FileList:
        with self._lock:
            changed_paths = self._changes.take()  # None if anything may have changed
            # If reading fails, these changes are lost. The list is dropped until then, so that it is loaded afresh.
            file_list, self._list = self._list, None
            if file_list is None or changed_paths is None:
                file_list = FileList().updated(set(), self._database.rows(_SELECT_FILES))
            elif changed_paths:
                files = self._database.rows_among(f"{_SELECT_FILES} WHERE path IN ({{}})", changed_paths)
                file_list = file_list.updated(changed_paths, list(files))
            self._list = file_list
            return file_list

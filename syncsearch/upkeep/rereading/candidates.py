"""Finding the files in the catalog that wait to be read again, and counting them."""

import threading
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import msgspec

from syncsearch.extract.detect import suffix_of
from syncsearch.extract.ocr import models
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.upkeep.rereading.needs import LastReading, OcrSetup, Reason, Settings, need_of
from syncsearch.vault.records import MOST_CHANGES, Record, Version
from syncsearch.vault.vault import Vault

# A version was stored under the path that the first rename after its commit took it from.
_STORED_PATH = f"""
    SELECT path FROM renames WHERE document = files.document AND "commit" > files.id / {MOST_CHANGES}
    ORDER BY "commit" LIMIT 1
"""
_FILES = f"SELECT id, path, ({_STORED_PATH}), content FROM files"
_ANY_OCR = OcrSetup(("scans", "photos"), "any")


class Backlog(NamedTuple):
    """Counts of files. With OCR off, none waits for it."""

    scans: int = 0  # documents that wait for OCR here
    photos: int = 0
    scans_without_ocr: int = 0  # they would, if the extra `ocr` were installed
    photos_without_ocr: int = 0
    outdated: int = 0  # they wait for a reading without OCR
    download: int = 0  # the bytes of those that `reread` would read and the folder lacks


class Candidate(NamedTuple):
    """A current file that some setting could improve."""

    version: int
    size: int
    last_reading: LastReading


Group = dict[str, Candidate]  # by path, files that were last read alike


class _Summary(Record, frozen=True):
    """The start of a `Content`, with its extents left encoded."""

    size: int
    chunks: msgspec.Raw
    text: msgspec.Raw
    extractor: str
    tokenizer: int


_decode_summary = msgspec.msgpack.Decoder(_Summary).decode


def _suffix(path: bytes) -> str:
    return suffix_of(path.rpartition(b"/")[2].decode(errors="replace"))


def _last_reading(path: bytes, stored_path: bytes | None, extractor: str, tokenizer: int) -> LastReading:
    suffix = _suffix(path)
    return LastReading(extractor, tokenizer, suffix, _suffix(stored_path) if stored_path else suffix)


def last_reading_of(vault: Vault, version: Version) -> LastReading:
    """Returns how a current version was last read."""
    stored_path = vault.database.value(f"SELECT ({_STORED_PATH}) FROM files WHERE id = ?", [version.id])
    return _last_reading(version.path, stored_path, version.content.extractor, version.content.tokenizer)


class _Candidates:
    """One vault's candidates. After one look at the whole catalog, it only follows the changes."""

    def __init__(self, vault: Vault) -> None:
        self._database = vault.database
        self._touched = vault.changes.follow(with_own=True)
        self._lock = threading.Lock()
        self._groups: defaultdict[LastReading, Group] = defaultdict(dict)
        self._group_of: dict[str, Group] = {}  # by path

    def below(self, roots: Collection[str]) -> dict[LastReading, Group]:
        """Returns the candidates by how they were last read, so that `status` can count them without a look at each."""
        wanted = set(roots)

        def within(group: Group) -> Group:
            if "" in wanted:
                return group.copy()
            return {path: file for path, file in group.items() if paths.is_within(path, wanted)}

        with self._lock:
            self._catch_up()
            return {last_reading: within(group) for last_reading, group in self._groups.items()}

    def _catch_up(self) -> None:
        touched = self._touched.take()  # None stands for every path
        try:
            if touched is None:
                self._groups.clear()
                self._group_of.clear()
                self._add(self._database.rows(_FILES))
            else:
                for path in self._group_of.keys() & set(map(paths.from_bytes, touched)):
                    del self._group_of.pop(path)[path]
                self._add(self._database.rows_among(f"{_FILES} WHERE path IN ({{}})", touched))
        except BaseException:
            self._touched.add(None)  # the next call has to start afresh
            raise

    def _add(self, rows: Iterable[tuple[int, bytes, bytes | None, bytes]]) -> None:
        """Keeps the candidates among the rows. It does little for each, since every `sync` command reads them all."""
        verdicts: dict[object, LastReading | None] = {}
        for version, path, stored_path, encoded in rows:
            content = _decode_summary(encoded)
            ending = path[path.rfind(b".") :]  # cheaper than the suffix, and files that share it share that too
            alike = ending, stored_path, content.extractor, content.tokenizer
            if alike not in verdicts:
                last = _last_reading(path, stored_path, content.extractor, content.tokenizer)
                verdicts[alike] = last if need_of(last, _ANY_OCR).steps else None
            if content.size and (last_reading := verdicts[alike]):
                name, group = paths.from_bytes(path), self._groups[last_reading]
                group[name] = Candidate(version, content.size, last_reading)
                self._group_of[name] = group


_by_vault: WeakKeyDictionary[Vault, _Candidates] = WeakKeyDictionary()


def _groups(vault: Vault, roots: Collection[str]) -> dict[LastReading, Group]:
    known = _by_vault.get(vault) or _by_vault.setdefault(vault, _Candidates(vault))
    return known.below(roots)


def candidates(vault: Vault, roots: Collection[str]) -> dict[str, Candidate]:
    """Returns the candidates at or below the roots, by path."""
    return {path: file for group in _groups(vault, roots).values() for path, file in group.items()}


def backlog(engine: Engine, settings: Settings, roots: Collection[str] = ("",)) -> Backlog:
    """Counts the files that wait, in the catalog as this device has it. Any thread may ask."""
    ocr, has_ocr = OcrSetup.configured(settings), models.is_installed()
    scans = photos = outdated = 0
    due: Group = {}
    for last_reading, group in _groups(engine.vault, roots).items():
        need = need_of(last_reading, ocr)
        if need.scans:
            scans += len(group)
        elif need.photos:
            photos += len(group)
        elif need.steps:
            outdated += len(group)
        if need.steps and (has_ocr or need.reason is not Reason.OCR):
            due |= group
    download = sum(due[path].size for path in due.keys() - engine.ledger.held_among(due))
    if has_ocr:
        return Backlog(scans=scans, photos=photos, outdated=outdated, download=download)
    return Backlog(scans_without_ocr=scans, photos_without_ocr=photos, outdated=outdated, download=download)

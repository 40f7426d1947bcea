"""Which files would gain from being read again on this device."""

import contextlib
import threading
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import msgspec

from syncsearch.errors import UsageError
from syncsearch.extract.detect import is_photo, reader_for, suffix_of
from syncsearch.extract.label import Kind, Label, parse_label
from syncsearch.extract.ocr import models
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.text.tokens import TOKENIZER
from syncsearch.vault.records import Record, Version
from syncsearch.vault.vault import Vault


class Settings(NamedTuple):
    ocr: str
    models: str  # a directory of models for other scripts, or ""


class Backlog(NamedTuple):
    """Counts of files. With OCR off, none waits for it."""

    scans: int = 0  # documents that wait for OCR here
    photos: int = 0
    scans_without_ocr: int = 0  # they would, if the extra `ocr` were installed
    photos_without_ocr: int = 0
    outdated: int = 0  # a newer reader is here than the one that read them
    download: int = 0  # the bytes of those that `reread` would read and the folder lacks


class Need(NamedTuple):
    label: Label  # to go on from
    is_outdated: bool = False
    scans: int = 0  # pictures
    photos: int = 0
    is_photo: bool = False

    @property
    def steps(self) -> int:
        return self.scans + self.photos or self.is_outdated


class Means(NamedTuple):
    """What this device reads with."""

    kinds: tuple[Kind, ...]
    models_mark: str = ""

    @classmethod
    def wanted(cls, settings: Settings) -> "Means":
        if settings.ocr == "off":
            return cls(())
        mark = ""
        with contextlib.suppress(UsageError, OSError):  # OCR says so when it starts
            mark = models.mark_of(settings.models)
        return cls(("scans", "photos") if settings.ocr == "all" else ("scans",), mark)

    @classmethod
    def at_hand(cls, settings: Settings) -> "Means":
        return cls.wanted(settings) if models.is_installed() else cls(())


class Reader(NamedTuple):
    """What read a file, and all else that decides whether to read it again."""

    suffix: str
    extractor: str
    tokenizer: int

    @classmethod
    def of(cls, version: Version) -> "Reader":
        return cls(_suffix(version.path), version.content.extractor, version.content.tokenizer)


def _suffix(path: bytes) -> str:
    return suffix_of(path.rpartition(b"/")[2].decode(errors="replace"))


@lru_cache(4096)
def need_of(reader: Reader, means: Means) -> Need:
    label = parse_label(reader.extractor)
    here = reader_for(reader.suffix, label.format)
    if not here or reader.tokenizer > TOKENIZER or (here[0] == label.format and here[1] < label.version):
        return Need(label)  # another device's reader is the better one
    if here != label[:2] or reader.tokenizer < TOKENIZER:
        return Need(label, is_outdated=True, is_photo=is_photo(reader.suffix))
    if (
        means.models_mark
        and means.models_mark not in label.tried
        and (label.unread or label.scans.left or label.photos.left)
    ):
        label = (label.afresh() if label.unread else label)._replace(tried=(*label.tried, means.models_mark))
    scans = label.scans.left if "scans" in means.kinds else 0
    photos = label.photos.left if "photos" in means.kinds else 0
    return Need(label, False, scans, photos, is_photo=not scans)


class _Summary(Record, frozen=True):
    """The start of a `Content`, with its extents left encoded."""

    size: int
    chunks: msgspec.Raw
    text: msgspec.Raw
    extractor: str
    tokenizer: int


_decode_summary = msgspec.msgpack.Decoder(_Summary).decode
_FILES = "SELECT id, path, content FROM files"


class Candidate(NamedTuple):
    version: int
    size: int
    reader: Reader


class Candidates:
    """The files that some setting could improve. After one look at the whole catalog, it follows the changes."""

    def __init__(self, vault: Vault) -> None:
        self._database = vault.database
        self._touched = vault.replica.changes.follow(with_own=True)
        self._lock = threading.Lock()
        self._files: dict[str, Candidate] = {}

    def below(self, roots: Collection[str]) -> dict[str, Candidate]:
        with self._lock:
            touched = self._touched.take()
            try:
                if touched is None:
                    self._files.clear()
                    self._add(self._database.rows(_FILES))
                else:
                    for path in touched:
                        self._files.pop(paths.from_bytes(path), None)
                    self._add(self._database.rows_among(f"{_FILES} WHERE path IN ({{}})", touched))
            except BaseException:
                self._touched.add(None)
                raise
            if "" in roots:
                return dict(self._files)
            return {path: file for path, file in self._files.items() if paths.is_within(path, set(roots))}

    def _add(self, rows: Iterable[tuple[int, bytes, bytes]]) -> None:
        """Does little for each row, since a command that is not the daemon goes through all of them."""
        any_means = Means(("scans", "photos"), "any")
        readers: dict[tuple[bytes, str, int], Reader | None] = {}
        for version, path, encoded in rows:
            content = _decode_summary(encoded)
            alike = path[path.rfind(b".") :], content.extractor, content.tokenizer
            if alike not in readers:
                reader = Reader(_suffix(path), content.extractor, content.tokenizer)
                readers[alike] = reader if need_of(reader, any_means).steps else None
            if (wanting := readers[alike]) and content.size:
                self._files[paths.from_bytes(path)] = Candidate(version, content.size, wanting)


_candidates: WeakKeyDictionary[Vault, Candidates] = WeakKeyDictionary()


def candidates(vault: Vault, roots: Collection[str]) -> dict[str, Candidate]:
    return (_candidates.get(vault) or _candidates.setdefault(vault, Candidates(vault))).below(roots)


def backlog(engine: Engine, settings: Settings, roots: Collection[str] = ("",)) -> Backlog:
    """As of the catalog that this device has. Any thread may ask."""
    files, means = candidates(engine.vault, roots), Means.wanted(settings)
    needs = {path: need for path, file in files.items() if (need := need_of(file.reader, means)).steps}
    scans = sum(need.scans > 0 for need in needs.values())
    outdated = {path for path, need in needs.items() if need.is_outdated}
    photos = len(needs) - scans - len(outdated)
    has_ocr = models.is_installed()
    due = set(needs) if has_ocr else outdated
    download = sum(files[path].size for path in due - engine.ledger.held_among(due))
    return Backlog(*((scans, photos, 0, 0) if has_ocr else (0, 0, scans, photos)), len(outdated), download)

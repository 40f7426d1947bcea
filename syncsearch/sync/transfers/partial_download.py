"""Downloading one large file into a temporary file that outlasts an interruption.

No record is kept of how far a download got. The next attempt reads the temporary file, and keeps its chunks as far as
they have the version's digests. So neither a crash nor a newer version can leave wrong bytes in it. Of the remaining
chunks, those that the file to be replaced has are copied from there, and only the others are fetched.
"""

import contextlib
import os
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from syncsearch.errors import CancelledError
from syncsearch.keys.sealing import Role
from syncsearch.models.progress import Meter
from syncsearch.sync.disk.faults import ChangedError
from syncsearch.sync.disk.folder import PARTIAL_SUFFIX
from syncsearch.sync.disk.platforms import Stamp, open_for_reading, stamp_of
from syncsearch.sync.disk.reading import chunks_of
from syncsearch.sync.transfers.room import Room
from syncsearch.system.durable import flush_file, write_with_holes
from syncsearch.system.renaming import TEMPORARY_PREFIX, patiently
from syncsearch.vault.contents import DamagedFileError
from syncsearch.vault.records import CHUNK_SIZE, Extent, Version
from syncsearch.vault.vault import Vault

# Chunks are fetched in groups that take about this long. A slow line thus carries one chunk at a time, and a break
# costs no more than that chunk, while a fast line is kept full.
_GROUP_SECONDS = 2.0
_LARGEST_GROUP = 32
_OWNER_READS_AND_WRITES = stat.S_IRUSR | stat.S_IWUSR
_OPEN_FLAGS = os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)


class _Place(NamedTuple):
    version: int
    stamp: Stamp  # of the temporary file
    old_offsets: dict[bytes, int]  # of the chunks of the file to be replaced, by digest


@dataclass
class Bookmark:
    """Says when a download has to give way, and keeps its place, so that the next pass need not read it all again."""

    should_give_way: Callable[[], bool]
    place: _Place | None = None


def document_of(name: str) -> int | None:
    """Returns the document whose partial download has this name, or None if it is no such name."""
    document, _, _ = name.removeprefix(TEMPORARY_PREFIX).partition("-")
    return int(document) if name.endswith(PARTIAL_SUFFIX) and document.isdecimal() else None


class PartialDownload:
    """The content of one version, for `Folder.create` or `Folder.replace`."""

    def __init__(
        self, vault: Vault, version: Version, old_file: str | None, room: Room, meter: Meter, bookmark: Bookmark
    ) -> None:
        """`old_file` is the native path of the file that this one is to replace."""
        self._bookmark = bookmark
        self._vault = vault
        self._version = version
        self._old_file = old_file
        self._room = room
        self._meter = meter

    @contextlib.contextmanager
    def staged(self, directory: Path, mode: int, mtime_ns: int) -> Iterator[Path]:
        """Gives the complete, flushed temporary file. It stays unless the caller renames it."""
        # The mode is in the name so that a file which has become private never goes on in a public one.
        temporary = directory / f"{TEMPORARY_PREFIX}{self._version.document}-{mode:o}{PARTIAL_SUFFIX}"
        try:
            with _open_or_create(temporary, mode) as file, self._room.noting_failure(self._version, directory):
                self._complete(file, directory)
                flush_file(file.fileno())
            if added := _OWNER_READS_AND_WRITES & ~mode:
                with contextlib.suppress(OSError):  # some disks keep no modes
                    temporary.chmod(stat.S_IMODE(temporary.stat().st_mode) & ~added)
            os.utime(temporary, ns=(mtime_ns, mtime_ns))
        except (OSError, DamagedFileError):
            # Going on later would not help, and the file may be what has filled the disk.
            with contextlib.suppress(OSError):
                patiently(os.unlink, temporary)
            raise
        yield temporary

    def _complete(self, file: BinaryIO, directory: Path) -> None:
        place, content = self._bookmark.place, self._version.content
        if place and (place.version, place.stamp) != (self._version.id, stamp_of(os.fstat(file.fileno()))):
            place = None
        whole_chunks = place.stamp.size // CHUNK_SIZE if place else self._count_right_chunks(file)
        size = min(whole_chunks * CHUNK_SIZE, content.size)
        file.truncate(size)
        file.seek(size)
        self._meter.advance(size)
        self._room.require(self._version, directory, whole_chunks)
        with open(open_for_reading(self._old_file), "rb") if self._old_file else contextlib.nullcontext() as old:
            old_offsets = place.old_offsets if place else self._offsets_in(old)
            for group in _groups(content.chunks[whole_chunks:]):
                write_with_holes(file, self._meter.counting(self._chunks(group, old, old_offsets)))
                file.flush()
                if file.tell() < content.size and self._bookmark.should_give_way():
                    self._bookmark.place = _Place(self._version.id, stamp_of(os.fstat(file.fileno())), old_offsets)
                    raise CancelledError

    def _count_right_chunks(self, file: BinaryIO) -> int:
        """Returns how many of the version's first chunks the temporary file has."""
        content, count = self._version.content, 0
        size = min(os.fstat(file.fileno()).st_size, content.size)
        for chunk, extent in zip(chunks_of(file, size, self._vault.key), content.chunks, strict=False):
            if chunk.digest != extent.digest:
                break
            count += 1
            self._meter.advance(0)
        return count

    def _offsets_in(self, old: BinaryIO | None) -> dict[bytes, int]:
        offsets: dict[bytes, int] = {}
        if old:
            for number, chunk in enumerate(chunks_of(old, os.fstat(old.fileno()).st_size, self._vault.key)):
                offsets[chunk.digest] = number * CHUNK_SIZE
                self._meter.advance(0)
        return offsets

    def _chunks(self, extents: Sequence[Extent], old: BinaryIO | None, offsets: dict[bytes, int]) -> Iterator[bytes]:
        """Yields the chunks in order, each from the old file if it is there, and otherwise from the store."""
        fetched = self._vault.contents.chunks(self._version, [each for each in extents if each.digest not in offsets])
        for extent in extents:
            if old and extent.digest in offsets:
                old.seek(offsets[extent.digest])
                data = old.read(CHUNK_SIZE)
                if self._vault.key.digest(Role.CHUNK, data) != extent.digest:
                    raise ChangedError
                yield data
            else:
                yield next(fetched)


def _groups(extents: Sequence[Extent]) -> Iterator[Sequence[Extent]]:
    """Yields the extents in groups, which grow while the caller gets through each quickly."""
    start, size = 0, 1
    while start < len(extents):
        began = time.monotonic()
        yield extents[start : start + size]
        start += size
        seconds = time.monotonic() - began
        if seconds < _GROUP_SECONDS:
            size = min(2 * size, _LARGEST_GROUP)
        elif seconds > 2 * _GROUP_SECONDS:
            size = max(size // 2, 1)


def _open_or_create(temporary: Path, mode: int) -> BinaryIO:
    if os.path.lexists(temporary) and not os.access(temporary, os.R_OK | os.W_OK):
        temporary.chmod(_OWNER_READS_AND_WRITES)  # it was finished, read-only, but could not be put in its place
        temporary.unlink()
    return open(os.open(temporary, _OPEN_FLAGS, mode | _OWNER_READS_AND_WRITES), "r+b")

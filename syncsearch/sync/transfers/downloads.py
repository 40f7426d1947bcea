"""Getting the bytes of the files that a round downloads, with as little traffic as will do."""

import contextlib
import os
import time
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from pathlib import Path

from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.disk.folder import Folder, NewContent
from syncsearch.sync.transfers.partial_download import Bookmark, PartialDownload, document_of
from syncsearch.sync.transfers.room import NoRoomError, Room
from syncsearch.system import durable, paths
from syncsearch.vault.records import CHUNK_SIZE, Version
from syncsearch.vault.vault import Vault

# Files up to this size are fetched many at a time, and an interruption costs the whole of one.
LARGEST_UNRESUMED = 4 * CHUNK_SIZE
_PARTIAL_LIFE_SECONDS = 7 * 24 * 3600


class Downloads:
    def __init__(self, vault: Vault, should_give_way: Callable[[], bool]) -> None:
        self._vault = vault
        self._room = Room(vault)
        self._bookmark = Bookmark(should_give_way)

    def contents(
        self, folder: Folder, versions: Sequence[Version], replacing: Container[str], report: ProgressCallback
    ) -> Iterator[tuple[Version, NewContent]]:
        """Yields each version with its content, for `Folder.create` or `Folder.replace`. Small files come first.

        `replacing` has the paths at which an earlier version lies. Each content must be used before the next is asked
        for. Whatever is wrong with one file is raised by its content, so that the others go on.
        """
        meter = Meter(report, "Downloading", sum(version.content.size for version in versions), "bytes")
        small, large = [], []
        promised: Counter[int] = Counter()  # bytes, by disk
        for version in versions:
            is_new = paths.from_bytes(version.path) not in replacing
            if version.content.size > (LARGEST_UNRESUMED if is_new else CHUNK_SIZE):
                large.append(version)
                continue
            try:
                self._reserve(folder, version, is_new, promised)
                small.append(version)
            except NoRoomError as error:
                yield version, _raising(error)
        for version, chunks in self._vault.contents.streams(small):
            yield version, meter.counting(chunks)
        for version in sorted(large, key=lambda version: version.content.size):
            path = paths.from_bytes(version.path)
            old_file = folder.native(path) if path in replacing else None
            yield version, PartialDownload(self._vault, version, old_file, self._room, meter, self._bookmark)

    def remove_leftovers(self, folder: Folder, leftovers: Iterable[str]) -> None:
        """Deletes the temporary files that a scan found, but for those being written and those worth going on with."""
        for path in leftovers:
            with contextlib.suppress(OSError):
                if paths.base_name(path) not in durable.being_written and not self._is_worth_resuming(folder, path):
                    os.unlink(folder.native(path))

    def _is_worth_resuming(self, folder: Folder, leftover: str) -> bool:
        """Returns whether a temporary file is a recent partial download, of a file that is still missing beside it."""
        document = document_of(paths.base_name(leftover))
        if document is None or time.time() - os.lstat(folder.native(leftover)).st_ctime > _PARTIAL_LIFE_SECONDS:
            return False
        for version in self._vault.catalog.current_of([document]):
            path = paths.from_bytes(version.path)
            here = folder.status(path)
            has_arrived = here and (here.st_size, here.st_mtime_ns) == (version.content.size, version.mtime_ns)
            return (
                paths.parent(path) == paths.parent(leftover) and version.content.size > CHUNK_SIZE and not has_arrived
            )
        return False

    def _reserve(self, folder: Folder, version: Version, is_new: bool, promised: Counter[int]) -> None:
        """Raises NoRoomError unless a small file fits beside those before it, which are all fetched ahead."""
        directory = _nearest_existing(Path(folder.native(paths.parent(paths.from_bytes(version.path)))))
        disk = directory.stat().st_dev
        self._room.require(version, directory, promised=promised[disk])
        if is_new:
            promised[disk] += self._room.size_on_disk(version)


def _nearest_existing(directory: Path) -> Path:
    while not os.path.isdir(directory) and directory != directory.parent:
        directory = directory.parent
    return directory


def _raising(error: OSError) -> Iterator[bytes]:
    """Returns a content that raises the error when it is read."""
    yield from ()
    raise error

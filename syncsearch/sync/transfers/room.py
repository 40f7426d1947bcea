"""Whether a download will fit on its disk, asked before a byte of it is fetched."""

import contextlib
import errno
import functools
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from syncsearch.keys.sealing import Role
from syncsearch.vault.records import CHUNK_SIZE, Version
from syncsearch.vault.vault import Vault

_DID_NOT_FIT = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))
_RETRY_SECONDS = 3600.0


class NoRoomError(OSError):
    """A download was not begun, because it would not fit."""

    def __init__(self, reason: str) -> None:
        super().__init__(errno.ENOSPC, f"No space is left for it on this disk. {reason}")


class _Failure(NamedTuple):
    time: float
    free: int  # what the disk claimed to have before the attempt
    reason: str


def free_space(directory: Path) -> int | None:
    """Returns the free bytes on the directory's disk, or None if the disk does not say."""
    try:
        usage = shutil.disk_usage(directory)
    except OSError:
        return None
    return usage.free if usage.total else None


def _megabytes(size: int) -> str:
    return f"{size / 10**6:,.1f} MB"


class Room:
    """Compares downloads with the free space, and remembers those that failed although the space seemed to be there.

    That happens under a quota, and on FAT with a file of 4 GiB. Such a version is tried again after an hour, or when
    more space has become free.
    """

    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._failures: dict[int, _Failure] = {}  # by version

    def size_on_disk(self, version: Version, first_chunk: int = 0) -> int:
        """Returns the space that the version takes from this chunk on. A chunk of zeros becomes a hole."""
        size = max(version.content.size - first_chunk * CHUNK_SIZE, 0)
        if size < CHUNK_SIZE:
            return size
        holes = sum(chunk.digest == self._digest_of_zeros for chunk in version.content.chunks[first_chunk:])
        return size - holes * CHUNK_SIZE

    def require(self, version: Version, directory: Path, first_chunk: int = 0, promised: int = 0) -> None:
        """Raises NoRoomError unless the version fits, from this chunk on, beside the bytes promised to other files."""
        free, needed = free_space(directory), self.size_on_disk(version, first_chunk)
        if free is not None and needed > max(free - promised, 0):
            raise NoRoomError(f"It needs {_megabytes(needed)}, and is downloaded when that much is free")
        failure = self._failures.get(version.id)
        if failure and time.monotonic() - failure.time < _RETRY_SECONDS and (free or 0) < failure.free + CHUNK_SIZE:
            raise NoRoomError(f"Writing it failed ({failure.reason}), and is tried again within an hour")

    @contextlib.contextmanager
    def noting_failure(self, version: Version, directory: Path) -> Iterator[None]:
        """Surrounds the writing of a download, and notes if it does not fit."""
        free = free_space(directory) or 0
        try:
            yield
        except OSError as error:
            if error.errno in _DID_NOT_FIT and not isinstance(error, NoRoomError):
                self._failures[version.id] = _Failure(time.monotonic(), free, error.strerror or "")
            raise

    @functools.cached_property
    def _digest_of_zeros(self) -> bytes:
        return self._vault.key.digest(Role.CHUNK, bytes(CHUNK_SIZE))

"""A large file as a worker sees it. The worker cannot open it, so it asks the pool for the blocks that it needs."""

import io
import os
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from syncsearch.extract.pipe import BLOCK_SIZE

_CACHED_BLOCKS = 64  # readers of PDF and zip jump between a table and what it points to


class RemoteFile(io.RawIOBase):
    def __init__(self, size: int, fetch_block: Callable[[int], bytes]) -> None:
        self._size = size
        self._block = lru_cache(_CACHED_BLOCKS)(fetch_block)
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._size}[whence]
        if position < 0:
            raise OSError("a position before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        """Reads up to the end of the current block."""
        if self._position >= self._size:
            return 0
        number, start = divmod(self._position, BLOCK_SIZE)
        data = self._block(number)[start : start + min(len(buffer), self._size - self._position)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

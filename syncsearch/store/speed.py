"""Limits on how fast a bucket is written and read."""

import io
import threading
import time

_LIMITED_PIECE = 16 * 1024
_UNLIMITED_PIECE = 256 * 1024


class Limit:
    """The speed limit that all transfers in one direction share.

    They take turns piece by piece, so a small one never waits long.
    """

    def __init__(self) -> None:
        self.bytes_a_second = 0  # 0 means no limit. A change takes hold in the middle of a transfer
        self.transferred = 0  # bytes so far, limited or not. What is sent again counts again
        self._free_at = 0.0
        self._lock = threading.Lock()

    @property
    def piece_size(self) -> int:
        """How many bytes to move between two calls of `wait_for`."""
        return _LIMITED_PIECE if self.bytes_a_second else _UNLIMITED_PIECE

    def wait_for(self, size: int) -> None:
        """Sleeps until it is the turn of `size` more bytes, and counts them."""
        if rate := self.bytes_a_second:
            with self._lock:
                now = time.monotonic()
                # A sleep that ran over is made up for, but idle time earns no burst.
                self._free_at = until = max(self._free_at, now - 0.05) + size / rate
            time.sleep(max(until - now, 0))
        with self._lock:
            self.transferred += size


class Limits:
    def __init__(self) -> None:
        self.upload, self.download = Limit(), Limit()

    def set(self, upload: int, download: int) -> None:
        self.upload.bytes_a_second, self.download.bytes_a_second = upload, download


class LimitedBody(io.BytesIO):
    """The body of an upload, which hands out its bytes no faster than a limit allows."""

    def __init__(self, data: bytes, limit: Limit) -> None:
        super().__init__(data)
        self._limit = limit

    def read(self, size: int | None = -1) -> bytes:
        piece = super().read(min(size, self._limit.piece_size) if size and size > 0 else size)
        self._limit.wait_for(len(piece))
        return piece

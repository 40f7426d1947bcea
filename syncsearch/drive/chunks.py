"""The chunks that open files are being read from. They are kept in memory only."""

import threading
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from syncsearch.models import TreeFile

_CHUNKS_KEPT = 16
_MOST_CHUNKS_AHEAD = 4


class Chunks:
    """A small cache of the chunks that were read last, which also fetches ahead. Threads may share it."""

    def __init__(self, fetch: Callable[[TreeFile, int, int], bytes], size: int) -> None:
        """`fetch(file, offset, length)` gets bytes from the vault, and `size` is the size of a chunk."""
        self._fetch = fetch
        self._size = size
        self._lock = threading.Lock()
        self._kept: OrderedDict[tuple[str, int], Future[bytes]] = OrderedDict()
        self._threads = ThreadPoolExecutor(2 * _MOST_CHUNKS_AHEAD, thread_name_prefix="drive")

    def read(self, file: TreeFile, offset: int, length: int, sequential_bytes: int) -> bytes:
        """Returns a range of a file. The more bytes were read in sequence up to here, the further it fetches ahead."""
        if (end := min(offset + length, file.size)) <= offset:
            return b""
        first, last = offset // self._size, (end - 1) // self._size
        chunks_left = (file.size - 1) // self._size - last
        ahead = min(4 * sequential_bytes // self._size, _MOST_CHUNKS_AHEAD, chunks_left)
        chunks = [self._chunk(file, number) for number in range(first, last + ahead + 1)]
        pieces = []
        for number in range(first, last + 1):
            start = number * self._size
            try:
                pieces.append(chunks[number - first].result()[max(offset - start, 0) : end - start])
            except Exception:
                self._forget(file)  # what was read ahead has probably failed too, and the cause may pass
                raise
        return b"".join(pieces)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _chunk(self, file: TreeFile, number: int) -> Future[bytes]:
        """Returns a chunk from the cache, or starts to fetch it and drops the one that was used longest ago."""
        key = file.handle, number
        with self._lock:
            if key not in self._kept:
                self._kept[key] = self._threads.submit(self._fetch, file, number * self._size, self._size)
                if len(self._kept) > _CHUNKS_KEPT:
                    self._kept.popitem(last=False)
            self._kept.move_to_end(key)
            return self._kept[key]

    def _forget(self, file: TreeFile) -> None:
        with self._lock:
            for handle, number in list(self._kept):
                if handle == file.handle:
                    del self._kept[handle, number]

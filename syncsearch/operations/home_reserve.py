"""A file of noise in the home, which gives up its space when the disk is full.

Even reading needs a little room: the database makes a file when it is opened, and a search updates the private index.
So does evicting, which is how a user frees space. Those borrow from the reserve and give the space back afterwards. A
sync never borrows, or its downloads would use the reserve up.
"""

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path

SIZE = 4 * 1024 * 1024
_LOAN = SIZE // 2  # not all of it, since another program may be taking whatever comes free
_PLENTY = 4 * SIZE
_PIECE = 64 * 1024


class Reserve:
    """Thread-safe. It is only a help, so no failure to change its file is an error."""

    def __init__(self, home: Path) -> None:
        self._file = home / "reserve"
        self._lock = threading.Lock()
        self._borrowers = 0

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[None]:
        """Makes some space free for the block if the disk has none, and fills the reserve again afterwards."""
        with self._lock:
            self._borrowers += 1
            with contextlib.suppress(OSError):
                self._lend()
        try:
            yield
        finally:
            with self._lock:
                self._borrowers -= 1
                if not self._borrowers:
                    with contextlib.suppress(OSError):
                        self._refill()

    def _lend(self) -> None:
        lacking = _LOAN - self._free_space()
        if lacking > 0:
            os.truncate(self._file, max(self._file.stat().st_size - lacking, 0))

    def _refill(self) -> None:
        """Brings the file back to its size, as far as the disk allows. A new one is made only where space is plenty."""
        if self._file.exists():
            size = self._file.stat().st_size
        elif self._free_space() >= _PLENTY:
            size = 0
        else:
            return
        if size < SIZE:
            with open(self._file, "ab", buffering=0, opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                for start in range(size, SIZE, _PIECE):
                    # Random bytes, since a disk that compresses would keep no room for zeros.
                    file.write(os.urandom(min(_PIECE, SIZE - start)))

    def _free_space(self) -> int:
        return shutil.disk_usage(self._file.parent).free

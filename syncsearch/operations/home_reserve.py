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
_PLENTY = 4 * SIZE  # with less free space than this, the reserve is not enlarged
_PIECE = 64 * 1024


class Reserve:
    """Thread-safe. It is only a help, so no failure to change its file is an error."""

    def __init__(self, home: Path) -> None:
        self._file = home / "reserve"
        self._lock = threading.Lock()
        self._borrowers = 0
        self._lent = 0

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[None]:
        """Makes some space free for the block, if the disk has none. If the disk has plenty, fills the reserve."""
        with self._lock:
            self._borrowers += 1
            with contextlib.suppress(OSError):
                self._adjust()
        try:
            yield
        finally:
            with self._lock:
                self._borrowers -= 1
                if not self._borrowers:
                    lent, self._lent = self._lent, 0
                    with contextlib.suppress(OSError):
                        self._grow(lent)

    def _adjust(self) -> None:
        free = shutil.disk_usage(self._file.parent).free
        size = self._file.stat().st_size if self._file.exists() else 0
        if free >= _PLENTY:
            self._lent = 0
            self._grow(SIZE - size)
        elif free < _LOAN and size:
            loan = min(size, _LOAN - free)
            os.truncate(self._file, size - loan)
            self._lent += loan

    def _grow(self, amount: int) -> None:
        """Adds up to this many bytes. They are random, since a disk that compresses would keep no room for zeros."""
        if amount > 0:
            with open(self._file, "ab", buffering=0, opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                for start in range(0, amount, _PIECE):
                    file.write(os.urandom(min(_PIECE, amount - start)))

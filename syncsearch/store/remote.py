"""What the stores on a server share: put-if-absent, also where the server lacks it.

Set-up tests the server (`probe.py`). If it fails, and the vault has a single writer, set-up leaves a mark in the store.
In a marked store `create` looks first and then writes. That is atomic within one process only, which is enough while
one device writes.
"""

import threading
from abc import ABC, abstractmethod
from weakref import WeakValueDictionary

from syncsearch.store.base import ArchivedError, ObjectMissingError
from syncsearch.store.names import SINGLE_WRITER_MARK
from syncsearch.store.speed import Limits


class RemoteStore(ABC):
    """The base of an `ObjectStore` on a server. A subclass adds the abstract methods, `list` and `delete`."""

    def __init__(self, location: str) -> None:
        self.location = location
        self.limits = Limits()
        self._is_marked: bool | None = None  # None until the first `create` has looked
        self._lock = threading.Lock()
        self._name_locks: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()

    def create(self, name: str, data: bytes) -> bool:
        if self._is_marked is None:
            self._is_marked = self._exists(SINGLE_WRITER_MARK)
        if not self._is_marked:
            return self._write_if_absent(name, data)
        with self._lock:
            name_lock = self._name_locks.setdefault(name, threading.Lock())
        with name_lock:
            if self._exists(name):
                return False
            self._write(name, data)
            return True

    def replace(self, name: str, data: bytes) -> None:
        self._write(name, data)
        if name == SINGLE_WRITER_MARK:
            self._is_marked = True

    @abstractmethod
    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes: ...

    @abstractmethod
    def _write(self, name: str, data: bytes) -> None:
        """Writes an object atomically, whether or not the name exists."""

    @abstractmethod
    def _write_if_absent(self, name: str, data: bytes) -> bool:
        """Uses the server's own put-if-absent. Raises NoPutIfAbsentError if the server says that it has none."""

    def _exists(self, name: str) -> bool:
        try:
            self.read(name, 0, 1)
        except ObjectMissingError:
            return False
        except ArchivedError:
            pass
        return True

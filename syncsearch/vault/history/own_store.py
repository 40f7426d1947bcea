"""A store that is written to only while it shows that it is this vault's."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Set
from itertools import islice

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError, UsageError
from syncsearch.keys.master import MasterKey
from syncsearch.store import is_directory
from syncsearch.store.base import ObjectInfo, ObjectMissingError, ObjectStore
from syncsearch.store.speed import Limits
from syncsearch.vault.header import read_header
from syncsearch.vault.history.slots import Log
from syncsearch.vault.packs import list_packs, pack_name

_SLOTS_TRIED = 5


def opens_the_log(store: ObjectStore, key: MasterKey, tries: int = _SLOTS_TRIED) -> bool:
    log = Log(store, key)
    for number, _ in islice(log.listing(), tries):
        with contextlib.suppress(IntegrityError):
            log.read_header(number)
            return True
    return False


def require_own(store: ObjectStore, key: MasterKey, known_packs: Callable[[], Set[bytes]]) -> None:
    """The header says whose store it is. It may be what is damaged, so the log and the packs get a say."""
    header = read_header(store)
    if (header and header.vault == key.vault_id) or opens_the_log(store, key, 1 if header else _SLOTS_TRIED):
        return
    if not header and (packs := list_packs(store)) and not known_packs().isdisjoint(packs):
        return
    if header or any(store.list("log/")):
        raise UsageError(
            f"The store {store.location} holds another vault. Nothing was written to it.",
            "Connect this vault's disk. If its store is elsewhere now, run `syncsearch configure --store S`.",
            kind=ErrorKind.FOREIGN_STORE,
        )
    raise UnreachableError(
        f"The store {store.location} shows nothing of this vault.",
        "If it is on another disk, connect that disk; if it has moved, run `syncsearch configure --store S`."
        " Only if it is lost for good, `syncsearch repair --refill` fills it again from this device.",
        kind=ErrorKind.STORE_EMPTY,
    )


def not_here_yet(what: str) -> UnreachableError:
    advice = "Wait for the program that syncs the store, and try again."
    return UnreachableError(
        f"{what} has not reached this device's copy of the store yet.", advice, kind=ErrorKind.NOT_HERE_YET
    )


class OwnStore:
    """A disk can be unplugged or swapped at any moment, so a directory is checked at each write; a bucket once."""

    def __init__(self, store: ObjectStore, key: MasterKey, known_packs: Callable[[], Set[bytes]]) -> None:
        self.unguarded = store
        self.location = store.location
        self.limits = store.limits = Limits()
        self.was_recognised = False
        self.may_arrive_late = False  # set by whoever knows that before the log says so
        self.require_permission: Callable[[], None] = lambda: None
        self._key = key
        self._known_packs = known_packs
        self._switching = threading.Lock()
        self._packs_written: set[str] = set()

    def require_own(self) -> None:
        self.was_recognised = False
        require_own(self.unguarded, self._key, self._known_packs)
        self.was_recognised = True

    def forget_uploads(self) -> None:
        """Before a switch from a place that is gone, while nothing is being uploaded."""
        self._packs_written.clear()

    def switch_to(self, store: ObjectStore) -> None:
        """The caller keeps commits from being made. An upload in progress may already have packs at the old place."""
        with self._switching:
            old, store.limits = self.unguarded, self.limits
            uncommitted = self._packs_written.difference(map(pack_name, self._known_packs()))
            for name in uncommitted.difference(info.name for info in store.list("packs/")) if uncommitted else ():
                with contextlib.suppress(ObjectMissingError):
                    store.create(name, old.read(name))
            self.unguarded, self.location = store, store.location

    def create(self, name: str, data: bytes) -> bool:
        while True:
            store = self._checked()
            created = store.create(name, data)
            if not name.startswith("packs/"):
                return created
            self._checked()  # a commit is about to rely on it
            with self._switching:
                if store is self.unguarded:
                    self._packs_written.add(name)
                    return created

    def replace(self, name: str, data: bytes) -> None:
        self._checked().replace(name, data)

    def delete(self, name: str) -> None:
        self._checked().delete(name)
        self._packs_written.discard(name)

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        return self.unguarded.read(name, offset, length)

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        return self.unguarded.list(prefix, after=after)

    def _checked(self) -> ObjectStore:
        self.require_permission()
        if is_directory(self.location) or not self.was_recognised:
            self.require_own()
        return self.unguarded

"""Whose store it is. `require_own` decides that for every command, and `OwnStore` asks it before a write."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Set
from itertools import islice

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError, UsageError
from syncsearch.keys.master import MasterKey
from syncsearch.store import is_directory
from syncsearch.store.base import ObjectInfo, ObjectMissingError, ObjectStore
from syncsearch.store.speed import Limits
from syncsearch.vault.cancellable import CancellableStore
from syncsearch.vault.header import read_header
from syncsearch.vault.history.slots import Log
from syncsearch.vault.packs import list_packs, pack_name
from syncsearch.vault.waiting import Waiter

_SLOTS_TRIED = 5


def opens_the_log(store: ObjectStore, key: MasterKey, tries: int = _SLOTS_TRIED) -> bool:
    """Returns whether the key opens any of the log's first few slots."""
    log = Log(store, key)
    for number, _ in islice(log.listing(), tries):
        with contextlib.suppress(IntegrityError):
            log.read_header(number)
            return True
    return False


def require_own(store: ObjectStore, key: MasterKey, known_packs: Callable[[], Set[bytes]]) -> None:
    """Raises unless the store holds this vault: UsageError if it holds another, UnreachableError if it holds none.

    The header names the vault. But the header may be the very thing that is damaged, so a slot that the key opens is
    proof too. With no header at all, so is a pack that the catalog names.
    """
    header = read_header(store)
    if header and header.vault == key.vault_id:
        return
    if opens_the_log(store, key, 1 if header else _SLOTS_TRIED):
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
        "If it is on another disk, connect that disk. If it has moved, run `syncsearch configure --store S`."
        " Only if it is lost for good, `syncsearch repair --refill` fills it again from this device.",
        kind=ErrorKind.STORE_EMPTY,
    )


def not_here_yet(what: str) -> UnreachableError:
    advice = "Wait for the program that syncs the store, and try again."
    return UnreachableError(
        f"{what} has not reached this device's copy of the store yet.", advice, kind=ErrorKind.NOT_HERE_YET
    )


class OwnStore:
    """The vault's store, wherever it is now. It refuses to write to another vault's store, or for a follower.

    A disk can be unplugged or swapped at any moment, so a directory is checked at each write. A bucket is checked once.
    """

    def __init__(
        self,
        store: ObjectStore,
        key: MasterKey,
        known_packs: Callable[[], Set[bytes]],
        require_permission: Callable[[], None],
        waiter: Waiter,
    ) -> None:
        self.location = store.location
        self.limits = store.limits = Limits()
        self.was_recognised = False
        self._require_permission = require_permission
        self._key = key
        self._known_packs = known_packs
        self._waiter = waiter
        self._store = CancellableStore(store, waiter)
        self._switching = threading.Lock()
        self._packs_written: set[str] = set()  # by this process. A switch takes along those that no commit names yet

    @property
    def unguarded(self) -> ObjectStore:
        """The store itself, with none of the checks."""
        return self._store.inner

    @property
    def round_trip_seconds(self) -> float:
        return self._store.round_trip_seconds

    @property
    def unanswered_seconds(self) -> float:
        return self._store.unanswered_seconds

    def cancellable(self, other: ObjectStore) -> CancellableStore:
        """Returns another store, wrapped so that stopping this vault abandons its requests too."""
        return other if isinstance(other, CancellableStore) else CancellableStore(other, self._waiter)

    def require_own(self) -> None:
        self.was_recognised = False
        require_own(self._store, self._key, self._known_packs)
        self.was_recognised = True

    def forget_uploads(self) -> None:
        """Keeps the next switch from reading the old place, which may be gone. No upload may be running."""
        self._packs_written.clear()

    def switch_to(self, store: ObjectStore) -> None:
        """Uses another address from now on. The caller has the writers' turn.

        An upload that is running may have put packs in the old place, and its commit will name them. They are copied.
        """
        with self._switching:
            old, new = self._store, self.cancellable(store)
            new.limits = new.inner.limits = self.limits
            uncommitted = self._packs_written.difference(map(pack_name, self._known_packs()))
            if uncommitted:
                for name in uncommitted.difference(info.name for info in new.list("packs/")):
                    with contextlib.suppress(ObjectMissingError):
                        new.create(name, old.read(name))
            self._store, self.location = new, new.location

    def create(self, name: str, data: bytes) -> bool:
        if not name.startswith("log/"):  # who may write a slot is decided by `Replica.commit`
            self._require_permission()
        if name.startswith("packs/"):
            return self._create_pack(name, data)
        return self._checked().create(name, data)

    def replace(self, name: str, data: bytes) -> None:
        self._require_permission()
        self._checked().replace(name, data)

    def delete(self, name: str) -> None:
        self._require_permission()
        self._checked().delete(name)
        self._packs_written.discard(name)

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        return self._store.read(name, offset, length)

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        return self._store.list(prefix, after=after)

    def _create_pack(self, name: str, data: bytes) -> bool:
        """Writes a pack, and writes it again in the new place if the store was switched meanwhile."""
        while True:
            store = self._checked()
            created = store.create(name, data)
            self._checked()  # a commit is about to rely on the pack, so the disk must not have been swapped under it
            with self._switching:
                if store is self._store:
                    self._packs_written.add(name)
                    return created

    def _checked(self) -> ObjectStore:
        if is_directory(self.location) or not self.was_recognised:
            self.require_own()
        return self._store

"""What this device may do with the vault, and the errors that say why it may not write."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UsageError
from syncsearch.keys.master import MasterKey
from syncsearch.vault.history.key_changes import key_changed
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.database import Database
from syncsearch.vault.state.transitions import Kind, Transitions


class Access(Enum):
    """A device's access is the first of these that holds."""

    UNDER_REPAIR = auto()  # repair has forgotten a log that was rolled back, and has not yet saved what it held
    STORE_MOVED = auto()  # the log ends in an address that this device could not follow
    KEY_OUTDATED = auto()  # the log goes on under a key that this device lacks
    FOLLOWS_ONLY = auto()  # the log names another device as the only writer
    KEY_PENDING = auto()  # this device holds a new key that the log has not announced
    MAY_WRITE = auto()


class StoreMovedError(UsageError):
    kind = ErrorKind.STORE_MOVED

    def __init__(self, address: str) -> None:
        super().__init__(
            f"This vault's store has moved to {address}.",
            "Give this device the address that the store has from here. Run `syncsearch configure --store S`.",
        )
        self.address = address


class Signpost(NamedTuple):
    """A `moved` commit that this device has read."""

    found_in: str
    points_to: str


class AccessRules:
    """Derives the device's access from facts: the local state, the keys it holds, and what the last catch-up met.

    Nothing switches the access back. A signpost stops counting when the store's address changes, and a key that was
    announced stops counting when this device has it.
    """

    def __init__(self, database: Database, key: MasterKey, device_id: str, store_location: Callable[[], str]) -> None:
        self.signpost: Signpost | None = None
        self.announced_key = ""  # the id of a key that the store has moved on to
        self._database = database
        self._catalog = Catalog(database)
        self._transitions = Transitions(database)
        self._key = key
        self._device_id = device_id
        self._store_location = store_location

    @property
    def access(self) -> Access:
        if self.is_under_repair:
            return Access.UNDER_REPAIR
        if self.signpost and self.signpost.found_in == self._store_location():
            return Access.STORE_MOVED
        if self.announced_key and self.announced_key not in self._key.ids:
            return Access.KEY_OUTDATED
        if self.follows_only:
            return Access.FOLLOWS_ONLY
        return Access.KEY_PENDING if self._key.is_pending else Access.MAY_WRITE

    @property
    def is_under_repair(self) -> bool:
        return self._transitions.get(Kind.REPAIR) is not None

    @property
    def follows_only(self) -> bool:
        return self._catalog.writer.device_id not in ("", self._device_id)

    @property
    def was_just_made_writer(self) -> bool:
        """Whether the last commit is the one by which another device handed the writing to this one."""
        return self._database.setting("made writer at", int, -1) == self._catalog.position.number

    def note_made_writer(self, commit_number: int) -> None:
        self._database.set_setting("made writer at", commit_number)

    def require_writable(self) -> None:
        """Raises the error that explains the access, unless that is MAY_WRITE."""
        match self.access:
            case Access.UNDER_REPAIR:
                raise repair_unfinished()
            case Access.STORE_MOVED if self.signpost:
                raise StoreMovedError(self.signpost.points_to)
            case Access.KEY_OUTDATED:
                raise key_changed()
            case Access.FOLLOWS_ONLY:
                self.require_not_follower()
            case Access.KEY_PENDING:
                self.require_no_pending_key()

    def require_not_follower(self) -> None:
        if self.follows_only:
            raise UsageError(
                f"Only {self._catalog.writer.device} may change this vault, since it is the vault's one writer.",
                "Do that there, or have it hand the writing over to this device.",
                kind=ErrorKind.READ_ONLY,
            )

    def require_no_pending_key(self) -> None:
        if not self._key.is_pending:
            return
        if self._transitions.get(Kind.REKEY):
            raise rekey_unfinished()
        # Another device drew this key, and its `rekey` commit has not arrived.
        raise LockedError(
            "This device has a new key, which the store does not use yet.",
            "Wait for the device that is changing the key. If that one is lost, run `syncsearch rekey` here.",
            kind=ErrorKind.REKEY_UNFINISHED,
        )


def repair_unfinished() -> IntegrityError:
    return IntegrityError("A repair of this vault was interrupted.", "Run `syncsearch repair` to finish it.")


def rekey_unfinished() -> LockedError:
    return LockedError(
        "A change of this vault's key was interrupted.",
        "Run `syncsearch sync` to finish it.",
        kind=ErrorKind.REKEY_UNFINISHED,
    )

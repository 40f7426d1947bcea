"""What this device may do with the vault, and the errors that say why it may not write."""

from enum import Enum, auto

from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UsageError


class Access(Enum):
    """The first of these that holds. `Replica.access` derives it from the state and the last catch-up."""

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


def repair_unfinished() -> IntegrityError:
    return IntegrityError("A repair of this vault was interrupted.", "Run `syncsearch repair` to finish it.")


def rekey_unfinished() -> LockedError:
    return LockedError(
        "A change of this vault's key was interrupted.",
        "Run `syncsearch sync` to finish it.",
        kind=ErrorKind.REKEY_UNFINISHED,
    )


def key_not_announced() -> LockedError:
    """Returns the error for a new key that another device drew, and whose `rekey` commit has not arrived."""
    return LockedError(
        "This device has a new key, which the store does not use yet.",
        "Wait for the device that is changing the key. If that one is lost, run `syncsearch rekey` here.",
        kind=ErrorKind.REKEY_UNFINISHED,
    )


def only_writer_may(writer: str) -> UsageError:
    return UsageError(
        f"Only {writer} may change this vault, since another program syncs its store.",
        "Do that there, or have it hand the writing over to this device.",
        kind=ErrorKind.READ_ONLY,
    )

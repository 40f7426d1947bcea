"""Every error a user can meet: what happened, what to do next, and the command's exit code."""

from enum import StrEnum
from typing import Self

UNEXPECTED_EXIT_CODE = 70


class OpenEnum(StrEnum):
    """An enum of strings that also accepts values it does not list, since a later release may send new ones."""

    @classmethod
    def _missing_(cls, value: object) -> Self | None:
        if not isinstance(value, str):
            return None
        unlisted = str.__new__(cls, value)
        unlisted._name_ = unlisted._value_ = value
        return unlisted

    def __repr__(self) -> str:
        # These values were released as plain strings, so they print as such.
        return repr(self.value)


class ErrorKind(OpenEnum):
    """The stable name of an error, by which programs tell errors apart. Grouped by the class that usually has it."""

    NONE = ""  # of a Problem that no error caused
    UNEXPECTED = "unexpected"

    # UsageError
    USAGE = "usage"
    QUERY = "query"
    NO_VAULT = "no-vault"
    BUSY = "busy"
    FOREIGN_STORE = "foreign-store"  # another vault lies where this one's store should be
    OLDER_STORE = "older-store"  # the store is a copy that lacks commits which this device has seen
    SYNCED_STORE = "synced-store"  # the store lies in a folder that another program syncs
    STORE_MOVED = "store-moved"
    NEEDS_UPGRADE = "needs-upgrade"
    NEEDS_PASSPHRASE = "needs-passphrase"
    READ_ONLY = "read-only"  # another device is the only one that may write
    NO_HOST = "no-host"  # Syncthing, or its folder, was not found
    NEEDS_SINGLE_WRITER = "needs-single-writer"  # the store cannot keep two writers from both winning a name
    NO_FUSE = "no-fuse"

    # SyncError
    DISK = "disk"
    FOLDER_MISSING = "folder-missing"
    CANCELLED = "cancelled"

    # LockedError
    LOCKED = "locked"
    NO_SECRET = "no-secret"
    KEY_CHANGED = "key-changed"  # another device has changed the key
    REPLACED_KEY = "replaced-key"  # the secret is that of a key which a rekey has replaced
    REKEY_UNFINISHED = "rekey-unfinished"
    KEYRING = "keyring"  # the keyring gives no key
    KEYRING_UNUSABLE = "keyring-unusable"  # the keyring takes no key

    # UnreachableError
    UNREACHABLE = "unreachable"
    STORE_MISSING = "store-missing"
    STORE_EMPTY = "store-empty"
    STORE_FULL = "store-full"
    INDEX_MISSING = "index-missing"
    NOT_HERE_YET = "not-here-yet"  # another program has not yet brought an object to this copy of the store
    ARCHIVED = "archived"  # the bucket has moved an object to cold storage
    ACCESS_KEY = "access-key"  # the bucket refuses the access key that was typed at set-up
    HOST_UNREACHABLE = "host-unreachable"
    DAEMON_GONE = "daemon-gone"

    # IntegrityError
    DAMAGED = "damaged"
    DAMAGED_FILE = "damaged-file"
    CHANGED_MEANWHILE = "changed-meanwhile"  # another device pruned what was being read
    ROLLED_BACK = "rolled-back"
    FORKED = "forked"
    JOINED_DAMAGED = "joined-damaged"  # `join` succeeded, but found damage


class SyncSearchError(Exception):
    """The base of all errors. `cause` and `advice` are whole sentences, and may be reworded. `kind` is stable."""

    exit_code = 2
    kind = ErrorKind.UNEXPECTED

    def __init__(self, cause: str, advice: str = "", *, kind: ErrorKind | None = None) -> None:
        super().__init__(cause, advice)
        self.kind = kind or self.kind
        self.cause = cause
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}".strip()


class UsageError(SyncSearchError):
    """A bad argument, path or configuration."""

    kind = ErrorKind.USAGE


class QueryError(UsageError):
    """A query that cannot be read. `position` is the index of the offending character."""

    kind = ErrorKind.QUERY

    def __init__(self, cause: str, advice: str = "", position: int = 0) -> None:
        super().__init__(cause, advice)
        self.position = position


class NoVaultError(UsageError):
    """This home has not been set up yet."""

    kind = ErrorKind.NO_VAULT


class BusyError(UsageError):
    """Another process owns this home and takes no requests."""

    kind = ErrorKind.BUSY


class SyncError(SyncSearchError):
    """The folder is missing, a local disk is full, or a file could not be read or written."""

    exit_code = 3
    kind = ErrorKind.DISK


def from_os_error(error: OSError) -> SyncError:
    """Returns the error to show for a failed call on a local disk."""
    place = f" ({error.filename})" if error.filename else ""
    return SyncError(f"{error.strerror or error}{place}.", "Check the path, its permissions and the disk's free space.")


class CancelledError(SyncError):
    """The caller stopped the work. What was finished stays finished."""

    kind = ErrorKind.CANCELLED

    def __init__(self, cause: str = "Stopped before the work was done.", advice: str = "") -> None:
        super().__init__(cause, advice)


class LockedError(SyncSearchError):
    """No key is at hand, or the passphrase or recovery key is wrong."""

    exit_code = 4
    kind = ErrorKind.LOCKED


class UnreachableError(SyncSearchError):
    """The store or the index cannot be reached, or refuses the request."""

    exit_code = 5
    kind = ErrorKind.UNREACHABLE


class DaemonGoneError(UnreachableError):
    """The daemon that this session was talking to has ended."""

    kind = ErrorKind.DAEMON_GONE


class IntegrityError(SyncSearchError):
    """Stored data was altered, lost or rolled back."""

    exit_code = 6
    kind = ErrorKind.DAMAGED

    def __init__(self, cause: str, advice: str = "Run `syncsearch repair`.", *, kind: ErrorKind | None = None) -> None:
        super().__init__(cause, advice, kind=kind)

"""What keeps a device from being up to date, or is worth a look, and what the user can do about it."""

from msgspec import Struct

from syncsearch.errors import ErrorKind, OpenEnum
from syncsearch.models.outcomes import Problem


class Severity(OpenEnum):
    """How much a concern matters, worst first. With any of the first three, the device is not up to date."""

    DANGER = "danger"  # data is damaged, or nothing syncs until the user acts
    WARNING = "warning"  # something is not synced
    BUSY = "busy"  # work is under way, or is paused
    ADVICE = "advice"  # all is synced, but the user may want to act
    NOTE = "note"


class ConcernKind(OpenEnum):
    """What a concern is about."""

    DAMAGED_VAULT = "damaged-vault"
    DAMAGED_FILES = "damaged-files"
    BLOCKED = "blocked"
    OFFLINE = "offline"
    HOLD = "hold"
    FAILED = "failed"
    CONFLICTS = "conflicts"
    PAUSED = "paused"
    SYNCING = "syncing"
    WAITING = "waiting"
    UNWATCHED = "unwatched"  # changes in the folder are noticed only by a scan
    UNCHECKED = "unchecked"  # the store has not answered lately
    UPHEAVAL = "upheaval"
    OLD_KEY = "old-key"  # a key that was replaced can still read older files
    SYNCED_STORE = "synced-store"
    STALE_COPIES = "stale-copies"  # of paths that were ignored after they had been stored
    SILENT_DEVICE = "silent-device"
    UNINDEXED = "unindexed"
    SKIPPED = "skipped"


class RemedyKind(OpenEnum):
    """What a remedy does. Each is one call of `Session`, for some of which the user must be asked for more."""

    SYNC = "sync"
    RESUME = "resume"
    ALLOW_HOLD = "allow-hold"  # the target is the hold's id
    RESTORE_HOLD = "restore-hold"
    SETTLE = "settle"  # for each of the concern's files
    UNDO = "undo"  # the target is the `before` of an Upheaval
    REMOVE_STORED = "remove-stored"  # `exclude` with `remove_stored`; the target is the path
    REPAIR = "repair"
    REPAIR_DATA = "repair-data"  # a repair that reads all stored data
    REFILL = "refill"
    UNLOCK = "unlock"
    RESEAL = "reseal"
    UPGRADE = "upgrade"
    PRUNE = "prune"
    FIND_STORE = "find-store"
    MOVE_STORE = "move-store"
    REPLACE_ACCESS_KEY = "replace-access-key"
    FORGET_DEVICE = "forget-device"  # the target is its id
    CHOOSE_FOLDER = "choose-folder"


class Remedy(Struct, frozen=True):
    """One thing that the user can do about a concern: a button's label, and the same as a command."""

    kind: RemedyKind
    label: str
    command: str  # "" if only the app can do it
    target: str = ""


class Concern(Struct, frozen=True, kw_only=True):
    """One thing that is wrong, or worth a look. It goes when its cause does."""

    kind: ConcernKind
    severity: Severity
    title: str  # a few words that name no file, and so may be shown in a tray or a notification
    sentence: str
    count: int = 0  # of files, if it is about files
    examples: list[Problem] = []  # the first of them
    remedies: list[Remedy] = []
    error: ErrorKind = ErrorKind.NONE

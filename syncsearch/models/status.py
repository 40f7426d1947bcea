"""A device's status, and the events that announce its changes."""

from datetime import datetime

from msgspec import Struct, field

from syncsearch.errors import OpenEnum
from syncsearch.models.concerns import Concern
from syncsearch.models.health import DeviceInfo
from syncsearch.models.holds import Hold
from syncsearch.models.outcomes import Problem
from syncsearch.models.progress import Progress
from syncsearch.models.settings import Settings


class SyncState(OpenEnum):
    """What a device is doing, in one word."""

    IDLE = "idle"
    SYNCING = "syncing"
    PAUSED = "paused"
    OFFLINE = "offline"
    BLOCKED = "blocked"  # by something that only the user can mend: a missing folder, a full disk, a new key
    DAMAGED = "damaged"


class UpheavalKind(OpenEnum):
    """What happened to the files of an Upheaval."""

    DELETED = "deleted"
    REWRITTEN = "rewritten"


class Upheaval(Struct, frozen=True):
    """Many files that were deleted or rewritten at once. `undelete(path, since=before)` or `revert` undoes it."""

    kind: UpheavalKind
    files: int
    time: datetime
    path: str  # the directory that holds them all
    before: str  # a version name that stands for the moment before
    command: str  # undoes it, in a shell
    dismissed: bool = False


class Backlog(Struct, frozen=True, kw_only=True):
    """Files that wait to be read again."""

    scans: int = 0
    photos: int = 0
    without_ocr: int = 0  # scans and photos that wait for the extra to be installed
    outdated: int = 0  # they were slow to read, or have a new extension or a newer reader
    download: int = 0  # bytes that are not on this device
    waits_for_consent: bool = False  # to that download, which `reindex(download=True)` gives
    progress: Progress | None = None
    seconds_left: float | None = None


class Status(Settings, frozen=True, kw_only=True):
    """What a device is doing, what waits, what is wrong, and how it is set up."""

    state: SyncState
    detail: str  # when offline, blocked or damaged: the cause and the next step
    files: int
    size: int
    online_only: int
    pending: int
    waiting: list[Problem]  # the first of the pending paths, each with what it waits for
    unindexed: list[Problem]
    problems: list[Problem]
    store: str
    index: str
    scheme: str
    daemon: bool
    progress: Progress | None = None
    ignored: list[Problem] = field(default_factory=list)  # the first of the paths that a pattern keeps out of the vault
    ignored_count: int = 0
    ignored_but_stored: list[str] = field(default_factory=list)  # those of them of which the vault has a stale copy
    format: int = 1
    private_index: bool = False
    unresealed_since: datetime | None = None  # when this device changed the key, until it has resealed
    backlog: Backlog = Backlog()
    upheavals: list[Upheaval] = field(default_factory=list)
    host: str = ""  # the sync program that this device is a plugin of
    device_id: str = ""
    writer: str = ""  # the name of the one device that may write, if there is one
    read_only: bool = False  # that is another device
    has_access_key: bool = False  # the bucket's access key was typed at set-up, and is kept sealed in the home
    unconfined: str = ""  # what the programs that read documents are not kept from
    only_index_fails: bool = False  # files still sync, although the state says otherwise
    holds: list[Hold] = field(default_factory=list)
    waiting_count: int = 0  # `waiting` has only the first
    waiting_size: int = 0
    unwatched: str = ""  # why the daemon may not notice a change in the folder at once
    last_synced: datetime | None = None  # when a pass last came to its end
    unchecked_since: datetime | None = None  # when the store last answered, if that is long ago
    silent_devices: list[DeviceInfo] = field(default_factory=list)  # those that have stopped syncing
    last_checked: datetime | None = None  # all that was stored before then has been read back
    concerns: list[Concern] = field(default_factory=list)  # the judgement of all the above, worst first
    headline: str = ""  # the worst concern's title, or "Up to date"


class EventKind(OpenEnum):
    """What a subscriber is told."""

    PROGRESS = "progress"
    STATE = "state"  # the status has changed, so ask for it again
    CHANGED = "changed"  # files have changed
    STOPPED = "stopped"  # the last event


class Event(Struct, frozen=True):
    """A message to the subscribers of a session."""

    kind: EventKind
    progress: Progress | None = None
    local_only: bool = False  # with CHANGED: all that changed is which files are on this device

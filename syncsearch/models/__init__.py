"""The values that the public API takes and returns. Later releases may add fields and kinds."""

from syncsearch.models.concerns import Concern, ConcernKind, Remedy, RemedyKind, Severity
from syncsearch.models.erasing import Erased
from syncsearch.models.files import Conflict, DeletedFile, Directory, File, Listing, Space, Tree, TreeFile, Version
from syncsearch.models.health import (
    Activity,
    ActivityEvent,
    ActivityKind,
    DeviceInfo,
    ObjectGroup,
    ServerView,
    StoredObject,
    Usage,
)
from syncsearch.models.holds import Hold, HoldAnswer, HoldKind
from syncsearch.models.outcomes import Change, ChangeAction, Checkup, Estimate, Outcome, Problem, ProblemKind, Pruned
from syncsearch.models.progress import Progress, ProgressCallback
from syncsearch.models.search import Excerpt, Hit, Rendering, RenderingKind, SearchResult
from syncsearch.models.settings import OcrScope, Setting, SettingKind, Settings, describe_settings
from syncsearch.models.status import Backlog, Event, EventKind, Status, SyncState, Upheaval, UpheavalKind
from syncsearch.models.storage import SharedFolder, Storage, SyncthingAccess

__all__ = [
    "Activity",
    "ActivityEvent",
    "ActivityKind",
    "Backlog",
    "Change",
    "ChangeAction",
    "Checkup",
    "Concern",
    "ConcernKind",
    "Conflict",
    "DeletedFile",
    "DeviceInfo",
    "Directory",
    "Erased",
    "Estimate",
    "Event",
    "EventKind",
    "Excerpt",
    "File",
    "Hit",
    "Hold",
    "HoldAnswer",
    "HoldKind",
    "Listing",
    "ObjectGroup",
    "OcrScope",
    "Outcome",
    "Problem",
    "ProblemKind",
    "Progress",
    "ProgressCallback",
    "Pruned",
    "Remedy",
    "RemedyKind",
    "Rendering",
    "RenderingKind",
    "SearchResult",
    "ServerView",
    "Setting",
    "SettingKind",
    "Settings",
    "Severity",
    "SharedFolder",
    "Space",
    "Status",
    "Storage",
    "StoredObject",
    "SyncState",
    "SyncthingAccess",
    "Tree",
    "TreeFile",
    "Upheaval",
    "UpheavalKind",
    "Usage",
    "Version",
    "describe_settings",
]

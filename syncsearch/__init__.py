"""Encrypted file sync that you can search.

The names in `__all__` are the public API, and later releases keep them working. Every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from syncsearch.api.entry_points import (
        autostart,
        check_storage,
        connect,
        create,
        join,
        mount,
        open,
        recover,
        start_daemon,
        syncthing_folders,
    )
    from syncsearch.api.session import Session
    from syncsearch.errors import (
        BusyError,
        CancelledError,
        DaemonGoneError,
        ErrorKind,
        IntegrityError,
        LockedError,
        NoVaultError,
        QueryError,
        SyncError,
        SyncSearchError,
        UnreachableError,
        UsageError,
    )
    from syncsearch.extract.detect import Format
    from syncsearch.models import (
        Backlog,
        Change,
        ChangeAction,
        Checkup,
        Concern,
        ConcernKind,
        Conflict,
        DeletedFile,
        Directory,
        Erased,
        Estimate,
        Event,
        EventKind,
        Excerpt,
        File,
        Hit,
        Hold,
        HoldAnswer,
        HoldKind,
        Listing,
        OcrScope,
        Outcome,
        Problem,
        ProblemKind,
        Progress,
        Pruned,
        Remedy,
        RemedyKind,
        Rendering,
        RenderingKind,
        SearchResult,
        Setting,
        SettingKind,
        Settings,
        Severity,
        SharedFolder,
        Space,
        Status,
        Storage,
        SyncState,
        SyncthingAccess,
        Tree,
        TreeFile,
        Upheaval,
        UpheavalKind,
        Version,
        describe_settings,
    )
    from syncsearch.operations.reporting.remedies import remedies_for

__version__ = "2.0.0"

__all__ = [
    "Backlog",
    "BusyError",
    "CancelledError",
    "Change",
    "ChangeAction",
    "Checkup",
    "Concern",
    "ConcernKind",
    "Conflict",
    "DaemonGoneError",
    "DeletedFile",
    "Directory",
    "Erased",
    "ErrorKind",
    "Estimate",
    "Event",
    "EventKind",
    "Excerpt",
    "File",
    "Format",
    "Hit",
    "Hold",
    "HoldAnswer",
    "HoldKind",
    "IntegrityError",
    "Listing",
    "LockedError",
    "NoVaultError",
    "OcrScope",
    "Outcome",
    "Problem",
    "ProblemKind",
    "Progress",
    "Pruned",
    "QueryError",
    "Remedy",
    "RemedyKind",
    "Rendering",
    "RenderingKind",
    "SearchResult",
    "Session",
    "Setting",
    "SettingKind",
    "Settings",
    "Severity",
    "SharedFolder",
    "Space",
    "Status",
    "Storage",
    "SyncError",
    "SyncSearchError",
    "SyncState",
    "SyncthingAccess",
    "Tree",
    "TreeFile",
    "UnreachableError",
    "Upheaval",
    "UpheavalKind",
    "UsageError",
    "Version",
    "autostart",
    "check_storage",
    "connect",
    "create",
    "describe_settings",
    "join",
    "mount",
    "open",
    "recover",
    "remedies_for",
    "start_daemon",
    "syncthing_folders",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # Lazy, so that extraction workers and the Lambda bundle load none of the client.
        if name in __all__:
            for module in ("errors", "models", "api.entry_points", "operations.reporting.remedies", "extract.detect"):
                if (found := getattr(importlib.import_module(f"syncsearch.{module}"), name, None)) is not None:
                    return found
        raise AttributeError(f"module 'syncsearch' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

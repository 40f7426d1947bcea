"""One folder of a running Syncthing, as a `Host`."""

import contextlib
import os
import threading
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

from syncsearch.errors import ErrorKind, UsageError
from syncsearch.models import SharedFolder
from syncsearch.sync.hosts.base import HostError, HostEvents, Patterns, RemoteCopy
from syncsearch.sync.hosts.syncthing.api import (
    FileStatus,
    FolderApi,
    FolderType,
    list_folders,
    system_status,
    wire_name,
)
from syncsearch.sync.hosts.syncthing.configuration import find_home
from syncsearch.sync.hosts.syncthing.rest import Rest
from syncsearch.sync.hosts.syncthing.stignore import StIgnore
from syncsearch.system.paths import MARKER, stays_inside, to_native

# Syncthing does not say when a device that has just connected has sent all its changes, so it is given this long.
SETTLING = timedelta(seconds=10)

_UNNAMEABLE = "No pattern of Syncthing's can name it, so it stays."
_IS_MARKER = "Syncthing knows its folder by this file, so it stays."
_UNKNOWN = "Syncthing does not sync it, so it stays."
_CHANGING = "Syncthing is about to change it, so it stays. Try again when that is done."
_NEVER_SENT = (
    "It was changed here, and this folder only receives, so it stays: Syncthing could not bring the change back."
    " To give the change up, revert it in Syncthing."
)
_NEVER_RECEIVED = (
    "Another device has changed it, and this folder only sends, so it stays."
    " To make this version the newest, override the change in Syncthing."
)
_UNSENT = "Syncthing has yet to bring this version to another device, so it stays. Try again when it has."
_UNCONFIRMED = "Syncthing has not confirmed that it ignores it, so it stays."


def shared_folders(home: str, address: str) -> list[SharedFolder]:
    """Returns the folders of the running Syncthing. An empty `home` or `address` means the usual one."""
    with Rest(find_home(home), address) as rest:
        folders = list_folders(rest, system_status(rest))
    return [SharedFolder(each.id, each.label or each.id, os.path.normpath(each.path)) for each in folders]


def attach(root: Path, home: str, address: str) -> dict[str, str]:
    """Returns the settings for a `Syncthing`, after checking that the program shares exactly this folder."""
    folders = shared_folders(home, address)
    if not any(_is_same_place(folder.path, root) for folder in folders):
        shared = ", ".join(folder.path for folder in folders)
        advice = f"Name one of its folders: {shared}." if shared else "Add it in Syncthing first."
        raise UsageError(f"Syncthing has no folder at {root}.", advice, kind=ErrorKind.NO_HOST)
    return {"home": str(find_home(home)), "address": address}


class Syncthing:
    """Excludes a file by a line in `.stignore`, and learns everything else from the REST API. `Host` has the rules."""

    name = "Syncthing"

    def __init__(self, root: Path, settings: Mapping[str, str]) -> None:
        self.marker = root / ".stfolder"
        self._root = root
        self._home, self._address = Path(settings.get("home", "")), settings.get("address", "")
        self._events_lock = threading.Lock()
        self._start_time = ""  # of the Syncthing process that numbered the last event
        self._last_event_id = 0

    def check(self) -> None:
        with self._connected():
            pass

    def patterns(self) -> Patterns:
        return StIgnore(self._root).patterns()

    def events(self) -> HostEvents:
        with self._events_lock, self._connected() as api:
            has_restarted = api.system.start_time != self._start_time
            last_id = 0 if has_restarted else self._last_event_id
            events = api.events_after(last_id)
            self._start_time, self._last_event_id = api.system.start_time, events[-1].id if events else last_id
        items = {event.data.item.replace(os.sep, "/") for event in events if event.data.folder == api.settings.id}
        has_gap = bool(events) and events[0].id != last_id + 1  # Syncthing keeps only its latest events
        local_paths = {""} if has_restarted or has_gap else set(filter(stays_inside, items))
        return HostEvents(local_paths, has_remote_changes="" in items)  # the event for an index names no item

    def is_up_to_date(self) -> bool:
        with self._connected() as api:
            settled = datetime.now(UTC) - SETTLING
            return not api.settings.devices or any(each.started_at <= settled for each in api.connections())

    def copies(self, paths: Collection[str]) -> dict[str, RemoteCopy]:
        with self._connected() as api:
            if api.settings.type == FolderType.SEND_ONLY:
                return {}
            files, failed = api.files(paths), api.failed_downloads()
        copies = {}
        for path, file in files.items():
            newest = file.newest
            # A device that has only stopped ignoring a missing file lists it as deleted, with no version.
            is_real = newest.version and not (newest.invalid or newest.ignored)
            if is_real and not (newest.deleted and api.settings.ignore_delete):
                is_available = bool(file.availability) and not newest.deleted and wire_name(path) not in failed
                copies[path] = RemoteCopy(newest.size, newest.mtime_ns, newest.deleted, is_available)
        return copies

    def excluded(self) -> set[str]:
        return StIgnore(self._root).excluded

    def exclude(self, paths: Collection[str]) -> dict[str, str]:
        stignore = StIgnore(self._root)
        refused = {path: _UNNAMEABLE for path in paths if not stignore.can_name(path)}
        # No removal depends on the marker's line, so that needs no check and can wait for Syncthing's next scan.
        files = set(paths) - refused.keys() - {MARKER}
        present = {path for path in files if os.path.lexists(self._root / to_native(path))}
        with self._connected() as api:
            refused |= _objections(api, present - stignore.excluded)
            stignore = StIgnore(self._root)  # the user may have changed it during the scan
            stignore.write(stignore.excluded | (set(paths) - refused.keys()))
            api.scan(files - refused.keys())
            ignored = {path for path, file in api.files(present - refused.keys()).items() if file.local.ignored}
        return dict.fromkeys(present - ignored, _UNCONFIRMED) | refused

    def include(self, paths: Collection[str]) -> None:
        stignore = StIgnore(self._root)
        stignore.write(stignore.excluded - set(paths))
        with contextlib.suppress(HostError), self._connected() as api:  # a stopped Syncthing scans when it starts
            api.request_scan(paths)

    @contextlib.contextmanager
    def _connected(self) -> Iterator[FolderApi]:
        with Rest(self._home, self._address) as rest:
            system = system_status(rest)
            folder = next((each for each in list_folders(rest, system) if _is_same_place(each.path, self._root)), None)
            if not folder:
                advice = "Add it again. To go on without Syncthing, run `syncsearch configure --no-syncthing`."
                raise HostError(f"Syncthing has no folder at {self._root}.", advice)
            if folder.paused:
                raise HostError("The folder is paused in Syncthing.", "Resume it there.")
            yield FolderApi(rest, system, folder)


def _is_same_place(path: str, root: Path) -> bool:
    try:
        return os.path.isabs(path) and root.samefile(path)
    except (OSError, ValueError):
        return False


def _objections(api: FolderApi, wanted: Collection[str]) -> dict[str, str]:
    """Returns the reason for each of these files that Syncthing must not be told to ignore yet."""
    api.scan(wanted)
    files = api.files(wanted)
    synced = {path: file for path, file in files.items() if not file.local.ignored}
    refused = dict.fromkeys(_unsent(api, synced), _UNSENT)
    for path in wanted:
        if path == api.settings.marker_name:
            refused[path] = _IS_MARKER
        elif path not in files:
            refused[path] = _UNKNOWN
        elif path in synced and files[path].local.version != files[path].newest.version:
            refused[path] = _why_versions_differ(api, files[path])
    return refused


def _why_versions_differ(api: FolderApi, file: FileStatus) -> str:
    if api.settings.type == FolderType.SEND_ONLY:
        return _NEVER_RECEIVED
    if api.settings.type == FolderType.RECEIVE_ONLY and file.local.invalid:
        return _NEVER_SENT
    return _CHANGING


def _unsent(api: FolderApi, files: Mapping[str, FileStatus]) -> set[str]:
    """Returns the files that every other device is waiting for. A device gives nobody a file that it ignores."""
    unsent = {path for path, file in files.items() if not file.availability} if api.settings.devices else set()
    for device in api.settings.devices:
        needed = set(api.needed_by(device)) if unsent else set()
        unsent = {path for path in unsent if wire_name(path) in needed}
    return unsent

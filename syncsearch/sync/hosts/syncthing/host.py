"""One folder of a running Syncthing."""

import contextlib
import itertools
import os
import threading
from collections.abc import Collection, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

from msgspec import Struct, field

from syncsearch.errors import ErrorKind, UsageError
from syncsearch.models import SharedFolder
from syncsearch.sync.hosts.base import HostError, HostEvents, Patterns, RemoteCopy
from syncsearch.sync.hosts.syncthing.rest import Rest, find_home
from syncsearch.sync.hosts.syncthing.stignore import StIgnore
from syncsearch.system import paths
from syncsearch.system.paths import MARKER

# Syncthing does not say when a device that has just connected has told all its changes.
SETTLING = timedelta(seconds=10)

_SCAN_SECONDS = 300.0
_BRIEF_SECONDS = 10.0
_SCANNED_TOGETHER = 200
_PAGE = 10_000  # Syncthing sets aside memory for a whole page, however little there is to list
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

_UNNAMEABLE = "No pattern of Syncthing's can name it, so it stays."
_UNKNOWN = "Syncthing does not sync it, so it stays."
_CHANGING = "Syncthing is about to change it, so it stays. Try again when that is done."
_UNSENT = "Syncthing has yet to bring this version to another device, so it stays. Try again when it has."
_UNCONFIRMED = "Syncthing has not confirmed that it ignores it, so it stays."


class _Answer(Struct, rename="camel"):
    pass


class _Device(_Answer):
    id: str = field(name="deviceID")


class _Folder(_Answer):
    id: str
    path: str
    label: str = ""
    type: str = ""
    paused: bool = False
    devices: list[_Device] = []


class _System(_Answer):
    id: str = field(name="myID")
    start_time: str = ""
    tilde: str = ""


class _Connection(_Answer):
    connected: bool = False
    started_at: datetime = _EPOCH


class _Connections(_Answer):
    connections: dict[str, _Connection] = {}


class _Entry(_Answer):
    name: str = ""
    size: int = 0
    modified: datetime = _EPOCH
    deleted: bool = False
    ignored: bool = False
    invalid: bool = False
    version: list[str] | None = None


class _File(_Answer):
    local: _Entry
    newest: _Entry = field(name="global")
    availability: list[dict[str, object]] | None = None


class _Need(_Answer):
    files: list[_Entry] | None = None


class _Details(_Answer):
    folder: str = ""
    item: str = ""


class _Event(_Answer):
    id: int
    data: _Details


def _folders(rest: Rest, system: _System) -> list[_Folder]:
    """Without those that hold another device's ciphertext."""
    folders = [each for each in rest.get("config/folders", list[_Folder]) or [] if each.type != "receiveencrypted"]
    for folder in folders:
        if folder.path[:2] in ("~", "~/", "~\\"):
            folder.path = system.tilde + folder.path[1:]
        folder.devices = [device for device in folder.devices if device.id != system.id]
    return folders


def _system(rest: Rest) -> _System:
    if system := rest.get("system/status", _System):
        return system
    raise HostError("Syncthing does not tell its status.", "Upgrade both programs.")


def shared_folders(home: str, address: str) -> list[SharedFolder]:
    with Rest(find_home(home), address) as rest:
        folders = _folders(rest, _system(rest))
    return [SharedFolder(each.id, each.label or each.id, os.path.normpath(each.path)) for each in folders]


def _is_same_place(path: str, root: Path) -> bool:
    try:
        return os.path.isabs(path) and root.samefile(path)
    except (OSError, ValueError):
        return False


def attach(root: Path, home: str, address: str) -> dict[str, str]:
    """Returns the settings for `Syncthing`, once it is known to share exactly this folder."""
    folders = shared_folders(home, address)
    if not any(_is_same_place(folder.path, root) for folder in folders):
        shared = ", ".join(folder.path for folder in folders)
        advice = f"Name one of its folders: {shared}." if shared else "Add it in Syncthing first."
        raise UsageError(f"Syncthing has no folder at {root}.", advice, kind=ErrorKind.NO_HOST)
    return {"home": str(find_home(home)), "address": address}


class Syncthing:
    name = "Syncthing"

    def __init__(self, root: Path, settings: Mapping[str, str]) -> None:
        self.marker = root / ".stfolder"
        self._root = root
        self._home, self._address = Path(settings.get("home", "")), settings.get("address", "")
        self._listening = threading.Lock()
        self._run, self._last_event = "", 0

    def check(self) -> None:
        with self._connected():
            pass

    def patterns(self) -> Patterns:
        return StIgnore(self._root).patterns()

    def events(self) -> HostEvents:
        with self._listening, self._connected() as (rest, folder, system):
            since = self._last_event if system.start_time == self._run else 0
            kinds = "ItemFinished,RemoteIndexUpdated"
            events = rest.get("events", list[_Event], events=kinds, since=since, timeout=0) or []
            has_missed = system.start_time != self._run or bool(events and events[0].id != since + 1)
            self._run, self._last_event = system.start_time, events[-1].id if events else since
        items = {event.data.item.replace(os.sep, "/") for event in events if event.data.folder == folder.id}
        return HostEvents({""} if has_missed else set(filter(paths.stays_inside, items)), "" in items)

    def is_up_to_date(self) -> bool:
        with self._connected() as (rest, folder, _):
            known = (rest.get("system/connections", _Connections) or _Connections()).connections
        links = [known[device.id] for device in folder.devices if device.id in known]
        settled = datetime.now(UTC) - SETTLING
        return not folder.devices or any(link.connected and link.started_at <= settled for link in links)

    def copies(self, paths: Collection[str]) -> dict[str, RemoteCopy]:
        copies = {}
        with self._connected() as (rest, folder, _):
            for path, file in _files(rest, folder, paths).items():
                # A device that has only stopped ignoring a missing file lists it as deleted, with no version.
                if (newest := file.newest).version and not (newest.invalid or newest.ignored):
                    mtime_ns = (newest.modified - _EPOCH) // timedelta(microseconds=1) * 1000
                    is_available = bool(file.availability) and not newest.deleted and folder.type != "sendonly"
                    copies[path] = RemoteCopy(newest.size, mtime_ns, newest.deleted, is_available)
        return copies

    def excluded(self) -> set[str]:
        return StIgnore(self._root).excluded

    def exclude(self, paths: Collection[str]) -> dict[str, str]:
        listing = StIgnore(self._root)
        refused = {path: _UNNAMEABLE for path in paths if not listing.can_name(path)}
        with self._connected() as (rest, folder, _):
            present = {path for path in set(paths) - refused.keys() if self._is_here(path)}
            refused |= _objections(rest, folder, present - listing.excluded - {MARKER})
            wanted = set(paths) - refused.keys()
            listing = StIgnore(self._root)  # the user may have changed it during the scan
            listing.write(listing.excluded | wanted)
            wanted.discard(MARKER)  # no removal depends on it, so it can wait for Syncthing's next scan
            _scan(rest, folder, wanted)
            files = _files(rest, folder, wanted)
        for path in wanted & present:
            if not (path in files and files[path].local.ignored):
                refused[path] = _UNCONFIRMED
        return refused

    def include(self, paths: Collection[str]) -> None:
        listing = StIgnore(self._root)
        listing.write(listing.excluded - set(paths))
        with contextlib.suppress(HostError), self._connected() as (rest, folder, _):  # or it does so at its start
            # One request, which a busy Syncthing carries out later. With no `sub`, it scans the whole folder.
            rest.post("db/scan", _BRIEF_SECONDS, folder=folder.id, sub=list(paths) * (len(paths) <= _SCANNED_TOGETHER))

    def _is_here(self, path: str) -> bool:
        return os.path.lexists(self._root / paths.to_native(path))

    @contextlib.contextmanager
    def _connected(self) -> Iterator[tuple[Rest, _Folder, _System]]:
        with Rest(self._home, self._address) as rest:
            system = _system(rest)
            folder = next((each for each in _folders(rest, system) if _is_same_place(each.path, self._root)), None)
            if not folder:
                advice = "Add it again, or run `syncsearch configure --no-syncthing`."
                raise HostError(f"Syncthing has no folder at {self._root}.", advice)
            if folder.paused:
                raise HostError("The folder is paused in Syncthing.", "Resume it there.")
            yield rest, folder, system


def _scan(rest: Rest, folder: _Folder, wanted: Collection[str]) -> None:
    """Returns when Syncthing has read its patterns again and looked at these paths."""
    ordered = sorted(wanted)
    for start in range(0, len(ordered), _SCANNED_TOGETHER):
        rest.post("db/scan", _SCAN_SECONDS, folder=folder.id, sub=ordered[start : start + _SCANNED_TOGETHER])


def _files(rest: Rest, folder: _Folder, wanted: Collection[str]) -> dict[str, _File]:
    return {path: file for path in wanted if (file := rest.get("db/file", _File, folder=folder.id, file=path))}


def _objections(rest: Rest, folder: _Folder, wanted: Collection[str]) -> dict[str, str]:
    """A device gives nobody a file that it ignores, so a change made here must have left first."""
    _scan(rest, folder, wanted)
    files = _files(rest, folder, wanted)
    refused = {path: _UNKNOWN for path in wanted if path not in files}
    synced = {path: file for path, file in files.items() if not file.local.ignored}
    refused |= {path: _CHANGING for path, file in synced.items() if file.local.version != file.newest.version}
    if not_online := {file.newest.name: path for path, file in synced.items() if not file.availability}:
        needs = [set(_needed_by(rest, folder, device)) for device in folder.devices]
        refused |= {path: _UNSENT for name, path in not_online.items() if needs and all(name in each for each in needs)}
    return refused


def _needed_by(rest: Rest, folder: _Folder, device: _Device) -> Iterator[str]:
    for page in itertools.count(1):
        need = rest.get("db/remoteneed", _Need, folder=folder.id, device=device.id, page=page, perpage=_PAGE)
        yield from (names := [entry.name for entry in (need and need.files) or ()])
        if len(names) < _PAGE:
            return

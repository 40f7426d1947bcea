"""The calls of Syncthing's REST API that the plugin makes, and the parts of their answers that it reads."""

import itertools
import os
import unicodedata
from collections.abc import Collection, Iterator
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from msgspec import Struct, field

from syncsearch.sync.hosts.base import HostError
from syncsearch.sync.hosts.syncthing.rest import Rest

_SCAN_SECONDS = 300.0
_BRIEF_SECONDS = 10.0
_SCANNED_TOGETHER = 200
_PAGE = 10_000  # Syncthing sets aside memory for a whole page, however little there is to list
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class FolderType(StrEnum):
    """The types of folder that differ from the usual one, which both sends and receives."""

    SEND_ONLY = "sendonly"
    RECEIVE_ONLY = "receiveonly"
    ENCRYPTED = "receiveencrypted"  # it holds another device's ciphertext


class _Answer(Struct, rename="camel"):
    pass


class Device(_Answer):
    id: str = field(name="deviceID")


class FolderSettings(_Answer):
    id: str
    path: str
    label: str = ""
    type: str = ""
    paused: bool = False
    ignore_delete: bool = False  # other devices' deletions are not carried out here
    marker_name: str = ""
    devices: list[Device] = []


class SystemStatus(_Answer):
    id: str = field(name="myID")
    start_time: str = ""
    tilde: str = ""  # the directory that `~` stands for


class Connection(_Answer):
    connected: bool = False
    started_at: datetime = _EPOCH


class FileVersion(_Answer):
    name: str = ""
    size: int = 0
    modified: datetime = _EPOCH
    deleted: bool = False
    ignored: bool = False
    invalid: bool = False  # it is offered to no other device: it is ignored, or was changed in a receive-only folder
    version: list[str] | None = None

    @property
    def mtime_ns(self) -> int:
        return (self.modified - _EPOCH) // timedelta(microseconds=1) * 1000


class FileStatus(_Answer):
    local: FileVersion
    newest: FileVersion = field(name="global")
    # The connected devices that list the newest version. Version 2 includes those that ignore the file.
    availability: list[dict[str, object]] | None = None


class EventData(_Answer):
    folder: str = ""
    item: str = ""


class Event(_Answer):
    id: int
    data: EventData


class _Connections(_Answer):
    connections: dict[str, Connection] = {}


class _NeededFiles(_Answer):
    files: list[FileVersion] | None = None


class _FileError(_Answer):
    path: str


class _FolderErrors(_Answer):
    errors: list[_FileError] | None = None


def wire_name(path: str) -> str:
    """Returns a path as Syncthing's index has it, whatever the disk's separator and Unicode form."""
    return unicodedata.normalize("NFC", path.replace(os.sep, "/"))


def system_status(rest: Rest) -> SystemStatus:
    if system := rest.get("system/status", SystemStatus):
        return system
    raise HostError("Syncthing does not tell its status.", "Upgrade both programs.")


def list_folders(rest: Rest, system: SystemStatus) -> list[FolderSettings]:
    """Returns the folders of plain files, each with its full path and with only the other devices."""
    listed = rest.get("config/folders", list[FolderSettings]) or []
    folders = [folder for folder in listed if folder.type != FolderType.ENCRYPTED]
    for folder in folders:
        if folder.path[:2] in ("~", "~/", "~\\"):
            folder.path = system.tilde + folder.path[1:]
        folder.devices = [device for device in folder.devices if device.id != system.id]
    return folders


class FolderApi:
    """The calls about one folder, over one connection."""

    def __init__(self, rest: Rest, system: SystemStatus, settings: FolderSettings) -> None:
        self.system = system
        self.settings = settings
        self._rest = rest

    def events_after(self, event_id: int) -> list[Event]:
        """Returns the later events about a file that was changed here or an index that arrived, for all folders."""
        kinds = "ItemFinished,RemoteIndexUpdated"
        return self._rest.get("events", list[Event], events=kinds, since=event_id, timeout=0) or []

    def connections(self) -> list[Connection]:
        """Returns the open connections to the devices that share the folder."""
        known = (self._rest.get("system/connections", _Connections) or _Connections()).connections
        return [known[each.id] for each in self.settings.devices if each.id in known and known[each.id].connected]

    def files(self, wanted: Collection[str]) -> dict[str, FileStatus]:
        """Returns the status of each of these files that Syncthing knows. It takes a request for each."""
        files = {}
        for path in wanted:
            if file := self._rest.get("db/file", FileStatus, folder=self.settings.id, file=wire_name(path)):
                files[path] = file
        return files

    def failed_downloads(self) -> set[str]:
        """Returns the wire names of the files that Syncthing's last attempt could not bring."""
        answer = self._rest.get("folder/errors", _FolderErrors, folder=self.settings.id) or _FolderErrors()
        return {wire_name(error.path) for error in answer.errors or []}

    def needed_by(self, device: Device) -> Iterator[str]:
        """Yields the wire names of the files whose newest version that device has yet to receive."""
        for page in itertools.count(1):
            query = {"folder": self.settings.id, "device": device.id, "page": page, "perpage": _PAGE}
            files = (self._rest.get("db/remoteneed", _NeededFiles, **query) or _NeededFiles()).files or []
            yield from (wire_name(file.name) for file in files)
            if len(files) < _PAGE:
                return

    def scan(self, wanted: Collection[str]) -> None:
        """Returns when Syncthing has read its patterns again and looked at these paths."""
        ordered = sorted(wanted)
        for start in range(0, len(ordered), _SCANNED_TOGETHER):
            batch = ordered[start : start + _SCANNED_TOGETHER]
            self._rest.post("db/scan", _SCAN_SECONDS, folder=self.settings.id, sub=batch)

    def request_scan(self, wanted: Collection[str]) -> None:
        """Asks for a scan in one request, which a busy Syncthing carries out even if the wait for it runs out."""
        few = list(wanted) if len(wanted) <= _SCANNED_TOGETHER else []  # with none named, it scans the whole folder
        self._rest.post("db/scan", _BRIEF_SECONDS, folder=self.settings.id, sub=few)

"""Whether another program syncs a place, by the files that it leaves there and the places that it keeps."""

import contextlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from syncsearch.errors import UsageError
from syncsearch.sync.hosts import base
from syncsearch.system import paths

# At the top of what each program syncs.
_MARKERS = {
    ".stfolder": "Syncthing",
    ".dropbox.cache": "Dropbox",
    ".nextcloudsync.log": "Nextcloud",
    ".owncloudsync.log": "ownCloud",
    ".csync_journal.db": "ownCloud",
    ".849C9593-D756-4E56-8D6E-42412F2A707B": "OneDrive",
    ".tmp.drivedownload": "Google Drive",
    ".tmp.driveupload": "Google Drive",
    ".shortcut-targets-by-id": "Google Drive",
}
_JOURNAL = re.compile(r"\._?sync_[0-9a-f]+\.db")
_OWN_MARKER = re.compile(r"[0-9a-f]+-[0-9a-f]+")
# macOS names each directory in ~/Library/CloudStorage for its provider, then the account.
_PROVIDERS = {"GoogleDrive": "Google Drive", "iCloudDrive": "iCloud"}


class Host(NamedTuple):
    name: str
    evidence: Path
    is_marker: bool = True  # or else the directory that is synced


def syncing_program(path: Path, *, except_marker: Path | None = None) -> str:
    """The name of a program that syncs `path`, or "". The path need not exist."""
    host = Hosts(*filter(None, [except_marker])).of(path)
    return host.name if host else ""


def require_no_other_program(root: Path, directories: Iterable[str], own_marker: Path, host: base.Host | None) -> None:
    """Raises if a program other than `host` syncs one of these directories, and would see evictions as deletions."""
    hosts = Hosts(own_marker, *([host.marker] if host else []))
    for directory in sorted(directories):
        if found := hosts.of(root / paths.to_native(directory)):
            name = "Another SyncSearch home" if found.name == "SyncSearch" else found.name
            advice = f"If it no longer does, delete its marker, {found.evidence}."
            raise UsageError(
                f"{name} syncs these files too, and would take them for deleted. Nothing was evicted.",
                advice if found.is_marker else "Free the space with that program, or move the folder out of its reach.",
            )


class Hosts:
    """Looks at each directory once, however many paths are asked about."""

    def __init__(self, *except_markers: Path) -> None:
        self._except_markers = set(map(_real, except_markers))
        self._places = {_real(place): name for place, name in _places()}
        self._known: dict[Path, Host | None] = {}

    def of(self, path: Path) -> Host | None:
        real = _real(path)
        for directory in (real, *real.parents):
            if directory not in self._known:
                self._known[directory] = next(self._hosts_at(directory), None)
            if host := self._known[directory]:
                return host
        return None

    def _hosts_at(self, directory: Path) -> Iterator[Host]:
        if directory in self._places:
            yield Host(self._places[directory], directory, is_marker=False)
        if directory.parts[-2:] == ("Library", "Mobile Documents"):
            yield Host("iCloud", directory, is_marker=False)
        if directory.parts[-3:-1] == ("Library", "CloudStorage"):
            provider = directory.name.partition("-")[0]
            yield Host(_PROVIDERS.get(provider, provider), directory, is_marker=False)
        for marker, name in _MARKERS.items():
            if os.path.lexists(directory / marker) and directory / marker not in self._except_markers:
                yield Host(name, directory / marker)
        # A directory of this name holds the client's settings, and is in a home that it does not sync.
        if os.path.isfile(directory / ".dropbox"):
            yield Host("Dropbox", directory / ".dropbox")
        for journal in _named(directory, _JOURNAL):
            yield Host("Nextcloud or ownCloud", journal)
        for other in _named(directory / paths.MARKER, _OWN_MARKER):
            if other not in self._except_markers:
                yield Host("SyncSearch", other)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _named(directory: Path, pattern: re.Pattern[str]) -> list[Path]:
    try:
        return [directory / name for name in sorted(filter(pattern.fullmatch, os.listdir(directory)))]
    except (OSError, ValueError):
        return []


def _places() -> Iterator[tuple[Path, str]]:
    """Where a program says that it syncs, which it may do without leaving a marker."""
    home = Path(os.path.expanduser("~"))
    for variable in ("OneDrive", "OneDriveConsumer", "OneDriveCommercial"):
        if place := os.environ.get(variable):
            yield Path(place), "OneDrive"
    if os.path.exists(home / ".config/onedrive/items.sqlite3"):  # the usual client on Linux
        yield home / "OneDrive", "OneDrive"
    yield home / "iCloudDrive", "iCloud"
    yield home / "My Drive", "Google Drive"
    for name in ("Desktop", "Documents"):
        # With "Desktop & Documents Folders" on, iCloud Drive holds a link to each.
        if os.path.islink(home / "Library/Mobile Documents/com~apple~CloudDocs" / name):
            yield home / name, "iCloud"
    windows = [Path(place, "Dropbox") for name in ("APPDATA", "LOCALAPPDATA") if (place := os.environ.get(name))]
    for settings in (home / ".dropbox", *windows):
        with contextlib.suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            for account in json.loads((settings / "info.json").read_bytes()).values():
                yield Path(account["path"]), "Dropbox"

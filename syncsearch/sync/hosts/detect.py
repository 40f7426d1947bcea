"""Finding out whether another program syncs a place, from the markers that it leaves there or from its settings."""

import contextlib
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from syncsearch.errors import UsageError
from syncsearch.sync.hosts.base import Host
from syncsearch.sync.hosts.syncthing.configuration import configured_folders
from syncsearch.system import paths

# Each program leaves these at the top of the folder that it syncs.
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
_NEXTCLOUD_JOURNAL = re.compile(r"\._?sync_[0-9a-f]+\.db")
_OWN_MARKER = re.compile(r"[0-9a-f]+-[0-9a-f]+")
# macOS names each directory in ~/Library/CloudStorage for its provider, then the account.
_PROVIDERS = {"GoogleDrive": "Google Drive", "iCloudDrive": "iCloud"}


class _Program(NamedTuple):
    """A sync program that was found, and the file or directory that gave it away."""

    name: str
    evidence: Path
    is_marker: bool = True  # or else the evidence is the directory that is synced


def syncing_program(path: Path, *, except_marker: Path | None = None) -> str:
    """Returns the name of a program that syncs `path`, or "". The path need not exist."""
    program = _Detector([except_marker] if except_marker else []).program_at(path)
    return program.name if program else ""


def require_no_other_program(root: Path, directories: Iterable[str], own_marker: Path, host: Host | None) -> None:
    """Raises if a program other than `host` syncs one of these directories, and would see evictions as deletions."""
    detector = _Detector([own_marker, host.marker] if host else [own_marker])
    for directory in sorted(directories):
        if program := detector.program_at(root / paths.to_native(directory)):
            name = "Another SyncSearch home" if program.name == "SyncSearch" else program.name
            if program.is_marker:
                advice = f"If it no longer does, delete its marker, {program.evidence}."
            else:
                advice = "Free the space with that program, or move the folder out of its reach."
            cause = f"{name} syncs these files too, and would take them for deleted. Nothing was evicted."
            raise UsageError(cause, advice)


class _Detector:
    """Finds the program that syncs a path. It looks at each directory once, however many paths are asked about."""

    def __init__(self, except_markers: Iterable[Path]) -> None:
        self._except_markers = set(map(_real, except_markers))
        self._places = {_real(place): name for place, name in _configured_places()}
        # Syncthing's marker can be given any name, so its configuration has to be read too.
        for folder in map(_real, configured_folders()):
            if folder / ".stfolder" not in self._except_markers:
                self._places[folder] = "Syncthing"
        self._known: dict[Path, _Program | None] = {}

    def program_at(self, path: Path) -> _Program | None:
        """Returns the program whose folder is nearest above the path, or is the path itself."""
        real = _real(path)
        for directory in (real, *real.parents):
            if directory not in self._known:
                self._known[directory] = next(self._programs_with_top_at(directory), None)
            if program := self._known[directory]:
                return program
        return None

    def _programs_with_top_at(self, directory: Path) -> Iterator[_Program]:
        if directory in self._places:
            yield _Program(self._places[directory], directory, is_marker=False)
        if directory.parts[-2:] == ("Library", "Mobile Documents"):
            yield _Program("iCloud", directory, is_marker=False)
        if directory.parts[-3:-1] == ("Library", "CloudStorage"):
            provider = directory.name.partition("-")[0]
            yield _Program(_PROVIDERS.get(provider, provider), directory, is_marker=False)
        for marker, name in _MARKERS.items():
            if os.path.lexists(directory / marker) and directory / marker not in self._except_markers:
                yield _Program(name, directory / marker)
        # Only a file: a directory of this name holds the client's settings, in a home that it does not sync.
        if os.path.isfile(directory / ".dropbox"):
            yield _Program("Dropbox", directory / ".dropbox")
        for journal in _entries_named(directory, _NEXTCLOUD_JOURNAL):
            yield _Program("Nextcloud or ownCloud", journal)
        for other in _entries_named(directory / paths.MARKER, _OWN_MARKER):
            if other not in self._except_markers:
                yield _Program("SyncSearch", other)


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _entries_named(directory: Path, pattern: re.Pattern[str]) -> list[Path]:
    try:
        return [directory / name for name in sorted(filter(pattern.fullmatch, os.listdir(directory)))]
    except (OSError, ValueError):
        return []


def _configured_places() -> Iterator[tuple[Path, str]]:
    """Yields each directory that a program's settings or habits say it syncs, with the program's name."""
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

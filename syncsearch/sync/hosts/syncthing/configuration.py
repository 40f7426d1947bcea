"""Finding and reading Syncthing's own `config.xml`."""

import contextlib
import os
import re
import sys
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from syncsearch.errors import ErrorKind, UsageError
from syncsearch.sync.hosts.base import HostError

_FILE = "config.xml"


class ApiSettings(NamedTuple):
    address: str
    key: str


def find_home(given: str) -> Path:
    """Returns the directory that holds config.xml: the given one, or else the first in which Syncthing would look."""
    places = [Path(os.path.abspath(os.path.expanduser(given)))] if given else _usual_homes()
    for place in places:
        if os.path.isfile(place / _FILE):
            return place
    raise UsageError(
        f"Syncthing has no {_FILE} in {' or '.join(map(str, places))}.",
        "Start Syncthing once. If its settings are elsewhere, set `STHOMEDIR` to the directory that `syncthing paths`"
        " shows (in version 1, `syncthing --paths`).",
        kind=ErrorKind.NO_HOST,
    )


def read_api_settings(home: Path) -> ApiSettings:
    """Returns where Syncthing's REST API listens, and its key. Raises HostError if it cannot be used."""
    file, gui = home / _FILE, _read(home).find("gui")
    if gui is None or gui.get("enabled", "true").strip().lower() in ("false", "0"):
        raise HostError(f"Syncthing's API is switched off in {file}.", "Enable its GUI.")
    key = gui.findtext("apikey", "").strip()
    if not re.fullmatch("[ -~]+", key):
        raise HostError(f"Syncthing has no usable API key in {file}.", "Generate one in its settings.")
    return ApiSettings(gui.findtext("address", "").strip() or "127.0.0.1:8384", key)


def configured_folders() -> list[Path]:
    """Returns the folders of every Syncthing of this user's that can be found, whether or not it is running."""
    named = [Path(os.path.expanduser(os.environ[name])) for name in ("STHOMEDIR", "STCONFDIR") if os.environ.get(name)]
    folders = []
    for home in [*named, *_usual_homes()]:
        with contextlib.suppress(HostError):
            folders += [Path(os.path.expanduser(each.get("path", ""))) for each in _read(home).findall("folder")]
    return [folder for folder in folders if folder.is_absolute()]


def _usual_homes() -> list[Path]:
    user, variable = Path(os.path.expanduser("~")), os.environ.get
    if sys.platform == "win32":
        return [Path(variable("LOCALAPPDATA") or user / "AppData/Local", "Syncthing")]
    if sys.platform == "darwin":
        return [user / "Library/Application Support/Syncthing"]
    bases = variable("XDG_CONFIG_HOME"), user / ".config", variable("XDG_STATE_HOME"), user / ".local/state"
    return [Path(base, "syncthing") for base in bases if base]


def _read(home: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring((home / _FILE).read_bytes())
    except (OSError, ElementTree.ParseError, ValueError, LookupError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not sound XML"
        raise HostError(f"Syncthing's {home / _FILE} cannot be read: {reason}.", "Check that file.") from None

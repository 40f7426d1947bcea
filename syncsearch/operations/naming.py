"""From a path as a person or a host application gives it to a path in the vault."""

import os
import posixpath
import unicodedata
from pathlib import Path

from syncsearch.errors import UsageError
from syncsearch.system import paths
from syncsearch.vault.state.catalog import Catalog


def vault_path(typed: str, folder: str, catalog: Catalog) -> str:
    """Returns the vault's path for one that is absolute, or relative to the folder. The folder itself is ""."""
    try:
        paths.to_bytes(typed)  # which raises a ValueError for text that no file name can have
        relative = _relative_to(typed, folder) if os.path.isabs(typed) else typed
    except ValueError:
        relative = ".."  # refused below
    path = posixpath.normpath(relative.replace(os.sep, "/"))
    if path == ".":
        return ""
    if not paths.stays_inside(path):
        raise UsageError(f"{typed} is not in the synced folder.", f"Give a path inside {folder}, or relative to it.")
    if path.isascii():
        return path
    # What a keyboard types and what a disk holds can be different Unicode forms of one name.
    forms = (path, unicodedata.normalize("NFC", path), unicodedata.normalize("NFD", path))
    return next((form for form in forms if catalog.holds(form)), path)


def _relative_to(typed: str, folder: str) -> str:
    """Returns an absolute path relative to the folder. Raises ValueError if it lies outside."""
    place = Path(os.path.abspath(typed))
    if place.is_relative_to(folder):
        return str(place.relative_to(folder))
    # The folder may be reached through a link. The last part is not resolved, so a link inside it is not followed.
    real_folder = os.path.realpath(folder)
    if os.path.realpath(place) == real_folder:
        return "."
    return str((Path(os.path.realpath(place.parent)) / place.name).relative_to(real_folder))


def full_path(place: str) -> Path:
    """Returns the place as a Path. Refuses a relative one, since a daemon has its own working directory."""
    if not os.path.isabs(place) or "\0" in place:
        raise UsageError(f"{place} is not a full path.", "The daemon does not know your working directory.")
    return Path(place)

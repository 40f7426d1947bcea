"""What is listed while the box is empty: recent files, a folder, or the Trash. Nothing here leaves this device."""

import re
from collections.abc import Callable
from datetime import datetime
from enum import Enum, auto
from typing import Any, NamedTuple

from syncsearch import DeletedFile, Directory, ErrorKind, File, Session, UsageError
from syncsearch_gui.files.trash import DeletedFolder, list_trash

_DIGITS = re.compile(r"(\d+)")


class View(Enum):
    RECENT = auto()
    FOLDERS = auto()
    TRASH = auto()


class Place(NamedTuple):
    """A view, the folder within it, and the order of its list, which is a key of `ORDERS`."""

    view: View = View.RECENT
    path: str = ""
    order: str = "Name"


def when(file: File) -> datetime:
    """Returns the time that a row shows: when the file was deleted, or else when it was last changed."""
    return file.deleted if isinstance(file, DeletedFile) else file.mtime


def _by_name(file: File) -> list[str]:
    """Returns the key that sorts names with their numbers in order, so that 9 comes before 10."""
    return [
        part.zfill(20) if part.isdigit() else part for part in _DIGITS.split(file.path.rpartition("/")[2].casefold())
    ]


ORDERS: dict[str, Callable[[File], Any]] = {
    "Name": _by_name,
    "Newest": lambda file: -when(file).timestamp(),
    "Largest": lambda file: -file.size,
    "Type": lambda file: (file.path.rpartition(".")[2].casefold(), _by_name(file)),
}


def list_place(session: Session, place: Place) -> tuple[Place, list[File]]:
    """Returns the place that was reached and its files. A folder that has gone gives way to the nearest one left."""
    if place.view == View.TRASH:
        files = list_trash(session)
        if place.path:
            folders = (each for each in files if isinstance(each, DeletedFolder) and each.path == place.path)
            if members := [file for folder in folders for file in folder.members]:
                return place, sorted(members, key=ORDERS[place.order])
        return place._replace(path=""), sorted(files, key=ORDERS[place.order])
    try:
        listing = session.browse(place.path)
    except UsageError as error:
        if error.kind != ErrorKind.USAGE or not place.path:
            raise
        return list_place(session, above(place))
    key = ORDERS[place.order]
    return place, [*sorted(listing.directories, key=key), *sorted(listing.files, key=key)]


def deleted_with_name(session: Session, text: str) -> list[File]:
    """Returns the files in the Trash whose paths hold every word of `text`, last deleted first."""
    words = text.casefold().split()
    deleted = session.deleted(refresh=False)
    return sorted(
        (each for each in deleted if all(word in each.path.casefold() for word in words)), key=ORDERS["Newest"]
    )


def above(place: Place) -> Place:
    """Returns the place one level up. The Trash has only two levels."""
    return place._replace(path="" if place.view == View.TRASH else place.path.rpartition("/")[0])


def as_directory(path: str, inside: list[File]) -> Directory:
    """Returns the folder whose listing is `inside`, with its totals."""
    below = [each for each in inside if isinstance(each, Directory)]
    files = [each for each in inside if not isinstance(each, Directory)]
    online_only = sum(each.online_only for each in below) + sum(not each.local for each in files)
    count, size = sum(each.files for each in below) + len(files), sum(each.size for each in inside)
    return Directory(path, size, max(each.mtime for each in inside), not online_only, count, online_only)

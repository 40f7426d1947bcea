"""The vault's files, directories and versions."""

from datetime import datetime

from msgspec import Struct


class File(Struct, frozen=True, gc=False):
    """A file in the vault. It is `local` if this device's folder has it, and otherwise online-only."""

    path: str
    size: int
    mtime: datetime
    local: bool


class DeletedFile(File, frozen=True, gc=False):
    """A file in the trash: deleted, but not yet pruned."""

    deleted: datetime
    version: str  # the name of its last version


class Directory(File, frozen=True, gc=False):
    """A directory, with the total size and newest time of the files below it. It is `local` if all of them are."""

    files: int
    online_only: int


class Listing(Struct, frozen=True):
    """What lies directly in one directory."""

    directories: list[Directory]
    files: list[File]


class TreeFile(Struct, frozen=True, gc=False):
    """A file in a Tree, with what a file system needs to show it."""

    path: str
    size: int
    mtime_ns: int
    executable: bool
    handle: str  # names these very bytes, whatever happens to the path


class Tree(Struct, frozen=True):
    """Every file and directory of the vault at one moment."""

    revision: str  # changes whenever the vault does
    chunk_size: int  # a read fetches whole chunks, which start at multiples of this
    files: list[TreeFile] = []
    directories: list[str] = []
    notice: str = ""  # why files of an earlier time may be missing


class Version(Struct, frozen=True):
    """One stored state of a file. `version` is the name that `get` and `revert` take."""

    version: str
    size: int
    mtime: datetime
    device: str
    stored: datetime
    current: bool


class Conflict(Struct, frozen=True):
    """A file that two devices changed at once, and the copy that keeps the other change."""

    original: str  # may have been deleted or moved since
    copy: str


class Space(Struct, frozen=True, kw_only=True):
    """How many bytes the vault's files take."""

    files: int
    local: int  # the part of `files` that is on this device
    history: int  # earlier versions and deleted files, at their full size
    stored: int  # what the store holds in all

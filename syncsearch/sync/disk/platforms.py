"""What differs between the file systems of Linux, macOS and Windows: stamps, links, placeholders and names."""

import errno
import os
import re
import stat
import sys
import unicodedata
from pathlib import Path
from typing import NamedTuple

from syncsearch.system import paths

WINDOWS = sys.platform == "win32"

_LARGEST_INTEGER = 2**63 - 1  # of SQLite, which keeps the stamps
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)", re.IGNORECASE)
_WINDOWS_CHARACTER = re.compile(r'[<>:"\\|?*\x00-\x1f]')
_JUNCTION = 0xA0000003  # Windows's IO_REPARSE_TAG_MOUNT_POINT
_DATALESS = 0x40000000  # macOS's SF_DATALESS
_OFFLINE_OR_RECALLED = 0x1000 | 0x40000 | 0x400000  # Windows's attributes OFFLINE, RECALL_ON_OPEN and _DATA_ACCESS


class Stamp(NamedTuple):
    """What the file system says of a file without its being read. A file whose stamp changed may have changed."""

    size: int = 0
    mtime_ns: int = 0
    ctime_ns: int = 0
    inode: int = 0  # 0 where the file system has none
    executable: bool = False

    def has_size_and_mtime_of(self, other: "Stamp") -> bool:
        """Compares the two fields that survive a rename, or a copy that keeps times."""
        return self.size == other.size and self.mtime_ns == other.mtime_ns


def stamp_of(status: os.stat_result) -> Stamp:
    mtime = status.st_mtime_ns
    if abs(mtime) > _LARGEST_INTEGER:  # after the year 2262
        mtime = _LARGEST_INTEGER
    inode = status.st_ino & _LARGEST_INTEGER
    if WINDOWS:
        # Its ctime is the time of creation, and its executable bit is made up from the file's name.
        return Stamp(status.st_size, mtime, mtime, inode, False)
    return Stamp(status.st_size, mtime, status.st_ctime_ns, inode, bool(status.st_mode & 0o100))


def entry_status(entry: os.DirEntry[str]) -> os.stat_result:
    """Returns a listed entry's status. Windows is asked again, since its listings lack inodes and have stale sizes."""
    return os.lstat(entry.path) if WINDOWS else entry.stat(follow_symlinks=False)


def is_link(status: os.stat_result) -> bool:
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION


def is_placeholder(status: os.stat_result) -> bool:
    """Returns whether reading this would make iCloud, OneDrive or the like download it.

    On Windows a directory never counts, because listing one downloads no file.
    """
    if getattr(status, "st_flags", 0) & _DATALESS:
        return True
    return bool(getattr(status, "st_file_attributes", 0) & _OFFLINE_OR_RECALLED) and stat.S_ISREG(status.st_mode)


def stub_of(path: str) -> str:
    """Returns the path of the stub that iCloud, before macOS 14, leaves in place of a file that it has offloaded."""
    directory, slash, name = path.rpartition("/")
    return f"{directory}{slash}.{name}.icloud"


def open_for_reading(path: str) -> int:
    """Returns a descriptor. No link is followed, no pipe blocks, and others may still rename or delete the file."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt
        from ctypes import wintypes

        create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
        create_file.restype = wintypes.HANDLE
        generic_read, share_everything, open_existing = wintypes.DWORD(0x80000000), 7, 3
        handle = create_file(wintypes.LPCWSTR(path), generic_read, share_everything, None, open_existing, 0, None)
        if handle == wintypes.HANDLE(-1).value:
            raise ctypes.WinError(ctypes.get_last_error())
        return msvcrt.open_osfhandle(handle, os.O_RDONLY)
    return os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)


def long_path(root: Path) -> str:
    """Returns the path in a form below which Windows allows paths of over 260 characters."""
    text = str(root)
    if not WINDOWS or text.startswith("\\\\?\\"):
        return text
    return "\\\\?\\UNC" + text[1:] if text.startswith("\\\\") else "\\\\?\\" + text


def advice_if_unreadable(error: OSError, otherwise: str) -> str:
    """Returns what to do about a folder that cannot be read.

    macOS keeps a program out of Documents, Desktop, Downloads and other disks until it has been allowed in, and a
    daemon that starts at login may never get to ask. That refusal is EPERM, where the permission bits give EACCES.
    """
    if sys.platform == "darwin" and error.errno == errno.EPERM:
        program = os.path.realpath(sys.executable)
        return f"In System Settings, under Privacy & Security, give {program} Full Disk Access. Then start it again."
    return otherwise


def fold_name(name: str) -> str:
    """Returns a form in which two names are equal if a disk that ignores case takes them for the same."""
    return unicodedata.normalize("NFD", name).casefold()


class NameRules(NamedTuple):
    """Which names a folder's disk allows, and which it takes for the same."""

    ignores_case: bool = False
    windows_names: bool = False

    @classmethod
    def of(cls, root: Path) -> "NameRules":
        """Returns the rules of the folder at `root`. Its marker, looked up in capitals, shows whether case counts."""
        # Even a case-sensitive Mac takes both Unicode forms of an accent for one name.
        ignores_case = sys.platform in ("win32", "darwin") or os.path.exists(root / paths.MARKER.upper())
        return cls(ignores_case, WINDOWS)

    def objection(self, path: str) -> str:
        """Returns why this device cannot hold a file at this path, or "" if it can."""
        if not paths.stays_inside(path):
            return "Its path leads out of the folder."
        for name in path.split("/") if self.windows_names else ():
            if character := _WINDOWS_CHARACTER.search(name):
                return f"Windows does not allow {character[0]!r} in a name."
            if _WINDOWS_DEVICE.match(name):
                return "Windows reserves that name for a device."
            if name[-1] in ". ":
                return "Windows does not allow a name to end in a dot or a space."
        try:
            paths.to_native(path)
        except UnicodeError:
            return "Its name is not valid Unicode, which this system requires."
        return ""

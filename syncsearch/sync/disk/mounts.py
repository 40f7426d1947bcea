"""Finding the mount points in a folder, and telling one disk from another."""

import contextlib
import os
import re
import sys
from pathlib import Path

from syncsearch.system import paths

_ESCAPE = re.compile(rb"\\([0-7]{3})")


def mount_points(root: Path) -> set[str]:
    """Returns the mount points below `root` that Linux lists, as vault paths. A bind mount shows in no other way."""
    try:
        table = Path("/proc/self/mountinfo").read_bytes()
    except OSError:
        return set()
    prefix = os.fsencode(os.path.realpath(root)).rstrip(b"/") + b"/"
    points = (_mount_point_of(line) for line in table.split(b"\n") if line)
    return {paths.from_bytes(point[len(prefix) :]) for point in points if point.startswith(prefix)} - {""}


def _mount_point_of(line: bytes) -> bytes:
    """Returns the fifth field of a line of the table, in which a space or the like is written as `\\040`."""
    return _ESCAPE.sub(lambda code: bytes([int(code[1], 8)]), line.split(b" ", 5)[4])


def volume_at(native: str) -> str:
    """Returns an id of the directory and its disk. Some systems give a disk another each time that it is mounted."""
    status = os.stat(native)
    system_id = os.statvfs(native).f_fsid if hasattr(os, "statvfs") else status.st_dev
    return f"{system_id:x} {status.st_ino} {getattr(status, 'st_birthtime', 0)} {_label_of(status.st_dev)}"


def _label_of(device: int) -> str:
    """Returns the file system's UUID, or "". For FAT, Linux's own id tells only which port the disk is in."""
    with contextlib.suppress(OSError):
        for link in Path("/dev/disk/by-uuid").iterdir():
            if sys.platform == "linux" and link.stat().st_rdev == device:
                return link.name
    return ""

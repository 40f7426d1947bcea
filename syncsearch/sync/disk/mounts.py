"""Which disk is mounted at a directory."""

import contextlib
import os
import re
import sys
from pathlib import Path

from syncsearch.system import paths

_ESCAPE = re.compile(rb"\\([0-7]{3})")


def mount_points(root: Path) -> set[str]:
    """Those below `root` that Linux lists. A bind mount shows in no other way."""
    try:
        table = Path("/proc/self/mountinfo").read_bytes()
    except OSError:
        return set()
    prefix = os.fsencode(os.path.realpath(root)).rstrip(b"/") + b"/"
    escaped = (line.split(b" ", 5)[4] for line in table.split(b"\n") if line)
    points = (_ESCAPE.sub(lambda code: bytes([int(code[1], 8)]), each) if b"\\" in each else each for each in escaped)
    return {paths.from_bytes(point[len(prefix) :]) for point in points if point.startswith(prefix)} - {""}


def volume_at(native: str) -> str:
    """Differs between disks. Some systems also give one disk another each time that it is mounted."""
    status = os.stat(native)
    system_id = os.statvfs(native).f_fsid if hasattr(os, "statvfs") else status.st_dev
    return f"{system_id:x} {status.st_ino} {getattr(status, 'st_birthtime', 0)} {_label_of(status.st_dev)}"


def _label_of(device: int) -> str:
    """For FAT and some others, Linux's own id tells only which port the disk is in."""
    with contextlib.suppress(OSError):
        for link in Path("/dev/disk/by-uuid").iterdir():
            if sys.platform == "linux" and link.stat().st_rdev == device:
                return link.name
    return ""

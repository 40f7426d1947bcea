"""Which parts of a folder lie on a network share, where a change that another computer makes gives no file event."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

from syncsearch.system import paths

_NETWORK_TYPES = re.compile(r"nfs\d?|cifs|smb\w*|9p|afs|ceph|lustre|gfs2|ocfs2|virtiofs|vboxsf|drvfs|fuse(\..*)?")
# Any other FUSE file system may show another computer's files. These only encrypt or merge directories of this one.
_LOCAL_FUSE_TYPES = re.compile(r"fuse\.(gocryptfs|encfs|cryfs|securefs|mergerfs|fuse-overlayfs)")
_WINDOWS_REMOTE_DRIVE = 4


def network_shares(root: str) -> set[str]:
    """Returns the directories below the real path `root` at which a share is mounted, or {""} if it is on one."""
    if sys.platform == "win32":
        import ctypes

        drive = os.path.splitdrive(root)[0] + "\\"
        return {""} if ctypes.windll.kernel32.GetDriveTypeW(drive) == _WINDOWS_REMOTE_DRIVE else set()
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "linux":
            return shares_among(parse_mountinfo(Path("/proc/self/mountinfo").read_bytes()), Path(root))
        listing = subprocess.run(["/sbin/mount"], capture_output=True, timeout=2, check=True).stdout
        return shares_among(parse_mount_listing(listing), Path(root))
    return set()


def shares_among(is_remote: dict[Path, bool], root: Path) -> set[str]:
    """Does the work of `network_shares`, given whether each mount point holds a share."""
    nearest = next((place for place in (root, *root.parents) if place in is_remote), None)
    if nearest and is_remote[nearest]:
        return {""}
    below = [point for point in is_remote if is_remote[point] and point.is_relative_to(root)]
    return {paths.from_native(point.relative_to(root).as_posix()) for point in below}


def parse_mountinfo(table: bytes) -> dict[Path, bool]:
    """Returns whether each mount point in Linux's table holds a share. A later mount hides an earlier one."""
    is_remote = {}
    for escaped, raw_type in re.findall(rb"(?m)^(?:\S+ ){4}(\S+) .*? - (\S+)", table):
        point = re.sub(rb"\\([0-7]{3})", lambda octal: bytes([int(octal[1], 8)]), escaped)
        kind = os.fsdecode(raw_type)
        is_network = _NETWORK_TYPES.fullmatch(kind) and not _LOCAL_FUSE_TYPES.fullmatch(kind)
        is_remote[Path(os.fsdecode(point))] = bool(is_network)
    return is_remote


def parse_mount_listing(listing: bytes) -> dict[Path, bool]:
    """Returns the same from what `mount` prints on macOS: `/dev/disk3s5 on /Volumes/Data (apfs, local)`."""
    lines = re.findall(r"(?m)^.*? on (/.*) \((.*)\)$", os.fsdecode(listing))
    return {Path(point): "local" not in options.split(", ") for point, options in lines}

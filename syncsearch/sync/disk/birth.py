"""When a file was created, which tells a renamed file from a new one that was given a deleted file's inode."""

import ctypes
import os
import struct
import sys

_AT_FDCWD = -100
_AT_SYMLINK_NOFOLLOW = 0x100
_STATX_BTIME = 0x800
_STATX_SIZE = 256
# Of `struct statx`: the mask of the fields that are filled in, and the birth time's seconds and nanoseconds.
_STATX_FIELDS = struct.Struct("=I76xqI")


def existed_at(native: str, time_ns: int) -> bool:
    """Returns whether the file or directory had been created by then. False where the disk does not say."""
    return 0 < _birth_time_ns(native) <= time_ns


def was_created_after(native: str, time_ns: int) -> bool:
    """Returns whether the file or directory was created later. False where the disk does not say."""
    return _birth_time_ns(native) > time_ns


def _birth_time_ns(native: str) -> int:
    """Returns 0 if the time is not known."""
    if sys.platform != "linux":
        try:
            status = os.lstat(native)
        except OSError:
            return 0
        return status.st_ctime_ns if sys.platform == "win32" else int(getattr(status, "st_birthtime", 0) * 10**9)
    # Python's `stat` does not give the birth time on Linux.
    statx = getattr(ctypes.CDLL(None), "statx", None)
    answer = ctypes.create_string_buffer(_STATX_SIZE)
    if not statx or statx(_AT_FDCWD, os.fsencode(native), _AT_SYMLINK_NOFOLLOW, _STATX_BTIME, answer) != 0:
        return 0
    mask, seconds, nanoseconds = _STATX_FIELDS.unpack_from(answer)
    return int(seconds * 10**9 + nanoseconds) if mask & _STATX_BTIME else 0

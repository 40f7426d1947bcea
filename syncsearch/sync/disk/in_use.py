"""Whether a program has a file open for writing.

The question is about the inode, so the answer holds for every name of the file, and for a program that sees the
folder under another path, as one in a container does.

| System | How it is found out | Not seen |
|---|---|---|
| Linux | a read lease is refused while anyone has the file open for writing | other computers' programs |
| Linux, for another user's file or on a network disk | the open files that /proc lists | also other users' programs |
| macOS | the open files that libproc lists | other computers' and other users' programs |
| Windows | the file cannot be opened without sharing the right to write | |
"""

import contextlib
import os
import signal
import stat
import sys
from enum import Enum, auto
from pathlib import Path

from syncsearch.sync.disk import descriptors
from syncsearch.sync.disk.faults import OPEN_ELSEWHERE, InUseError
from syncsearch.sync.disk.platforms import open_for_reading

# These refuse every lease that their server has not granted beforehand, whether or not the file has a writer.
_NETWORK_FILE_SYSTEMS = {b"nfs", b"nfs4", b"cifs", b"smb3"}


class Use(Enum):
    """What programs are doing with a file."""

    NONE = auto()  # nobody has it open for writing
    APPENDING = auto()  # all its writers can only add to its end, as to a log
    WRITING = auto()


def use_of(native: str) -> Use:
    """Returns how the file is being used. Anything but a regular file counts as unused."""
    status = os.lstat(native)
    if not stat.S_ISREG(status.st_mode):
        return Use.NONE
    has_writer = _ask_the_system(native, status)
    if has_writer is False:
        return Use.NONE
    writers = descriptors.writers_of(status)
    if writers and all(writer.appends for writer in writers):
        return Use.APPENDING
    return Use.WRITING if has_writer or writers else Use.NONE


def require_closed(native: str) -> None:
    """Raises InUseError if a program has the file open for writing."""
    if use_of(native) is not Use.NONE:
        raise InUseError(OPEN_ELSEWHERE)


def _ask_the_system(native: str, status: os.stat_result) -> bool | None:
    """Returns whether the file has a writer, or None where no single call can tell."""
    if sys.platform == "win32":
        return _refuses_to_keep_writers_out(native)
    if sys.platform == "linux":
        is_refused = _is_lease_refused(native)
        return None if is_refused and _is_on_network_disk(status) else is_refused
    return None


if sys.platform == "linux":
    import fcntl

    def _is_lease_refused(native: str) -> bool | None:
        """Takes a read lease and gives it up at once. Returns None if this user or this disk can have no leases."""
        descriptor = None
        try:
            descriptor = open_for_reading(native)
            # A program that opens the file in this moment makes the kernel signal the lease's holder. The default,
            # SIGIO, would end this process, whereas SIGURG is ignored.
            fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        except BlockingIOError:
            return True
        except OSError:
            return None
        finally:
            if descriptor is not None:
                os.close(descriptor)
        return False

    def _is_on_network_disk(status: os.stat_result) -> bool:
        wanted = b"%d:%d" % (os.major(status.st_dev), os.minor(status.st_dev))
        with contextlib.suppress(OSError):
            for line in Path("/proc/self/mountinfo").read_bytes().splitlines():
                mount, _, source = line.partition(b" - ")
                _, _, device, *_ = mount.split()
                if device == wanted:
                    return source.partition(b" ")[0] in _NETWORK_FILE_SYSTEMS
        return False


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    def _refuses_to_keep_writers_out(native: str) -> bool:
        """Opens the file for a moment, sharing every right but that to write. That fails while it has a writer."""
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateFileW.restype = wintypes.HANDLE
        generic_read, share_read_and_delete, open_existing, sharing_violation = wintypes.DWORD(0x80000000), 5, 3, 32
        name = wintypes.LPCWSTR(native)
        handle = kernel.CreateFileW(name, generic_read, share_read_and_delete, None, open_existing, 0, None)
        if handle == wintypes.HANDLE(-1).value:
            return ctypes.get_last_error() == sharing_violation
        kernel.CloseHandle(wintypes.HANDLE(handle))
        return False

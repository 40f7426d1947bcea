"""Who may read a file: its permission bits, its group, and its access list and other attributes."""

import contextlib
import functools
import os
import re
import stat
import sys
from pathlib import Path

from syncsearch.system import durable

_STRICTEST_UMASK = 0o077
# These attributes vouch for a file's bytes, so they must not pass to other bytes.
_BOUND_TO_CONTENT = ("security.capability", "security.ima", "security.evm")


@functools.cache
def _umask_by_setting_it() -> int:
    # The call that reads the umask also sets it. For that moment, what other threads create is private, never public.
    mask = os.umask(_STRICTEST_UMASK)
    os.umask(mask)
    return mask


def umask() -> int:
    """Returns the umask of this process. Only Linux tells it without its being changed."""
    with contextlib.suppress(OSError):
        if found := re.search(rb"Umask:\s*([0-7]+)", Path("/proc/self/status").read_bytes()):
            return int(found[1], 8)
    return _umask_by_setting_it()


def mode_of(status: os.stat_result) -> int:
    """Returns the nine permission bits, or 0 on Windows, which only makes them up."""
    return 0 if sys.platform == "win32" else status.st_mode & 0o777


def with_executable(mode: int, executable: bool) -> int:
    """Returns the mode with the right to run the file given to all who may read it, or taken from everyone."""
    if executable == bool(mode & 0o100):
        return mode
    if executable:
        return mode | ((mode & 0o444) >> 2)
    return mode & ~0o111


def file_mode(stored: int, executable: bool, if_unknown: int) -> int:
    """Returns the mode to create a file with, before the umask. `stored` is 0 if the vault does not know it."""
    if not stored or sys.platform == "win32":
        return with_executable(if_unknown, executable)
    return with_executable((stored & 0o777) | stat.S_IRUSR, executable)


def directory_mode(stored: int, if_unknown: int) -> int:
    """Returns the mode to create a directory with. It always lets the owner fill the directory."""
    # On Windows, Python takes 0o700 as an order to replace the inherited access list.
    if sys.platform == "win32":
        return 0o777
    return ((stored or if_unknown) & 0o777) | stat.S_IRWXU


def keeps_modes(directory: Path) -> bool:
    """Returns whether the disk keeps permission bits. FAT and many network disks show the same for every file."""
    try:
        with durable.staged(directory, []) as probe:
            probe.chmod(0o604)
            return mode_of(probe.stat()) == 0o604
    except OSError:
        return False


def inherit(old: str, new: Path, executable: bool) -> None:
    """Gives a private new file all that was set on the one that it replaces, as far as the disk keeps it."""
    status = os.stat(old)
    mode = with_executable(stat.S_IMODE(status.st_mode) & 0o777, executable)
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.chown(new, status.st_uid, -1)
        try:
            os.chown(new, -1, status.st_gid)
        except OSError:
            if new.stat().st_gid != status.st_gid:
                # What one group was allowed does not pass to another, which gets no more than everybody.
                as_everybody = (mode & stat.S_IRWXO) << 3
                mode &= ~stat.S_IRWXG | as_everybody
    _copy_attributes(old, str(new))
    with contextlib.suppress(OSError):
        new.chmod(mode)


def _copy_attributes(old: str, new: str) -> None:
    """Copies the access list and the extended attributes, as far as the system and the user's rights allow."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.removexattr(new, "system.posix_acl_access")  # which the directory may have handed down
        with contextlib.suppress(OSError):
            # The access list goes last, since it can take away the right to write the others.
            for name in sorted(os.listxattr(old), key=lambda name: name.startswith("system.")):
                if name not in _BOUND_TO_CONTENT:
                    with contextlib.suppress(OSError):
                        os.setxattr(new, name, os.getxattr(old, name))
    elif sys.platform == "darwin":
        import ctypes

        access_list, attributes = 1, 4
        ctypes.CDLL(None).copyfile(os.fsencode(old), os.fsencode(new), None, access_list | attributes)
    elif sys.platform == "win32":
        import ctypes

        security, access_list, size = ctypes.WinDLL("advapi32"), 4, ctypes.c_ulong()
        security.GetFileSecurityW(old, access_list, None, 0, ctypes.byref(size))
        descriptor = ctypes.create_string_buffer(size.value)
        if security.GetFileSecurityW(old, access_list, descriptor, size, ctypes.byref(size)):
            security.SetFileSecurityW(new, access_list, descriptor)

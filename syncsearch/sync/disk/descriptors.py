"""The descriptors through which running programs can write to files, as Linux and macOS list them."""

import contextlib
import ctypes
import glob
import os
import stat
import struct
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# A listing takes tens of milliseconds, so a pass over many files shares one for this long.
_LISTING_LIFE_NS = 10**9

# The constants and layouts below are those of macOS's <sys/proc_info.h> and <sys/fcntl.h>.
_PROC_PIDLISTFDS = _PROC_PIDFDVNODEINFO = _PROX_FDTYPE_VNODE = 1
_FWRITE, _FAPPEND = 2, 8
_PROC_FDINFO = struct.Struct("=iI")  # the descriptor and its type
_VNODE_FDINFO = struct.Struct("=I20xI4xQ136x")  # fi_openflags, vst_dev and vst_ino
_MOST_PROCESSES = _MOST_DESCRIPTORS = 65536


class Writer(NamedTuple):
    """One descriptor that is open for writing."""

    device: int
    inode: int
    appends: bool


class _Listing(NamedTuple):
    taken_ns: int = 0
    inodes: frozenset[int] = frozenset()


_last_listing = _Listing()


def writers_of(status: os.stat_result) -> list[Writer]:
    """Returns the file's writers, among the programs that this user may look into. On Windows there are none."""
    global _last_listing
    now, last = time.time_ns(), _last_listing
    still_holds = status.st_ctime_ns < last.taken_ns <= now < last.taken_ns + _LISTING_LIFE_NS
    if still_holds and status.st_ino not in last.inodes:
        return []
    writers = list(_all_writers())
    _last_listing = _Listing(now, frozenset(writer.inode for writer in writers))
    return [writer for writer in writers if (writer.device, writer.inode) == (status.st_dev, status.st_ino)]


def _all_writers() -> Iterator[Writer]:
    if sys.platform == "linux":
        return _writers_in_proc()
    if sys.platform == "darwin":
        return _writers_from_libproc(ctypes.CDLL(None))
    return iter(())


def _writers_in_proc() -> Iterator[Writer]:
    for link in glob.iglob("/proc/[0-9]*/fd/*"):
        with contextlib.suppress(OSError):  # the descriptor may have been closed since it was listed
            # The link's own permission bits show how the file was opened. Sockets and pipes have no path.
            if os.lstat(link).st_mode & stat.S_IWUSR and os.readlink(link).startswith("/"):
                target = os.stat(link)
                details = Path(link.replace("/fd/", "/fdinfo/")).read_bytes()
                flags = details.partition(b"flags:")[2].partition(b"\n")[0]
                yield Writer(target.st_dev, target.st_ino, appends=bool(int(flags or b"0", 8) & os.O_APPEND))


def _writers_from_libproc(libproc: ctypes.CDLL) -> Iterator[Writer]:
    processes = (ctypes.c_int * _MOST_PROCESSES)()
    table = ctypes.create_string_buffer(_MOST_DESCRIPTORS * _PROC_FDINFO.size)
    details = ctypes.create_string_buffer(_VNODE_FDINFO.size)
    count = libproc.proc_listallpids(processes, ctypes.sizeof(processes))
    for process in processes[: max(count, 0)]:
        filled = libproc.proc_pidinfo(process, _PROC_PIDLISTFDS, ctypes.c_uint64(0), table, len(table))
        for descriptor, kind in _PROC_FDINFO.iter_unpack(ctypes.string_at(table, max(filled, 0))):
            if kind != _PROX_FDTYPE_VNODE:
                continue
            if libproc.proc_pidfdinfo(process, descriptor, _PROC_PIDFDVNODEINFO, details, len(details)) > 0:
                flags, device, inode = _VNODE_FDINFO.unpack(details.raw)
                if flags & _FWRITE:
                    yield Writer(device, inode, appends=bool(flags & _FAPPEND))

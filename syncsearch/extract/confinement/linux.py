"""Confinement on Linux: Landlock for the contents of files, and a seccomp filter for everything else."""

import contextlib
import os
import sys

from syncsearch.extract.confinement import landlock, seccomp
from syncsearch.extract.confinement.gaps import Gap
from syncsearch.extract.confinement.libc import prctl
from syncsearch.extract.confinement.readable import Readable

assert sys.platform != "win32"  # tells mypy to skip the rest there

import resource  # noqa: E402

ADVICE = "Full confinement takes Linux 5.13 or later on x86-64 or ARM64, with Landlock and seccomp turned on."

_PR_SET_DUMPABLE, _PR_SET_NO_NEW_PRIVS = 4, 38
_WRITING_FLAGS = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC


def limit_memory(memory: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core dump would put plaintext on a disk
    with contextlib.suppress(ValueError):  # the limit in force is lower already
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            prctl(_PR_SET_DUMPABLE, 0)  # a crash reporter that takes cores through a pipe is not bound by the limit


def confine(readable: Readable) -> Gap:
    if sys.platform != "linux":
        return Gap.ALL
    with contextlib.suppress(OSError):
        prctl(_PR_SET_NO_NEW_PRIVS, 1)  # both of the following require it
    landlock_version = _apply_landlock(readable)
    return _gaps(bool(landlock_version), _apply_filter(landlock_version))


def expected_gaps() -> Gap:
    """Returns what a worker will not be able to give up, going by what the kernel says that it offers."""
    return _gaps(bool(landlock.version()), seccomp.is_available()) if sys.platform == "linux" else Gap.ALL


def _apply_landlock(readable: Readable) -> int:
    """Returns the version of Landlock that is now in force, or 0 for none."""
    version = landlock.version()
    try:
        if version:
            landlock.restrict(readable, version)
    except OSError:
        return 0
    return version


def _apply_filter(landlock_version: int) -> bool:
    """Returns whether the filter is now in force. It also denies the writing that this Landlock lets through."""
    if not seccomp.is_available():
        return False
    if landlock_version >= landlock.VERSION_WITH_TRUNCATION:
        denied_open_flags = 0
    elif landlock_version:
        denied_open_flags = os.O_TRUNC
    else:
        denied_open_flags = _WRITING_FLAGS
    try:
        seccomp.restrict(denied_open_flags)
    except OSError:
        return False
    return True


def _gaps(has_landlock: bool, has_filter: bool) -> Gap:
    gaps = Gap.NONE
    if not has_landlock:
        gaps |= Gap.READING
    if not has_filter:  # Landlock alone lets a file's permissions be changed
        gaps |= Gap.WRITING | Gap.NETWORK | Gap.OTHER_PROGRAMS
    return gaps

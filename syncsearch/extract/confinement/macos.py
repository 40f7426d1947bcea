"""Confinement on macOS: a Seatbelt profile, through `sandbox_init`, and a thread that watches the memory."""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from syncsearch.extract.confinement.gaps import Gap
from syncsearch.extract.confinement.readable import Readable
from syncsearch.extract.reading import EXIT_OUT_OF_MEMORY

assert sys.platform != "win32"  # tells mypy to skip the rest there

import resource  # noqa: E402

ADVICE = "macOS refused the sandbox, as it does for a program that already runs in one."

# The last rule that matches decides. The keychain and other programs' services are reached through mach-lookup, and
# network* covers local sockets too. The loader lists the root directory when a program starts.
_PROFILE = """(version 1)
(allow default)
(deny network* mach-lookup ipc-posix* ipc-sysv* iokit-open appleevent-send signal process-info*)
(allow signal process-info* (target self))
(deny file-write* file-read-data file-read-xattr)
(allow file-read-data file-write-data (literal "/dev/null"))
(allow file-read-data (literal "/") {readable})
"""


def limit_memory(memory: int) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a core dump would put plaintext on a disk
    threading.Thread(target=_watch_memory, args=(memory,), daemon=True).start()


def confine(readable: Readable) -> Gap:
    sandbox_init = getattr(ctypes.CDLL(None), "sandbox_init", None)
    error = ctypes.c_char_p()
    if sandbox_init and sandbox_init(os.fsencode(profile(readable)), ctypes.c_uint64(0), ctypes.byref(error)) == 0:
        return Gap.NONE
    return Gap.ALL


def expected_gaps() -> Gap:
    return Gap.NONE if hasattr(ctypes.CDLL(None), "sandbox_init") else Gap.ALL


def profile(readable: Readable) -> str:
    """Returns the sandbox's rules, in Apple's dialect of Scheme."""
    filters = _filters("subpath", readable.contents) + _filters("literal", readable.listings)
    return _PROFILE.format(readable=" ".join(filters))


def _filters(kind: str, paths: Iterable[Path]) -> list[str]:
    """Returns a filter for each path that exists. The sandbox compares paths after it has followed the links."""
    resolved = dict.fromkeys(os.path.realpath(path) for path in paths if os.path.exists(path))
    escaped = (path.replace("\\", "\\\\").replace('"', '\\"') for path in resolved)
    return [f'({kind} "{path}")' for path in escaped]


def _watch_memory(memory: int) -> None:
    """Ends the process once it has used more than `memory` bytes. macOS accepts such a limit, but ignores it."""
    while resource.getrusage(resource.RUSAGE_SELF).ru_maxrss <= memory:
        time.sleep(0.1)
    os._exit(EXIT_OUT_OF_MEMORY)

"""Whether a person is there, and streams that carry any name."""

import os
import sys
from typing import TextIO

_INTERPRETS_ESCAPES = 4


def prepare_streams() -> None:
    """Makes standard output and error able to print any file name, escaping what they cannot encode."""
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            # A pipe on Windows gets the local code page, which lacks most scripts.
            is_narrow = sys.platform == "win32" and not os.environ.get("PYTHONIOENCODING")
            reconfigure(encoding="utf-8" if is_narrow else None, errors="backslashreplace")


def is_terminal(stream: TextIO | None) -> bool:
    """Returns whether a person is at the stream. On Windows `isatty` is not enough, since it is true of NUL."""
    return stream is not None and stream.isatty() and _has_console_mode(stream, 0)


def shows_colour(stream: TextIO) -> bool:
    is_wanted = not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return is_wanted and stream.isatty() and _has_console_mode(stream, _INTERPRETS_ESCAPES)


def _has_console_mode(stream: TextIO, flags: int) -> bool:
    """Returns whether a Windows console has these mode flags, turning them on if need be. True elsewhere."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        kernel, mode = ctypes.windll.kernel32, ctypes.c_ulong()
        handle = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        if not kernel.GetConsoleMode(handle, ctypes.byref(mode)):
            return False
        return mode.value & flags == flags or bool(kernel.SetConsoleMode(handle, mode.value | flags))
    return True

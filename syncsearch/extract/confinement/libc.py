"""The two ways into the Linux kernel that Python does not offer. Both raise OSError."""

import ctypes
import os
from typing import Any

Argument = int | ctypes.Array[ctypes.c_char] | None


def system_call(number: int, *arguments: Argument) -> int:
    return _call("syscall", number, *arguments)


def prctl(option: int, first: Argument = 0, second: Argument = 0) -> int:
    return _call("prctl", option, first, second, 0, 0)


def _call(name: str, *arguments: Argument) -> int:
    # These functions take a variable number of arguments, so ctypes must be told that an integer is a whole word.
    words: list[Any] = [ctypes.c_long(each) if isinstance(each, int) else each for each in arguments]
    result: int = getattr(ctypes.CDLL(None, use_errno=True), name)(*words)
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result

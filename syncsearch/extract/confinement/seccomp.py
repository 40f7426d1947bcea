"""A seccomp filter, which leaves a Linux process only the system calls that reading a file takes. See seccomp(2).

Landlock guards the contents of files. On most kernels it does not guard UDP, local sockets, a file's permissions or the
kernel's keyring. The filter closes all of those at once, by failing every call that is not on a list.

A filter is a program in classic BPF, which the kernel runs at each call. It has one register. This one reads:

    if the architecture is not this machine's: deny
    if the call is `read`: allow
    ...
    if the call is `kill`: allow if its first argument is this process, else deny
    ...
    deny
"""

import ctypes
import errno
import os
import platform
import struct
import sys

from syncsearch.extract.confinement.libc import prctl
from syncsearch.extract.confinement.system_calls import ALLOWED, RESTRICTED

_PR_SET_SECCOMP, _SECCOMP_MODE_FILTER = 22, 2
_AUDIT_ARCHITECTURES = {"x86_64": 0xC000003E, "aarch64": 0xC00000B7}

_INSTRUCTION = struct.Struct("=HBBI")  # sock_filter: the operation, how far to jump if true and if false, a constant
_PROGRAM = struct.Struct("HP")  # sock_fprog: the number of instructions, and their address
_LOAD, _JUMP_IF_EQUAL, _JUMP_IF_ANY_BIT, _RETURN = 0x20, 0x15, 0x45, 0x06
# Offsets in seccomp_data. An argument has eight bytes, and the tests here need only the lower four.
_CALL_NUMBER, _ARCHITECTURE, _FIRST_ARGUMENT = 0, 4, 16

_RETURN_ERRNO = 0x0005_0000
_ALLOW = _INSTRUCTION.pack(_RETURN, 0, 0, 0x7FFF_0000)
_DENY = _INSTRUCTION.pack(_RETURN, 0, 0, _RETURN_ERRNO | errno.EPERM)
# Told that a call does not exist, the C library falls back on an older one, as from clone3 to clone.
_DENY_AS_UNKNOWN = _INSTRUCTION.pack(_RETURN, 0, 0, _RETURN_ERRNO | errno.ENOSYS)

_CLONE_NEW_NAMESPACES = 0x7E02_0000
# F_DUPFD, F_GETFD, F_SETFD, F_GETFL, F_SETFL and F_DUPFD_CLOEXEC. Others can lock files, or signal another process.
_HARMLESS_FCNTLS = (0, 1, 2, 3, 4, 1030)
# TCGETS, FIONREAD, FIONBIO, FIONCLEX and FIOCLEX. Others can change a file's flags, or type into a terminal.
_HARMLESS_IOCTLS = (0x5401, 0x541B, 0x5421, 0x5450, 0x5451)

Program = list[bytes]


def is_available() -> bool:
    """Returns whether the kernel takes filters, and this module knows the numbers of its calls."""
    is_64_bit = sys.maxsize > 1 << 32
    if platform.machine() not in _AUDIT_ARCHITECTURES or not is_64_bit:
        return False
    try:
        prctl(_PR_SET_SECCOMP, _SECCOMP_MODE_FILTER, None)
    except OSError as error:
        return error.errno == errno.EFAULT  # the kernel got as far as looking for the program
    return False


def restrict(denied_open_flags: int) -> None:
    """Puts the filter on this thread. No file can then be opened with one of those flags. Raises OSError."""
    program = _program(platform.machine(), denied_open_flags)
    instructions = ctypes.create_string_buffer(b"".join(program))
    header = _PROGRAM.pack(len(program), ctypes.addressof(instructions))
    prctl(_PR_SET_SECCOMP, _SECCOMP_MODE_FILTER, ctypes.create_string_buffer(header))


def _program(machine: str, denied_open_flags: int) -> Program:
    verdicts = {name: [_ALLOW] for name in ALLOWED} | {
        "open": _allow_without_bits(1, denied_open_flags),
        "openat": _allow_without_bits(2, denied_open_flags),
        "clone": _allow_without_bits(0, _CLONE_NEW_NAMESPACES),
        "kill": _allow_values(0, os.getpid()),
        "tgkill": _allow_values(0, os.getpid()),
        "prlimit64": _allow_values(0, 0),  # process 0 is the caller
        "fcntl": _allow_values(1, *_HARMLESS_FCNTLS),
        "ioctl": _allow_values(1, *_HARMLESS_IOCTLS),
    }
    by_call = [_load(_CALL_NUMBER)]
    for name, numbers in (ALLOWED | RESTRICTED).items():
        if (number := getattr(numbers, machine)) is not None:
            by_call += _if_equal(number, verdicts[name])
    # A process can also call the kernel as a 32-bit program would, and there the numbers mean other calls.
    skip_denial_if_native = _INSTRUCTION.pack(_JUMP_IF_EQUAL, 1, 0, _AUDIT_ARCHITECTURES[machine])
    return [_load(_ARCHITECTURE), skip_denial_if_native, _DENY_AS_UNKNOWN, *by_call, _DENY_AS_UNKNOWN]


def _load(offset: int) -> bytes:
    return _INSTRUCTION.pack(_LOAD, 0, 0, offset)


def _if_equal(value: int, then: Program) -> Program:
    """Returns code that runs `then` if the register holds `value`, and jumps over it otherwise."""
    return [_INSTRUCTION.pack(_JUMP_IF_EQUAL, 0, len(then), value), *then]


def _allow_values(argument: int, *values: int) -> Program:
    """Returns code that allows the call only if the argument at this position is one of the values."""
    program = [_load(_FIRST_ARGUMENT + 8 * argument)]
    for value in values:
        program += _if_equal(value, [_ALLOW])
    return [*program, _DENY]


def _allow_without_bits(argument: int, bits: int) -> Program:
    """Returns code that allows the call only if the argument at this position has none of the bits."""
    return [_load(_FIRST_ARGUMENT + 8 * argument), _INSTRUCTION.pack(_JUMP_IF_ANY_BIT, 0, 1, bits), _DENY, _ALLOW]

"""Landlock, by which a Linux process shuts itself out of the file system. See the manual page landlock(7).

A ruleset names the rights that it handles. Each of those is then denied everywhere, except below the paths that a rule
allows it for. A kernel refuses a right that it does not know, so the list depends on its version of the interface.
"""

import ctypes
import os
import stat
import struct
from pathlib import Path

from syncsearch.extract.confinement.libc import system_call
from syncsearch.extract.confinement.readable import Readable

# The numbers of the system calls, which are the same on every architecture that Python has wheels for.
_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
_ASK_FOR_VERSION = 1
_RULE_PATH_BENEATH = 1
_O_PATH = 0o10000000

_RULESET = struct.Struct("=QQQ")  # landlock_ruleset_attr: the rights to files, those to the network, and the scopes
_PATH_RULE = struct.Struct("=Qi")  # landlock_path_beneath_attr: the allowed rights, and the path's descriptor

_EXECUTE, _WRITE_FILE, _READ_FILE, _READ_DIRECTORY = 1, 2, 4, 8
# The rights to files are the lowest bits. This is how many there are from each version on.
_FILE_RIGHTS_SINCE = {1: 13, 2: 14, 3: 15, 5: 16, 9: 17}
VERSION_WITH_TRUNCATION = 3
_VERSION_WITH_TCP, _BIND_AND_CONNECT_TCP = 4, 0b11
_VERSION_WITH_SCOPES, _ABSTRACT_SOCKETS_AND_SIGNALS = 6, 0b11


def version() -> int:
    """Returns the version of the kernel's interface, or 0 if Landlock is missing or turned off."""
    try:
        return system_call(_CREATE_RULESET, None, 0, _ASK_FOR_VERSION)
    except OSError:
        return 0


def restrict(readable: Readable, version: int) -> None:
    """Denies this thread all that `version` can deny, except reading `readable`. Raises OSError if it cannot."""
    right_count = max(count for since, count in _FILE_RIGHTS_SINCE.items() if since <= version)
    handled = _RULESET.pack(
        (1 << right_count) - 1,
        _BIND_AND_CONNECT_TCP if version >= _VERSION_WITH_TCP else 0,
        _ABSTRACT_SOCKETS_AND_SIGNALS if version >= _VERSION_WITH_SCOPES else 0,
    )
    ruleset = system_call(_CREATE_RULESET, ctypes.create_string_buffer(handled), len(handled), 0)
    try:
        for path in readable.contents:
            _allow(ruleset, path, _READ_FILE | _READ_DIRECTORY | _EXECUTE)
        for path in readable.listings:
            _allow(ruleset, path, _READ_DIRECTORY)
        _allow(ruleset, Path(os.devnull), _READ_FILE | _WRITE_FILE)
        system_call(_RESTRICT_SELF, ruleset, 0)
    finally:
        os.close(ruleset)


def _allow(ruleset: int, path: Path, rights: int) -> None:
    """Allows the rights below a path, if it exists."""
    try:
        descriptor = os.open(path, _O_PATH)
    except OSError:
        return
    try:
        if not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            rights &= ~_READ_DIRECTORY
        if rights:
            rule = ctypes.create_string_buffer(_PATH_RULE.pack(rights, descriptor))
            system_call(_ADD_RULE, ruleset, _RULE_PATH_BENEATH, rule, 0)
    finally:
        os.close(descriptor)

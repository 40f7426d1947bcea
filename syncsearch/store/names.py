"""The names that an object can have. Anything else in a store belongs to someone else."""

import re

from syncsearch.errors import IntegrityError

# The default embedded index lives here, inside a directory store.
RESERVED_PREFIX = "index/"

# An empty object that marks a store without put-if-absent. It is about that one place, so listings leave it out and
# `move-store` does not take it along.
SINGLE_WRITER_MARK = "single-writer"

_PART = r"[a-z0-9][a-z0-9._-]{0,199}"
_NAME = re.compile(rf"(?!{RESERVED_PREFIX}){_PART}(/{_PART})*")


def is_object_name(name: str) -> bool:
    return _NAME.fullmatch(name) is not None


def is_listed(name: str) -> bool:
    return name != SINGLE_WRITER_MARK and is_object_name(name)


def checked_name(name: str) -> str:
    """Returns the name, or raises IntegrityError if no object can have it.

    Names are read from stored data, so one must not be able to point outside the store.
    """
    if not is_object_name(name):
        raise IntegrityError(f"{name[:80]!r} cannot be the name of a stored object.")
    return name


def can_hold_objects(prefix: str) -> bool:
    """Returns whether any valid name starts with this prefix, which must be empty or end in `/`."""
    return not prefix or (prefix.endswith("/") and is_object_name(prefix + "0"))

"""A secret that a person typed into one field, which may be the passphrase or the recovery key."""

import re
from collections.abc import Callable
from typing import TypeVar

from syncsearch.errors import ErrorKind, LockedError
from syncsearch.keys.recovery import parse_recovery_key

_LIKE_A_KEY = re.compile(r"(\w{3,5}[-\s]+){11,14}\w{1,5}|[A-Za-z2-7]{54,58}")

_T = TypeVar("_T")


def with_either(secret: str, attempt: Callable[[str | None, str | None], _T]) -> _T:
    """Calls `attempt(passphrase, recovery_key)`. The checksum decides, since a passphrase may look like a key."""
    try:
        parse_recovery_key(secret)
    except LockedError as error:
        mistyped = error
    else:
        return attempt(None, secret)
    try:
        return attempt(secret, None)
    except LockedError as error:
        raise mistyped if error.kind == ErrorKind.LOCKED and _LIKE_A_KEY.fullmatch(secret.strip()) else error from None

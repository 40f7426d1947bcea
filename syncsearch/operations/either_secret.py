"""Using a secret that a person typed into one field, which may be the passphrase or the recovery key."""

import re
from collections.abc import Callable
from typing import TypeVar

from syncsearch.errors import ErrorKind, LockedError
from syncsearch.keys.recovery import parse_recovery_key

# A recovery key with a slip in it: about 14 groups of about 4 characters, or about 56 with no spaces.
_LIKE_A_KEY = re.compile(r"(\w{3,5}[-\s]+){11,14}\w{1,5}|[A-Za-z2-7]{54,58}")

_T = TypeVar("_T")


def with_either(secret: str, attempt: Callable[[str | None, str | None], _T]) -> _T:
    """Returns `attempt(passphrase, recovery_key)`, with the secret as one of the two.

    The recovery key's checksum decides which, since a passphrase may look like a key. If the secret fails as a
    passphrase and does look like a key, the error says that the key is mistyped.
    """
    try:
        parse_recovery_key(secret)
    except LockedError as error:
        mistyped_key = error
    else:
        return attempt(None, secret)
    try:
        return attempt(secret, None)
    except LockedError as error:
        if error.kind == ErrorKind.LOCKED and _LIKE_A_KEY.fullmatch(secret.strip()):
            raise mistyped_key from None
        raise

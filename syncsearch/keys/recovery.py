"""The master key as text for a person to keep: base32 with a checksum."""

import base64
import hashlib
import unicodedata

from syncsearch.errors import LockedError
from syncsearch.keys.master import MASTER_KEY_SIZE, MasterKey

_CHECKSUM_SIZE = 3
_LENGTH = (MASTER_KEY_SIZE + _CHECKSUM_SIZE) * 8 // 5
# Base32 has no 0, 1 or 8, so these can only be misread letters.
_LOOKALIKES = str.maketrans("018", "OIB")


def _checksum(secret: bytes) -> bytes:
    return hashlib.sha256(b"syncsearch recovery key\0" + secret).digest()[:_CHECKSUM_SIZE]


def format_recovery_key(key: MasterKey) -> str:
    """Returns the newest key as 56 letters and digits, in groups of four."""
    letters = base64.b32encode(key.secret + _checksum(key.secret)).decode()
    return "-".join(letters[start : start + 4] for start in range(0, _LENGTH, 4))


def parse_recovery_key(text: str) -> MasterKey:
    """Returns the key that a person typed, whatever its case and punctuation. Raises LockedError for a mistake."""
    letters = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text))).upper().translate(_LOOKALIKES)
    if len(letters) != _LENGTH:
        raise LockedError(
            f"A recovery key has {_LENGTH} letters and digits, and this has {len(letters)}.", "Enter all of it."
        )
    try:
        raw = base64.b32decode(letters)
    except ValueError:
        raw = b""  # which fails the checksum below
    if raw[MASTER_KEY_SIZE:] != _checksum(raw[:MASTER_KEY_SIZE]):
        raise LockedError("The recovery key has a typing mistake.", "Compare it with your copy, group by group.")
    return MasterKey(raw[:MASTER_KEY_SIZE])

"""The master key wrapped under a passphrase, with Argon2id.

A wrapped key is a body (Argon2id's cost, the salt and the sealed key), then a tag, then a checksum.
"""

import hashlib
import hmac
import secrets
import struct
import unicodedata

from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from syncsearch.errors import IntegrityError, LockedError, UsageError
from syncsearch.keys.master import MasterKey, Purpose
from syncsearch.keys.sealing import Role, Sealer

SHORTEST_PASSPHRASE = 8

# Memory in KiB, passes, lanes: RFC 9106's setting for machines with little memory.
COST = (64 * 1024, 3, 4)
# The cost is read from the store, which must not be able to exhaust this machine.
_HIGHEST_COST = (2 * 1024 * 1024, 16, 16)

_PARAMETERS = struct.Struct(">III16s")
_TAG_SIZE = 16
_CHECKSUM_SIZE = 8
_TRAILER_SIZE = _TAG_SIZE + _CHECKSUM_SIZE
_WHERE_THE_KEY_GOES = "The recovery key goes in `SYNCSEARCH_RECOVERY_KEY`."


def _sealer(passphrase: str, parameters: bytes) -> Sealer:
    """Stretches the passphrase with the given cost and salt, and returns a sealer under the result."""
    memory, passes, lanes, salt = _PARAMETERS.unpack(parameters)
    within = all(0 < asked <= most for asked, most in zip((memory, passes, lanes), _HIGHEST_COST, strict=True))
    if not within or memory < 8 * lanes:
        raise _damaged()
    # Keyboards differ in how they compose accents.
    typed = unicodedata.normalize("NFKC", passphrase).encode("utf-8", "surrogatepass")
    try:
        key = Argon2id(salt=salt, length=32, iterations=passes, lanes=lanes, memory_cost=memory).derive(typed)
    except MemoryError:
        raise LockedError(
            f"Checking the passphrase takes {memory // 1024:,} MiB of memory, and that much is not free.",
            f"Close other programs, or use the recovery key. {_WHERE_THE_KEY_GOES}",
        ) from None
    return Sealer(key, "passphrase")


def _checksum(body: bytes) -> bytes:
    """Returns a hash that needs no key, by which a damaged file is told from a wrong passphrase."""
    return hashlib.sha256(body).digest()[:_CHECKSUM_SIZE]


def _tag(key: MasterKey, body: bytes) -> bytes:
    """Returns a tag by which a device that has the key, but not the passphrase, knows that key's file."""
    return hmac.digest(key.derive(Purpose.WRAPPED_KEY_TAG), body, "sha256")[:_TAG_SIZE]


def _damaged() -> IntegrityError:
    return IntegrityError(
        "The stored copy of the passphrase-protected key is damaged.",
        "Unlock with the recovery key, and set the passphrase again."
        " Put the key in `SYNCSEARCH_RECOVERY_KEY`, and run `syncsearch passphrase`.",
    )


def require_long_enough(passphrase: str) -> None:
    if len(passphrase) < SHORTEST_PASSPHRASE:
        raise UsageError(
            f"The passphrase is shorter than {SHORTEST_PASSPHRASE} characters.",
            "Anyone who can read the store can try guesses, so use five or more random words.",
        )


def wrap(key: MasterKey, passphrase: str) -> bytes:
    """Returns the newest key, wrapped under the passphrase with a new salt."""
    require_long_enough(passphrase)
    parameters = _PARAMETERS.pack(*COST, secrets.token_bytes(16))
    body = parameters + _sealer(passphrase, parameters).seal(Role.MASTER_KEY, key.secret, compress=False)
    return _with_trailer(key, body)


def _with_trailer(key: MasterKey, body: bytes) -> bytes:
    tagged = body + _tag(key, body)
    return tagged + _checksum(tagged)


def belongs_to(wrapped: bytes, key: MasterKey) -> bool:
    """Returns whether `wrapped` is sound and holds this very key. It needs no passphrase."""
    return hmac.compare_digest(wrapped, _with_trailer(key, wrapped[:-_TRAILER_SIZE]))


def unwrap(wrapped: bytes, passphrase: str) -> MasterKey:
    """Returns the key. Raises LockedError for a wrong passphrase, and IntegrityError for a damaged file."""
    body = wrapped[:-_TRAILER_SIZE]
    if len(body) <= _PARAMETERS.size or wrapped[-_CHECKSUM_SIZE:] != _checksum(wrapped[:-_CHECKSUM_SIZE]):
        raise _damaged()
    sealer = _sealer(passphrase, body[: _PARAMETERS.size])
    try:
        return MasterKey(sealer.open(Role.MASTER_KEY, body[_PARAMETERS.size :]))
    except IntegrityError:
        raise LockedError(
            "The passphrase is wrong.", f"Try again, or use the recovery key. {_WHERE_THE_KEY_GOES}"
        ) from None

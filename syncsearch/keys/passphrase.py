"""The master key wrapped under a passphrase, with Argon2id."""

import hashlib
import secrets
import struct
import unicodedata

from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from syncsearch.errors import IntegrityError, LockedError, UsageError
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role, Sealer

SHORTEST_PASSPHRASE = 8

# Memory in KiB, passes, lanes: RFC 9106's setting for machines with little memory.
COST = (64 * 1024, 3, 4)
# The cost is read from the store, which must not be able to exhaust this machine.
_HIGHEST_COST = (2 * 1024 * 1024, 16, 16)

_PARAMETERS = struct.Struct(">III16s")
_CHECKSUM_SIZE = 8


def _sealer(passphrase: str, parameters: bytes) -> Sealer:
    memory, passes, lanes, salt = _PARAMETERS.unpack(parameters)
    within = all(0 < asked <= most for asked, most in zip((memory, passes, lanes), _HIGHEST_COST, strict=True))
    if not within or memory < 8 * lanes:
        raise _damaged()
    # Keyboards differ in how they compose accents.
    typed = unicodedata.normalize("NFKC", passphrase).encode("utf-8", "surrogatepass")
    key = Argon2id(salt=salt, length=32, iterations=passes, lanes=lanes, memory_cost=memory).derive(typed)
    return Sealer(key, "passphrase")


def _checksum(body: bytes) -> bytes:
    """Tells a damaged file from a wrong passphrase."""
    return hashlib.sha256(body).digest()[:_CHECKSUM_SIZE]


def _damaged() -> IntegrityError:
    return IntegrityError(
        "The stored copy of the passphrase-protected key is damaged.",
        "Unlock with the recovery key (SYNCSEARCH_RECOVERY_KEY), then run `syncsearch passphrase`.",
    )


def wrap(key: MasterKey, passphrase: str) -> bytes:
    if len(passphrase) < SHORTEST_PASSPHRASE:
        raise UsageError(
            f"The passphrase is shorter than {SHORTEST_PASSPHRASE} characters.",
            "Anyone who can read the store can try guesses, so use five or more random words.",
        )
    parameters = _PARAMETERS.pack(*COST, secrets.token_bytes(16))
    body = parameters + _sealer(passphrase, parameters).seal(Role.MASTER_KEY, key.secret, compress=False)
    return body + _checksum(body)


def is_intact(wrapped: bytes) -> bool:
    body = wrapped[:-_CHECKSUM_SIZE]
    return len(body) > _PARAMETERS.size and wrapped[-_CHECKSUM_SIZE:] == _checksum(body)


def unwrap(wrapped: bytes, passphrase: str) -> MasterKey:
    if not is_intact(wrapped):
        raise _damaged()
    sealer = _sealer(passphrase, wrapped[: _PARAMETERS.size])
    try:
        return MasterKey(sealer.open(Role.MASTER_KEY, wrapped[_PARAMETERS.size : -_CHECKSUM_SIZE]))
    except IntegrityError:
        raise LockedError(
            "The passphrase is wrong.", "Try again, or use the recovery key (SYNCSEARCH_RECOVERY_KEY)."
        ) from None

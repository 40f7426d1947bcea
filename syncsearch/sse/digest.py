"""The result digest: the XOR of a keyed PRF of each document id. It lets a client check any result."""

from array import array
from collections.abc import Collection

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from syncsearch.sse.messages import ID_SIZE, pack_ids, unpack_ids

DIGEST_SIZE = 8
EMPTY_DIGEST = bytes(DIGEST_SIZE)


def _prf(key: bytes, packed_ids: bytes) -> bytes:
    """For each id, the first half of AES-256 of the id and eight zero bytes."""
    blocks = array("Q", bytes(2 * len(packed_ids)))
    blocks[::2] = array("Q", packed_ids)
    encrypted = Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(blocks.tobytes())
    return array("Q", encrypted)[::2].tobytes()


def fingerprints(key: bytes, ids: Collection[int]) -> dict[int, int]:
    """What each id adds to a digest, as a little-endian number."""
    return dict(zip(ids, unpack_ids(_prf(key, pack_ids(ids))), strict=True))


def digest_of(key: bytes, packed_ids: bytes) -> bytes:
    # Halving one large integer is several times faster than a loop over the ids.
    value, words = int.from_bytes(_prf(key, packed_ids), "little"), len(packed_ids) // ID_SIZE
    while words > 1:
        words = (words + 1) // 2
        value = value >> 64 * words ^ value & (1 << 64 * words) - 1
    return value.to_bytes(DIGEST_SIZE, "little")


def verified(key: bytes, packed_ids: bytes, documents: int, digest: bytes) -> set[int] | None:
    """The ids, if they are exactly the set that has this count and digest."""
    if len(packed_ids) != documents * ID_SIZE or digest_of(key, packed_ids) != digest:
        return None
    ids = set(unpack_ids(packed_ids))
    # A repeated id cancels itself in the digest.
    return ids if len(ids) == documents else None

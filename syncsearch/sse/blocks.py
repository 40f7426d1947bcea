"""Turns keyword-document pairs into the paper's ind, and back.

A pair is written as one AES block, so that a whole commit or result is one call to the cipher. The block holds the
document (8 bytes, little-endian), the keyword's weight in it (1) and the keyword's tag (7). Format 2 encrypts the
block to make the id, which is then the same for an add and its delete, and unrelated under any other keyword. In
format 1 the weight and the tag are zero, and the id is the document.
"""

from typing import NamedTuple

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

from syncsearch.sse.client import IndexKeys

_BLOCK_SIZE = 16


class Pairs(NamedTuple):
    """The fields of many blocks. Each array has one item for each pair."""

    documents: NDArray[np.uint64]
    weights: NDArray[np.uint64]
    tags: NDArray[np.uint64]  # each a keyword's tag, read as a little-endian number


def ids_of(keys: IndexKeys, pairs: Pairs) -> NDArray[np.uint8]:
    """Returns the pairs' ids as an entry carries them: one row of bytes for each."""
    if keys.format == 1:
        return pairs.documents.astype(">u8").view(np.uint8).reshape(-1, 8)
    blocks = np.column_stack([pairs.documents, pairs.weights | pairs.tags << 8])
    return np.frombuffer(_aes(keys.id_key).encryptor().update(blocks.tobytes()), np.uint8).reshape(-1, _BLOCK_SIZE)


def pairs_in(keys: IndexKeys, result: bytes) -> Pairs:
    """Returns the pairs that the ids in a server's result stand for. A forged id gives a random pair."""
    if keys.format == 1:
        documents = np.frombuffer(result, "<u8")
        zeros = np.zeros_like(documents)
        return Pairs(documents, zeros, zeros)
    documents, weights_and_tags = _halves(_aes(keys.id_key).decryptor().update(result))
    return Pairs(documents, weights_and_tags & np.uint64(0xFF), weights_and_tags >> np.uint64(8))


def fingerprints(keys: IndexKeys, documents: NDArray[np.uint64], weights: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Returns each pair's fingerprint: the first half of its block, encrypted under the digest key.

    The tag is left out, so that the rare words of one file get equal digests and a checkpoint compresses well.
    """
    blocks = np.column_stack([documents, weights])
    first_halves, _ = _halves(_aes(keys.digest_key).encryptor().update(blocks.tobytes()))
    return first_halves


def _aes(key: bytes) -> Cipher[modes.ECB]:
    return Cipher(algorithms.AES(key), modes.ECB())


def _halves(blocks: bytes) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """Returns the first and the second 8 bytes of each block, as little-endian numbers."""
    numbers = np.frombuffer(blocks, "<u8")
    return numbers[0::2], numbers[1::2]

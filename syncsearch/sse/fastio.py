"""FASTIO, the paper's Figure 3. Numbers in comments are its lines.

H1 and H2 are the first 16 and the next 9 bytes of one 25-byte BLAKE2s of st||c. On inputs this short,
Python's BLAKE2 takes under half the time of its SHA-2.
"""

from collections.abc import Iterable, Sequence
from hashlib import blake2s

from syncsearch.sse.messages import ADD, LABEL_SIZE, OPERATION_SIZE

ENTRY_SIZE = LABEL_SIZE + OPERATION_SIZE


def _hashes(state: bytes, first: int, last: int) -> list[bytes]:
    return [blake2s(state + each.to_bytes(8), digest_size=ENTRY_SIZE).digest() for each in range(first, last + 1)]


def update(state: bytes, counter: int, operations: Sequence[int]) -> list[bytes]:
    """Client, 9-12: one entry u||e for each operation. The caller adds their number to c (11)."""
    # An operation is shorter than an entry, so one XOR masks it and leaves the label as it is.
    hashes = _hashes(state, counter + 1, counter + len(operations))
    return [(int.from_bytes(value) ^ op).to_bytes(ENTRY_SIZE) for value, op in zip(hashes, operations, strict=True)]


def locate(state: bytes, first: int, last: int) -> tuple[list[bytes], list[bytes]]:
    """Server, 31-32: the labels and masks of entries `first` to `last`, counted from 1."""
    hashes = _hashes(state, first, last)
    return [value[:LABEL_SIZE] for value in hashes], [value[LABEL_SIZE:] for value in hashes]


def fold(ids: set[int], values: Iterable[bytes | None], masks: Iterable[bytes]) -> None:
    """Server, 33-38: bring the cached ids up to date. The client's digest reports a missing entry."""
    for value, mask in zip(values, masks, strict=True):
        if value is not None and len(value) == OPERATION_SIZE:
            operation = int.from_bytes(value) ^ int.from_bytes(mask)
            if operation & 0xFF == ADD:
                ids.add(operation >> 8)
            else:
                ids.discard(operation >> 8)

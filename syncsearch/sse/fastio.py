"""FASTIO, the paper's Figure 3. Numbers in comments are its lines.

H1 and H2 are the first 16 and the next 9 bytes of one SHA-256 of st||c.
"""

from collections.abc import Iterable
from hashlib import sha256

from syncsearch.sse.messages import ADD, LABEL_SIZE, OPERATION_SIZE

ENTRY_SIZE = LABEL_SIZE + OPERATION_SIZE
_UNUSED_BITS = 8 * (32 - ENTRY_SIZE)


def update(state: bytes, counter: int, operations: Iterable[int]) -> list[bytes]:
    """Client, 9-12: one entry u||e for each operation. The caller adds their number to c (11)."""
    # An operation is shorter than an entry, so one XOR masks it and leaves the label as it is.
    return [
        (int.from_bytes(sha256(state + position.to_bytes(8)).digest()) >> _UNUSED_BITS ^ operation).to_bytes(ENTRY_SIZE)
        for position, operation in enumerate(operations, counter + 1)
    ]


def locate(state: bytes, first: int, last: int) -> tuple[list[bytes], list[bytes]]:
    """Server, 31-32: the labels and masks of entries `first` to `last`, counted from 1."""
    hashes = [sha256(state + position.to_bytes(8)).digest() for position in range(first, last + 1)]
    return [value[:LABEL_SIZE] for value in hashes], [value[LABEL_SIZE:ENTRY_SIZE] for value in hashes]


def fold(ids: set[int], values: Iterable[bytes | None], masks: Iterable[bytes]) -> None:
    """Server, 33-38: bring the cached ids up to date. The client's digest reports a missing entry."""
    for value, mask in zip(values, masks, strict=True):
        if value is not None and len(value) == OPERATION_SIZE:
            operation = int.from_bytes(value) ^ int.from_bytes(mask)
            if operation & 0xFF == ADD:
                ids.add(operation >> 8)
            else:
                ids.discard(operation >> 8)

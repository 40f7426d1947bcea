"""FASTIO, the paper's Figure 3. Numbers in comments are its lines.

A keyword's entries are numbered 1 to c under one secret state. A search reveals that state and replaces it, and the
server *folds* the entries into a cached result, which later searches read in one piece.

H1 and H2 are the first 16 bytes and the rest of one hash of st||c. A payload stands where the paper has ind||op.
`step.py` has the lines that read and write Σ: 4-8, 11 and 14-25. `index/result_cache.py` has those that read and
write the server's tables: 27, 39 and 41.
"""

from collections.abc import Iterable

from syncsearch.sse.layouts import Layout
from syncsearch.sse.messages import ADD, LABEL_SIZE

_COUNTER_SIZE = 8


def update(layout: Layout, state: bytes, counter: int, payloads: Iterable[bytes]) -> list[bytes]:
    """Client, 9-12: returns an entry for each payload of a keyword that has `counter` entries so far."""
    entries = []
    for payload in payloads:
        counter += 1
        size = LABEL_SIZE + len(payload)
        label_and_mask = layout.fastio_hash(state + counter.to_bytes(_COUNTER_SIZE), size)  # 9
        # As a number, the payload lines up with the mask at the end, so one XOR leaves the label as it is.
        entries.append((int.from_bytes(label_and_mask) ^ int.from_bytes(payload)).to_bytes(size))  # 10, 12
    return entries


def locate(layout: Layout, state: bytes, first: int, last: int) -> list[bytes]:
    """Server, 31-32: returns the labels of entries `first` to `last`, counted from 1."""
    size = LABEL_SIZE + layout.operation_size
    return [
        layout.fastio_hash(state + counter.to_bytes(_COUNTER_SIZE), size)[:LABEL_SIZE]
        for counter in range(first, last + 1)
    ]


def unmask(layout: Layout, state: bytes, first: int, values: Iterable[bytes | None]) -> bytes:
    """Server, 33: returns the payloads of the entries from number `first` on, end to end.

    A missing or misshapen entry is skipped, and the client's digest then reports the wrong result.
    """
    payloads = []
    payload_sizes = layout.payload_sizes
    for counter, value in enumerate(values, first):
        if value is not None and len(value) in payload_sizes:
            mask = layout.fastio_hash(state + counter.to_bytes(_COUNTER_SIZE), LABEL_SIZE + len(value))[LABEL_SIZE:]
            payloads.append((int.from_bytes(value) ^ int.from_bytes(mask)).to_bytes(len(value)))
    return b"".join(payloads)


def fold(ids: set[bytes], operations: Iterable[tuple[bytes, int]]) -> None:
    """Server, 34-38: applies the operations, given oldest first, to the cached `ids`."""
    for document_id, operation in operations:
        if operation == ADD:
            ids.add(document_id)  # 37
        else:
            ids.discard(document_id)  # 35

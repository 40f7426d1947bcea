"""Packs a commit's keyword-document pairs into the payloads that the schemes mask.

The paper sends one entry for each pair, and so does format 1. Format 2 puts 32, 4 or 1 of a keyword's operations in
a payload, largest first and with no padding: a keyword with 69 pairs gets payloads of 32, 32, 4 and 1.

A commit can hold a million pairs, so they stay in numpy arrays, one item a pair, and Python loops only over keywords.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syncsearch.sse import blocks
from syncsearch.sse.client import IndexKeys
from syncsearch.sse.messages import ADD, DELETE
from syncsearch.sse.postings import Postings

_ByteRows = NDArray[np.uint8]


class Payloads(NamedTuple):
    counts: list[int]  # how many payloads each keyword has
    payloads: list[bytes]  # those of all keywords, keyword by keyword


class Columns:
    """One commit's pairs, under the keys of one index."""

    def __init__(self, keys: IndexKeys, postings: Postings) -> None:
        self._keys = keys
        self._keywords = postings.keywords
        self._group_sizes = postings.group_sizes
        self._added_counts, self._deleted_counts = self._group_sizes[0::2], self._group_sizes[1::2]
        self._pair_counts = self._added_counts + self._deleted_counts
        self._documents = postings.pair_documents
        if keys.format == 1:
            self._weights = np.zeros_like(self._documents)
        else:
            self._weights = np.frombuffer(postings.weights, np.uint8).astype("<u8")

    def by_keyword(self) -> Iterator[tuple[str, list[bytes], int, int]]:
        """Yields each keyword with its payloads, the documents that it gains, and the change to its digest."""
        counts, payloads = self.payloads()
        bounds = pairwise([0, *np.cumsum(counts, dtype=np.int64).tolist()])
        own_payloads = (payloads[start:end] for start, end in bounds)
        return zip(self._keywords, own_payloads, self.documents_gained(), self.digest_changes(), strict=True)

    def documents_gained(self) -> list[int]:
        """Returns, for each keyword, how many more documents have it after the commit. That may be negative."""
        return list((self._added_counts - self._deleted_counts).tolist())

    def digest_changes(self) -> list[int]:
        """Returns, for each keyword, the XOR of its pairs' fingerprints, as a little-endian number."""
        # With a running XOR over all pairs, a keyword's share is the value at its end XOR the value at its start.
        running = np.zeros(len(self._documents) + 1, "<u8")
        np.bitwise_xor.accumulate(blocks.fingerprints(self._keys, self._documents, self._weights), out=running[1:])
        ends = self._pair_counts.cumsum()
        starts = ends - self._pair_counts
        return list((running[ends] ^ running[starts]).tolist())

    def payloads(self) -> Payloads:
        """Cuts each keyword's operations into payloads of the sizes that the format allows."""
        layout = self._keys.layout
        # A row for each keyword and a column for each capacity: 69 pairs give the row 2, 1, 1.
        counts = np.empty((len(self._keywords), len(layout.capacities)), np.int64)
        remaining = self._pair_counts
        for column, capacity in enumerate(layout.capacities):
            counts[:, column], remaining = divmod(remaining, capacity)
        payload_sizes = np.tile(layout.payload_sizes, len(counts)).repeat(counts.ravel())
        operations = self._operations().tobytes()
        payloads = [operations[start:end] for start, end in pairwise([0, *payload_sizes.cumsum().tolist()])]
        return Payloads(counts.sum(axis=1).tolist(), payloads)

    def _operations(self) -> _ByteRows:
        """Returns the paper's ind||op for each pair, keyword by keyword."""
        add_or_delete = np.tile(np.array([ADD, DELETE], np.uint8), len(self._keywords)).repeat(self._group_sizes)
        ids = blocks.ids_of(self._keys, blocks.Pairs(self._documents, self._weights, self._tags()))
        operations = np.column_stack([ids, add_or_delete])
        if self._keys.format == 1:
            return operations
        # In the order of their documents, the places of two keywords' ids would show which are the same file.
        return _sorted_in_runs(operations, self._pair_counts)

    def _tags(self) -> NDArray[np.uint64]:
        """Returns, for each pair, its keyword's tag as a number."""
        if self._keys.format == 1:
            return np.zeros_like(self._documents)
        # A zero byte after each 7-byte tag makes it a 64-bit little-endian number.
        padded = b"\0".join([*map(self._keys.tag, self._keywords), b""])
        return np.frombuffer(padded, "<u8").repeat(self._pair_counts)


def _sorted_in_runs(rows: _ByteRows, lengths: NDArray[np.int64]) -> _ByteRows:
    """Sorts the first `lengths[0]` rows among themselves as byte strings, then the next `lengths[1]`, and so on."""
    # With its run's number in front of each row, one sort of everything keeps the runs apart.
    run_numbers = np.arange(len(lengths), dtype=">u4").repeat(lengths).view(np.uint8).reshape(-1, 4)
    numbered = np.hstack([run_numbers, rows])
    # Sorting numbers is several times quicker than sorting strings, and leaves next to nothing for the second sort.
    first_eight_bytes = numbered[:, :8].copy().view(">u8").ravel().astype(np.uint64)
    numbered = numbered.take(first_eight_bytes.argsort(), axis=0)
    numbered.view(f"S{numbered.shape[1]}").sort(axis=0, kind="stable")
    return numbered[:, 4:]

"""Lets a client check that a search result is exactly right, which the paper leaves to an honest server.

A keyword's row in Σ holds the number of its documents and a digest: the XOR of a keyed fingerprint of each document and
its weight. Adding a document XORs its fingerprint in, and deleting it XORs it out again. A server that drops, repeats
or invents an id cannot make both come out right. The tag inside a format 2 id shows that it is this keyword's.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syncsearch.sse.blocks import fingerprints, pairs_in
from syncsearch.sse.client import IndexKeys, Row
from syncsearch.sse.columns import Columns
from syncsearch.sse.postings import Postings

DIGEST_SIZE = 8
EMPTY_DIGEST = bytes(DIGEST_SIZE)


class Holders(NamedTuple):
    """The documents that have a keyword, and its weight in each."""

    documents: NDArray[np.int64]
    weights: NDArray[np.uint8]

    @classmethod
    def of(cls, weights: dict[int, int]) -> "Holders":
        """Makes the arrays from a mapping of documents to weights."""
        return cls(np.fromiter(weights, np.int64), np.fromiter(weights.values(), np.uint8))


def tally(keys: IndexKeys, postings: Postings) -> dict[str, tuple[int, int]]:
    """Returns, for each keyword, how many documents it gains and what is XORed into its digest (little-endian)."""
    columns = Columns(keys, postings)
    tallies = zip(columns.documents_gained(), columns.digest_changes(), strict=True)
    return dict(zip(postings.keywords, tallies, strict=True))


def verified(keys: IndexKeys, keyword: str, result: bytes, row: Row) -> Holders | None:
    """Returns the documents in a server's result, or None unless they are exactly those that the row records."""
    _state, _counter, document_count, digest = row
    if len(result) != document_count * keys.layout.id_size:
        return None
    documents, weights, tags = pairs_in(keys, result)
    if keys.format > 1 and (tags != np.uint64(int.from_bytes(keys.tag(keyword), "little"))).any():
        return None
    if int(np.bitwise_xor.reduce(fingerprints(keys, documents, weights))) != int.from_bytes(digest, "little"):
        return None
    # An id that is given twice cancels itself in the digest, so repeats are looked for separately.
    ordered = np.sort(documents)
    if (ordered[1:] == ordered[:-1]).any():
        return None
    return Holders(documents.astype(np.int64), weights.astype(np.uint8))

"""Lists the documents that gained or lost each keyword in one commit.

`Postings` keeps them in packed arrays, so that Python never handles a single pair. If "tax" gains documents 7 and 9,
and "fee" loses document 9, then `keywords` is tax, fee; `sizes` is 2, 0, 0, 1; `documents` is 7, 9; and `places` is 0,
1, 1. Each item of `sizes` counts one *group*: a keyword's added pairs, or its deleted ones.
"""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain, compress, pairwise
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

_Numbers = NDArray[np.integer[Any]]


class Posting(NamedTuple):
    """A keyword, the documents that gained it, and those that lost it. A document whose weight changed is in both."""

    keyword: str
    added: Sequence[int]
    deleted: Sequence[int]
    weights: bytes = b""  # format 2: a byte for each of `added` and then of `deleted`. Empty if all are 0


Unweighted = tuple[str, Sequence[int], Sequence[int]]
"""A posting as format 1 has it."""


class Postings(Struct, frozen=True, gc=False):
    """A commit's postings as format 2 stores them. Pairs come group by group. Numbers are little-endian."""

    keywords: list[str]
    sizes: bytes  # two of 4 bytes for each keyword: how many documents gained it, and how many lost it
    documents: bytes  # 8 bytes each
    places: bytes  # 4 bytes for each pair: which of `documents` it has
    weights: bytes  # one for each pair

    @classmethod
    def of(cls, listed: "Postings | Iterable[Posting | Unweighted]") -> "Postings":
        """Packs a list of postings. Postings that are packed already are returned as they are."""
        if isinstance(listed, Postings):
            return listed
        postings = [Posting(*posting) for posting in listed]
        groups = [group for posting in postings for group in (posting.added, posting.deleted)]
        sizes = np.fromiter(map(len, groups), "<u4", len(groups))
        pair_counts = (sizes[::2] + sizes[1::2]).tolist()
        weights = [posting.weights or bytes(count) for posting, count in zip(postings, pair_counts, strict=True)]
        if list(map(len, weights)) != pair_counts:
            raise ValueError("A posting does not have one weight for each of its documents.")
        documents, places = np.unique(np.fromiter(chain.from_iterable(groups), "<u8"), return_inverse=True)
        keywords = [posting.keyword for posting in postings]
        return cls(keywords, sizes.tobytes(), documents.tobytes(), places.astype("<u4").tobytes(), b"".join(weights))

    @classmethod
    def grouped(
        cls, keywords: list[str], groups: _Numbers, documents: bytes, places: _Numbers, weights: _Numbers
    ) -> "Postings":
        """Packs pairs that are sorted by group, and leaves out the keywords that have none.

        `groups`, `places` and `weights` have an item for each pair. A pair's group is twice its keyword's position in
        `keywords`, plus 1 if the pair is deleted.
        """
        sizes = np.bincount(groups, minlength=2 * len(keywords)).astype("<u4").reshape(-1, 2)
        has_pairs = (sizes[:, 0] > 0) | (sizes[:, 1] > 0)
        return cls(
            keywords=list(compress(keywords, has_pairs.tolist())),
            sizes=sizes[has_pairs].tobytes(),
            documents=documents,
            places=places.astype("<u4").tobytes(),
            weights=weights.astype(np.uint8).tobytes(),
        )

    @property
    def group_sizes(self) -> NDArray[np.int64]:
        return np.frombuffer(self.sizes, "<u4").astype(np.int64)

    @property
    def pair_documents(self) -> NDArray[np.uint64]:
        """The document of each pair."""
        return np.frombuffer(self.documents, "<u8").take(np.frombuffer(self.places, "<u4"))

    def distinct_documents(self) -> list[int]:
        return list(np.frombuffer(self.documents, "<u8").tolist())

    def unweighted(self) -> list[Unweighted]:
        """Returns the postings as format 1 stores them."""
        documents = self.pair_documents.tolist()
        groups = [documents[start:end] for start, end in pairwise([0, *self.group_sizes.cumsum().tolist()])]
        return list(zip(self.keywords, groups[::2], groups[1::2], strict=True))

    def without(self, documents: Collection[int]) -> "Postings":
        """Returns these postings less every pair of the given documents."""
        kept = ~np.isin(self.pair_documents, np.fromiter(documents, "<u8"))
        groups = np.arange(2 * len(self.keywords)).repeat(self.group_sizes)
        places, weights = np.frombuffer(self.places, "<u4"), np.frombuffer(self.weights, np.uint8)
        return self.grouped(self.keywords, groups[kept], self.documents, places[kept], weights[kept])

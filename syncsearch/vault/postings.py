"""The keywords that a commit adds and deletes, and how many of them one commit holds."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, count
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from syncsearch.sse.postings import Postings
from syncsearch.vault.records import Version
from syncsearch.vault.text_records import TextRecord

COMMIT_CHANGES = 5000  # the most files that one commit changes
COMMIT_PAIRS = 1_000_000  # about the most keyword-document pairs in one commit, which bounds memory

_SEALED_BYTES_PER_KEYWORD = 12

# A million pairs are too many to handle one by one, so each is packed into a 64-bit number that numpy can sort and
# subtract. From the top: the keyword's rank, a bit for "deleted", the document's place, and a byte of weight.
_KEYWORD_SHIFT, _DELETED_SHIFT, _PLACE_SHIFT = 33, 32, 8

T = TypeVar("T")


def estimated_pairs(version: Version | None) -> int:
    """Estimates a version's number of keywords from its text record's size, which is known without fetching it."""
    return version.content.text.length // _SEALED_BYTES_PER_KEYWORD if version and version.content.text else 0


def in_commit_sized_batches(items: Iterable[T], pairs_of: Callable[[T], int], most_pairs: int) -> Iterator[list[T]]:
    """Yields the items in order, in batches that end once they reach `most_pairs` pairs or COMMIT_CHANGES items."""
    batch: list[T] = []
    pairs = 0
    for item in items:
        batch.append(item)
        pairs += pairs_of(item)
        if pairs >= most_pairs or len(batch) >= COMMIT_CHANGES:
            yield batch
            batch, pairs = [], 0
    if batch:
        yield batch


class TextChange(NamedTuple):
    """A document's keywords before and after a commit. `old` is empty for a new file, and `new` for a deleted one."""

    document: int
    old: TextRecord = TextRecord()
    new: TextRecord = TextRecord()


def postings_of(changes: Sequence[TextChange]) -> Postings:
    """Returns, for each keyword, the documents that gain it and those that lose it.

    A file that goes from "amber birch" to "birch cedar" gains `cedar` and loses `amber`. Nothing is said of `birch`,
    unless its weight changed. Sending only the difference also keeps each pair's additions and deletions alternating,
    which FAST needs.
    """
    gaining = [change for change in changes if change.new.keyword_lines]
    losing = [change for change in changes if change.old.keyword_lines]
    records = [change.new for change in gaining] + [change.old for change in losing]
    lengths = [record.keyword_count for record in records]
    keywords, ranks = _rank_keywords(records)
    # Documents are sorted by id. A search may show the server this order, which must not be that of the files' names.
    documents, places = np.unique(np.array([each.document for each in gaining + losing], "<u8"), return_inverse=True)
    weights = b"".join([record.weights or bytes(length) for record, length in zip(records, lengths, strict=True)])
    pairs = (ranks << _KEYWORD_SHIFT) | (places.repeat(lengths) << _PLACE_SHIFT) | np.frombuffer(weights, np.uint8)
    new, old = np.split(pairs, [sum(lengths[: len(gaining)])])
    if len(old):
        added, deleted = np.setdiff1d(new, old, assume_unique=True), np.setdiff1d(old, new, assume_unique=True)
        pairs = np.concatenate([added, deleted | (1 << _DELETED_SHIFT)])
    pairs.sort()
    groups = pairs >> _DELETED_SHIFT  # two for each keyword: its additions, and its deletions
    sorted_places = pairs.astype(np.uint32) >> _PLACE_SHIFT
    return Postings.grouped(keywords, groups, documents.tobytes(), sorted_places, pairs.astype(np.uint8))


def _rank_keywords(records: Sequence[TextRecord]) -> tuple[list[str], NDArray[np.intp]]:
    """Returns the records' distinct keywords, sorted, and the place among them of each keyword of each record."""
    numbering: defaultdict[bytes, int] = defaultdict(count().__next__)  # numbers each keyword when it is first met
    occurrences = chain.from_iterable(record.keyword_lines.split(b"\n") for record in records)
    numbers = np.fromiter(map(numbering.__getitem__, occurrences), np.int64)
    keywords = sorted(numbering)
    rank_of_number = np.fromiter(map(numbering.__getitem__, keywords), np.int64).argsort()
    return list(map(bytes.decode, keywords)), rank_of_number[numbers]

"""Holds the current files as arrays, so that ranking very many of them takes no loop in Python."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syncsearch.sse.digest import Holders

Mask = NDArray[np.bool_]  # for each row of a table, whether it is selected
Rows = NDArray[np.intp]  # row numbers

_LONGEST_NAME = 255


def pack_lengths(words: int, name: bytes) -> int:
    """Returns the length of a file's text and that of its name as one number, which saves memory for each file.

    `words` is 0 if the text's length is not known.
    """
    return (_LONGEST_NAME + 1) * words + min(len(name), _LONGEST_NAME)


class WeightedRows(NamedTuple):
    """The rows of the files that have a keyword, in order, and the keyword's weight in each."""

    rows: Rows
    weights: NDArray[np.uint8]


class Table:
    """Has one row for each file, in the order of the documents' ids."""

    def __init__(self, mtimes: Mapping[int, int], packed_lengths: Mapping[int, int] | None = None) -> None:
        """Both arguments are keyed by document, and must list the documents in the same order."""
        documents = _array(mtimes)
        order = documents.argsort()
        self.size = len(order)
        self.documents = documents[order]
        self.mtimes = _array(mtimes.values())[order]
        packed = _array(packed_lengths.values())[order] if packed_lengths else np.zeros(self.size, np.int64)
        text_lengths, name_lengths = divmod(packed, _LONGEST_NAME + 1)
        self.lengths = text_lengths  # in words; 0 if not known
        self.relative_lengths = _relative_to_mean(text_lengths)
        self.relative_name_lengths = _relative_to_mean(name_lengths)

    def empty_mask(self) -> Mask:
        return np.zeros(self.size, np.bool_)

    def mask(self, documents: Collection[int]) -> Mask:
        mask = self.empty_mask()
        mask[self.rows(documents)] = True
        return mask

    def rows(self, documents: Collection[int]) -> Rows:
        """Returns the rows of those documents that are in the table, in order."""
        rows, _ = self._find(_array(documents))
        return rows

    def weighted_rows(self, holders: Holders) -> WeightedRows:
        rows, places = self._find(holders.documents)
        return WeightedRows(rows, holders.weights[places])

    def newest(self, rows: Rows, limit: int) -> list[int]:
        """Returns the documents of the `limit` newest of these rows. Of equally new ones, the earlier row is first."""
        ages = self.ages(rows)
        if limit < len(rows):  # only those that can make it need sorting
            is_new_enough = ages <= np.partition(ages, limit)[limit]
            rows, ages = rows[is_new_enough], ages[is_new_enough]
        newest_first = ages.argsort(kind="stable")[:limit]
        return list(self.documents[rows[newest_first]].tolist())

    def within_budget(self, rows: Rows, most_files: int, most_words: int) -> Rows:
        """Returns the first rows whose texts are not too much to read. A very long one is passed over."""
        rows = rows[self.lengths[rows] <= most_words // 4][:most_files]
        return rows[self.lengths[rows].cumsum() <= most_words]

    def ages(self, rows: Rows) -> NDArray[np.int64]:
        """Returns numbers that sort the newest row first. Unlike a minus sign, `~` cannot overflow."""
        return ~self.mtimes[rows]

    def _find(self, documents: NDArray[np.int64]) -> tuple[Rows, Rows]:
        """Returns the rows of those documents that are in the table, and where each stands in `documents`."""
        ids = documents if self.size else documents[:0]
        order = ids.argsort()  # searching in order is several times faster
        ids = ids[order]
        rows = self.documents.searchsorted(ids).clip(max=self.size - 1)
        is_in_table = self.documents[rows] == ids
        return rows[is_in_table], order[is_in_table]


def _array(numbers: Collection[int]) -> NDArray[np.int64]:
    return np.fromiter(numbers, np.int64, len(numbers))


def _relative_to_mean(lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """Divides each length by the mean of the known ones. An unknown length, given as 0, counts as the mean."""
    is_known = lengths > 0
    if not is_known.any():
        return np.ones(len(lengths))
    return np.where(is_known, lengths / lengths[is_known].mean(), 1)

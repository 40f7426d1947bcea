"""Scores one concept in every file: BM25+, with a lift for a word in the title, the name or a directory's name."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syncsearch.search.best.concepts import Concept, rarity
from syncsearch.search.best.plan import Plan
from syncsearch.search.candidates import Files, Postings
from syncsearch.search.listing import FileList
from syncsearch.search.table import Mask, Rows, WeightedRows
from syncsearch.search.terms import Wildcard
from syncsearch.sse.digest import Holders
from syncsearch.text.weights import COUNT_BITS, LEADING

_K1, _B = 1.2, 0.75  # BM25's parameters
_DELTA = 0.5  # BM25+'s: what having a word at all is worth, however long the file
# The lifts are added to BM25's factor for the count. That is 1 for one occurrence in a file of mean length, and stays
# below 2.2 for any number.
_IN_TITLE, _IN_NAME, _IN_DIRECTORY = 0.75, 1.0, 0.5
# A weight holds only the logarithm of a count. This gives, for each weight, the middle of the counts it stands for.
_COUNT_OF_WEIGHT = np.array([1.5 * 2 ** (weight & COUNT_BITS) - 0.5 for weight in range(2 * LEADING)])

Values = NDArray[np.floating]


class Scores(NamedTuple):
    """The rows of the files that have a concept, in order, and the score of each."""

    rows: Rows
    values: Values

    def of(self, wanted: Rows) -> Values:
        """Returns the score of each wanted row, which is 0 for a file that lacks the concept."""
        if not len(self.rows):
            return np.zeros(len(wanted))
        places = self.rows.searchsorted(wanted).clip(max=len(self.rows) - 1)
        return np.where(self.rows[places] == wanted, self.values[places], 0)


class Scorer:
    """Scores the concepts of one plan from the index's answer."""

    def __init__(self, plan: Plan, postings: Postings, files: Files, file_list: FileList) -> None:
        self._plan = plan
        self._postings = postings
        self._files = files
        self._file_list = file_list
        self._table = file_list.table
        self._rows_with = cache(self._find_rows_with)

    def with_any(self, keywords: frozenset[str]) -> Mask:
        """Returns the files whose text has any of the keywords."""
        mask = self._table.empty_mask()
        for keyword in keywords:
            mask[self._rows_with(keyword).rows] = True
        return mask

    def score_forms(self, concept: Concept) -> Scores:
        """Scores the files that have any form of a word in their text, their name or a directory's name."""
        counts = np.zeros(self._table.size, np.float32)
        # For each file, the share of the form that is in that place, in hundredths: bytes are quicker than floats.
        in_title, in_name, in_directory = percentages = np.zeros((3, self._table.size), np.uint8)
        for form, share in reversed(concept.forms.items()):  # the likeliest comes last, and overwrites the others
            if not concept.is_left_out:
                rows, weights = self._rows_with(form)
                counts[rows] += share * _COUNT_OF_WEIGHT[weights]
                in_title[rows[weights >= LEADING]] = 100 * share
            if named := self._files.named(Wildcard(form)):
                in_name[self._table.rows(named)] = 100 * share
            if below := self._file_list.below_directory_named(form):
                in_directory[self._table.rows(below)] = 100 * share
        rows = np.flatnonzero((counts > 0) | (in_name > 0) | (in_directory > 0))
        title_shares, name_shares, directory_shares = percentages.take(rows, axis=1) / 100
        lifts = _IN_TITLE * title_shares + _IN_DIRECTORY * directory_shares
        return self._bm25(concept, rows, counts[rows], lifts, name_shares)

    def score_exact(self, concept: Concept, possible: Mask) -> Scores:
        """Scores the files that possibly match a term as typed, as if they did.

        The index cannot count a phrase. It is taken to occur as often as its rarest word, and to be in the title if
        all of its words are.
        """
        rows = np.flatnonzero(possible)
        groups = self._plan.candidates.groups(concept.term)
        counts = np.full(len(rows), _COUNT_OF_WEIGHT.max() if groups else 1)
        in_title = np.full(len(rows), bool(groups))
        for group in groups:
            group_counts, group_in_title = np.zeros(self._table.size, np.float32), self._table.empty_mask()
            for holding, weights in map(self._rows_with, group):
                group_counts[holding] += _COUNT_OF_WEIGHT[weights]
                group_in_title[holding[weights >= LEADING]] = True
            counts = np.minimum(counts, np.maximum(group_counts[rows], 1))
            in_title &= group_in_title[rows]
        in_name = self._table.mask(self._plan.candidates.named(concept.term))[rows]
        return self._bm25(concept, rows, counts, _IN_TITLE * in_title, in_name.astype(float))

    def _find_rows_with(self, keyword: str) -> WeightedRows:
        return self._table.weighted_rows(self._postings.get(keyword) or Holders.of({}))

    def _bm25(self, concept: Concept, rows: Rows, counts: Values, lifts: Values, name_shares: Values) -> Scores:
        """Turns what is known of each of `rows` into its score. The three arrays have one value for each row."""
        table, file_count = self._table, self._plan.file_count
        worth = rarity(max(len(rows), concept.files), file_count)
        scores = worth * (_DELTA + _count_factor(counts, table.relative_lengths[rows]) + lifts)
        # A word that few names have says more in a name, and more still in a short one.
        named = np.flatnonzero(name_shares)
        worth_in_name = _IN_NAME * (worth + rarity(len(named), file_count)) / 2
        scores[named] += worth_in_name * _count_factor(name_shares[named], table.relative_name_lengths[rows[named]])
        return Scores(rows, concept.weight * scores)


def _count_factor(counts: Values, relative_lengths: Values) -> Values:
    """Returns BM25's factor for a count: each further occurrence adds less, and a long text needs more of them."""
    return (_K1 + 1) * counts / (counts + _K1 * (1 - _B + _B * relative_lengths))

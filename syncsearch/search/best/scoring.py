"""Scores one concept in every file: BM25+, with a lift for a word in the title, the name or a directory's name."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syncsearch.search.best.concepts import Concept, Hint, Split, rarity
from syncsearch.search.best.confirming import Occurrence
from syncsearch.search.best.plan import Plan
from syncsearch.search.best.word_parts import share_in_name
from syncsearch.search.candidates import Files, Postings
from syncsearch.search.listing import FileList
from syncsearch.search.periods import Period, midnight_ns
from syncsearch.search.table import Mask, Rows, WeightedRows
from syncsearch.search.terms import Term, Wildcard
from syncsearch.sse.digest import Holders
from syncsearch.text.weights import COUNT_BITS, LEADING

_K1, _B = 1.2, 0.75  # BM25's parameters
_DELTA = 0.5  # BM25+'s: what having a word at all is worth, however long the file
# The lifts are added to BM25's factor for the count. That is 1 for one occurrence in a file of mean length, and stays
# below 2.2 for any number.
_IN_TITLE, _IN_NAME, _IN_DIRECTORY = 0.75, 1.0, 0.5
# A weight holds only the logarithm of a count. This gives, for each weight, the middle of the counts it stands for.
_COUNT_OF_WEIGHT = np.array([1.5 * 2 ** (weight & COUNT_BITS) - 0.5 for weight in range(2 * LEADING)])

_COMMON_IN_NAMES = 1000  # a word that more names have, such as an extension, is not looked for inside the others

Values = NDArray[np.floating]


class Scores(NamedTuple):
    """Some files' rows, and the score of each. For a concept, they are the files that have it, in order."""

    rows: Rows
    values: Values

    def of(self, wanted: Rows) -> Values:
        """Returns the score of each wanted row, which is 0 for a file that lacks the concept."""
        if not len(self.rows):
            return np.zeros(len(wanted))
        places = self.rows.searchsorted(wanted).clip(max=len(self.rows) - 1)
        return np.where(self.rows[places] == wanted, self.values[places], 0)


class _Found(NamedTuple):
    """The files that have one spelling in some place, and that spelling's share."""

    rows: Rows
    share: float


class Scorer:
    """Scores the concepts of one plan from the index's answer."""

    def __init__(self, plan: Plan, postings: Postings, files: Files, file_list: FileList) -> None:
        self._plan = plan
        self._postings = postings
        self._files = files
        self._file_list = file_list
        self._table = file_list.table
        self._rows_with = cache(self._find_rows_with)
        self._rows_named = cache(self._find_rows_named)

    def with_any(self, keywords: frozenset[str]) -> Mask:
        """Returns the files whose text has any of the keywords."""
        mask = self._table.empty_mask()
        for keyword in keywords:
            mask[self._rows_with(keyword).rows] = True
        return mask

    def rows_with(self, keyword: str) -> Rows:
        """Returns the files that have a keyword in their text or their name."""
        return np.concatenate([self._rows_with(keyword).rows, self._rows_named(keyword)])

    def with_title_weight(self, term: Term) -> Mask:
        """Returns the files in which all of a term's words have the weight of a title, or of a text's first words."""
        groups = self._plan.candidates.groups(term)
        in_all = np.full(self._table.size, bool(groups))
        for group in groups:
            in_group = self._table.empty_mask()
            for rows, weights in map(self._rows_with, group):
                in_group[rows[weights >= LEADING]] = True
            in_all &= in_group
        return in_all

    def fitting(self, hint: Hint) -> Mask:
        if isinstance(hint.test, Period):
            mtimes = self._table.mtimes
            return (mtimes >= midnight_ns(hint.test.first_day)) & (mtimes < midnight_ns(hint.test.day_after))
        if not any(len(self._rows_named(ending.lstrip("."))) for ending in hint.test.endings):
            return self._table.empty_mask()  # which spares the filter's slow pass over all paths
        return self._table.mask(self._files.filtered(hint.test))

    def score_spellings(self, concept: Concept, confirmed: Mapping[Split, list[Occurrence]]) -> Scores:
        """Scores the files that have any spelling of a concept in their text, their name or a directory's name."""
        in_texts = (
            [] if concept.is_left_out else [(self._rows_with(form), share) for form, share in concept.forms.items()]
        )
        in_names = self._found_in_names(concept)
        in_directories = [
            _Found(self._table.rows(below), share)
            for form, share in concept.forms.items()
            if (below := self._file_list.below_directory_named(form))
        ]
        occurrences = [(each, split.share) for split in concept.splits for each in confirmed.get(split, ())]

        has_any = self._table.empty_mask()
        for some_rows in [each.rows for each, _ in in_texts] + [each.rows for each in in_names + in_directories]:
            has_any[some_rows] = True
        has_any[[each.row for each, _ in occurrences]] = True
        rows = np.flatnonzero(has_any)

        # The counts and shares have one place for each of `rows`, which is far less than the whole table.
        place_of = np.empty(self._table.size, np.intp)
        place_of[rows] = np.arange(len(rows))
        best_shares = partial(_best_shares, len(rows), place_of)
        counts = np.zeros(len(rows))
        in_titles = []
        for (holding, weights), share in in_texts:
            counts[place_of[holding]] += share * _COUNT_OF_WEIGHT[weights]
            in_titles.append(_Found(holding[weights >= LEADING], share))
        title_shares, name_shares = best_shares(in_titles), best_shares(in_names)
        for (row, times, is_leading, is_in_name), share in occurrences:
            place = place_of[row]
            counts[place] = max(counts[place], share * times)  # two splits may have found the same words
            title_shares[place] = max(title_shares[place], share * is_leading)
            name_shares[place] = max(name_shares[place], share * is_in_name)
        lifts = _IN_TITLE * title_shares + _IN_DIRECTORY * best_shares(in_directories)
        return self._bm25(concept, rows, counts, lifts, name_shares)

    def _found_in_names(self, concept: Concept) -> list[_Found]:
        """Returns the files whose name has a form, a part or the pattern of a concept."""
        found = [_Found(self._rows_named(form), share) for form, share in concept.forms.items()]
        by_share: defaultdict[float, set[int]] = defaultdict(set)
        for part in concept.name_parts if not concept.is_filler else ():
            if len(self._rows_named(part)) <= _COMMON_IN_NAMES:
                for document, name in self._file_list.names.containing(part):
                    by_share[share_in_name(part, name)].add(document)
        if concept.name_pattern:
            by_share[1].update(self._files.filtered(concept.name_pattern))
        return found + [_Found(self._table.rows(documents), share) for share, documents in by_share.items() if share]

    def score_exact(self, concept: Concept, possible: Mask) -> Scores:
        """Scores the files that possibly match a term as typed, as if they did.

        The index cannot count a phrase. It is taken to occur as often as its rarest word, and to be in the title if
        all of its words are.
        """
        rows = np.flatnonzero(possible)
        groups = self._plan.candidates.groups(concept.term)
        counts = np.full(len(rows), _COUNT_OF_WEIGHT.max() if groups else 1)
        for group in groups:
            group_counts = np.zeros(self._table.size, np.float32)
            for holding, weights in map(self._rows_with, group):
                group_counts[holding] += _COUNT_OF_WEIGHT[weights]
            counts = np.minimum(counts, np.maximum(group_counts[rows], 1))
        in_title = self.with_title_weight(concept.term)[rows]
        in_name = self._table.mask(self._plan.candidates.named(concept.term))[rows]
        return self._bm25(concept, rows, counts, _IN_TITLE * in_title, in_name.astype(float))

    def _find_rows_named(self, keyword: str) -> Rows:
        named = self._files.named(Wildcard(keyword))
        return self._table.rows(named) if named else np.empty(0, np.intp)

    def _find_rows_with(self, keyword: str) -> WeightedRows:
        return self._table.weighted_rows(self._postings.get(keyword) or Holders.of({}))

    def _bm25(self, concept: Concept, rows: Rows, counts: Values, lifts: Values, name_shares: Values) -> Scores:
        """Turns what is known of each of `rows` into its score. The three arrays have one value for each row."""
        table, file_count = self._table, self._plan.file_count
        worth = rarity(max(len(rows), concept.files), file_count)
        scores = worth * (_DELTA + _count_factor(counts, table.relative_lengths[rows]) + lifts)
        named = np.flatnonzero(name_shares)
        # A name stands in for the text and title of a file that lacks the word there, as a picture or a scan may.
        as_title = _DELTA + name_shares[named] * (1 + _IN_TITLE)
        scores[named] = np.maximum(scores[named], worth * as_title)
        # Beyond that, a word that few names have says more in a name, and more still in a short one.
        worth_in_name = _IN_NAME * (worth + rarity(len(named), file_count)) / 2
        scores[named] += worth_in_name * _count_factor(name_shares[named], table.relative_name_lengths[rows[named]])
        return Scores(rows, concept.weight * scores)


def _best_shares(size: int, place_of: Rows, found: list[_Found]) -> Values:
    """Returns, at each row's place, the largest share with which it was found, or 0."""
    shares = np.zeros(size)
    for each in sorted(found, key=lambda each: each.share):
        shares[place_of[each.rows]] = each.share
    return shares


def _count_factor(counts: Values, relative_lengths: Values) -> Values:
    """Returns BM25's factor for a count: each further occurrence adds less, and a long text needs more of them."""
    return (_K1 + 1) * counts / (counts + _K1 * (1 - _B + _B * relative_lengths))

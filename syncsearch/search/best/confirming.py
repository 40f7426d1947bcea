"""Looks for split spellings in the names and texts of the files that the index says may have them.

Reading texts is costly, and a split is only a guess at how something else is written. So a search reads a bounded
number, the likeliest first, and counts the rest as unchecked.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from syncsearch.search.best.concepts import Split
from syncsearch.search.candidates import Files
from syncsearch.search.origins import Origins
from syncsearch.search.table import Mask, Rows, Table
from syncsearch.system.paths import base_name
from syncsearch.text.folding import fold

MOST_FILES = 1000  # for one split

_MOST_FETCHED = 200  # of those, from the store
_MOST_FILES_IN_ALL = 2000
_MOST_WORDS = 4_000_000
_MOST_COUNTED = 16
_LEADING_CHARACTERS = 160
_UNREACHED = 200  # more steps than any split has


class Occurrence(NamedTuple):
    """How one file has a split."""

    row: int
    times: int = 0  # in its text
    is_leading: bool = False  # it is among the text's first words
    is_in_name: bool = False


class Confirmed(NamedTuple):
    occurrences: dict[Split, list[Occurrence]]
    unchecked: Mask  # the candidates whose text was not read


class Confirmer:
    """Confirms the splits of one search."""

    def __init__(
        self,
        table: Table,
        files: Files,
        rows_with: Callable[[str], Rows],
        promise: Callable[[], NDArray[np.floating]],
        read_all: bool,
    ) -> None:
        """`rows_with` gives the files with a keyword, and `promise` how well each matches the rest of the query."""
        self._table = table
        self._files = files
        self._rows_with = rows_with
        self._promise = promise
        self._read_all = read_all

    def confirm(self, splits: Sequence[Split]) -> Confirmed:
        """Returns the files that have each split."""
        confirmed = Confirmed({split: [] for split in splits}, self._table.empty_mask())
        to_check: defaultdict[int, list[Split]] = defaultdict(list)  # by row
        may_fetch: set[int] = set()  # documents
        for split in splits:
            rows = self._candidates(split)
            if split.target is None:
                confirmed.occurrences[split] += [Occurrence(row, times=1) for row in rows.tolist()]
                continue
            confirmed.unchecked[rows] = True
            if not self._read_all:
                room = max(_MOST_FILES_IN_ALL - len(to_check), 0)
                rows = self._table.within_budget(rows, min(MOST_FILES, room), _MOST_WORDS)
            may_fetch.update(self._table.documents[rows if self._read_all else rows[:_MOST_FETCHED]].tolist())
            for row in rows.tolist():
                to_check[row].append(split)
        if to_check:
            self._check(to_check, may_fetch, confirmed)
        return confirmed

    def _check(self, to_check: Mapping[int, list[Split]], may_fetch: set[int], confirmed: Confirmed) -> None:
        """Looks for each row's splits in its name and its text, and writes what it finds into `confirmed`."""
        row_of = {int(self._table.documents[row]): row for row in to_check}
        for document, path in self._files.paths(set(row_of)):
            name, row = _Text(base_name(path)), row_of[document]
            for split in to_check[row]:
                if name.places_of(split):
                    confirmed.occurrences[split].append(Occurrence(row, is_in_name=True))
        for document, written in self._files.optional_texts(set(row_of), may_fetch):
            text, row = _Text(written), row_of[document]
            confirmed.unchecked[row] = False
            for split in to_check[row]:
                if places := text.places_of(split):
                    confirmed.occurrences[split].append(Occurrence(row, len(places), places[0] < _LEADING_CHARACTERS))

    def _candidates(self, split: Split) -> Rows:
        """Returns the files whose keywords can spell the split. If they are many, the likeliest come first."""
        steps_needed = self._fewest_steps(split)
        rows = np.flatnonzero(steps_needed < _UNREACHED)
        if len(rows) <= _MOST_FETCHED:
            return rows
        return rows[np.lexsort((self._table.ages(rows), -self._promise()[rows], steps_needed[rows]))]

    def _fewest_steps(self, split: Split) -> NDArray[np.uint8]:
        """Returns, for each file, the fewest steps by which its keywords spell the split. Fewer is likelier."""
        size = self._table.size
        steps_to = {0: np.zeros(size, np.uint8)}
        for step in split.steps:
            if step.end not in steps_to:
                steps_to[step.end] = np.full(size, _UNREACHED, np.uint8)
            for keyword in step.keywords:
                rows = self._rows_with(keyword)
                steps_to[step.end][rows] = np.minimum(steps_to[step.end][rows], steps_to[step.start][rows] + 1)
        return steps_to[max(steps_to)]


class _Text:
    def __init__(self, written: str) -> None:
        self._written = written

    @cached_property
    def _folded(self) -> str:
        return fold(self._written)

    @cached_property
    def _origins(self) -> Origins:
        return Origins(self._written, self._folded)

    def places_of(self, split: Split) -> list[int]:
        """Returns about where the first few matches of a split begin."""
        if split.target is None:
            return []
        searched = self._written if split.target.is_literal else self._folded
        places = []
        for match in islice(split.target.pattern.finditer(searched), _MOST_COUNTED):
            if split.not_across:
                as_written = self._written[self._origins.start(match.start()) : self._origins.end(match.end())]
                if split.not_across.search(as_written):
                    continue
            places.append(match.start())
        return places

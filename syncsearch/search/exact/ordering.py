"""Sorts the files that an exact search has found: most terms in the name first, then the rarest terms, then newest."""

import math
from collections.abc import Set
from typing import NamedTuple

from syncsearch.search.exact.evaluate import Matches
from syncsearch.search.table import Table

# Scores are whole numbers, so that equal sums are equal. One term in the name outweighs all terms in the text.
_POINTS_FOR_NAME = 10**9
_POINTS_FOR_RAREST_TERM = 10**6

DocumentsByScore = dict[int, Set[int]]


class Ordered(NamedTuple):
    total: int
    documents: list[int]  # the best first


def order(matches: Matches, table: Table, limit: int | None) -> Ordered:
    """Returns the best `limit` matches, and how many there are. A document that the table lacks is left out."""
    by_score = _group_by_score(matches)
    total = 0
    best: list[int] = []
    for score in sorted(by_score, reverse=True):
        rows = table.rows(by_score[score])
        total += len(rows)
        room = len(rows) if limit is None else limit - len(best)
        best += table.newest(rows, room)
    return Ordered(total, best)


def _group_by_score(matches: Matches) -> DocumentsByScore:
    """Scores the matches with set operations, since a loop over 100,000 of them would be slow.

    All start in one group with the score 0. Each term then splits every group into those that earn its points and the
    rest. A term that every match has cannot change the order, and is skipped.
    """
    groups: DocumentsByScore = {0: matches.documents}
    for named in matches.by_name:
        if named and not matches.documents <= named:
            groups = _award(groups, named, _POINTS_FOR_NAME)
    for holding in matches.by_term:
        if holding and not matches.documents <= holding:
            groups = _award(groups, holding, round(_POINTS_FOR_RAREST_TERM / math.log2(1 + len(holding))))
    return groups


def _award(groups: DocumentsByScore, documents: Set[int], points: int) -> DocumentsByScore:
    """Returns the groups after `documents` have gained `points`."""
    regrouped: DocumentsByScore = {}

    def add(score: int, members: Set[int]) -> None:
        if members:
            regrouped[score] = regrouped[score] | members if score in regrouped else members

    for score, members in groups.items():
        add(score + points, members & documents)
        add(score, members - documents)
    return regrouped

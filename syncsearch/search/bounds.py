"""Three-valued logic over sets of documents: what is known of a query's result while some terms are undecided.

`exact/evaluate.py` has a worked example.
"""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import dataclass
from functools import reduce
from operator import and_, or_
from typing import TYPE_CHECKING, Generic, TypeVar

from syncsearch.search.filters import Filter
from syncsearch.search.query import And, Not, Or, Query
from syncsearch.search.terms import Term

if TYPE_CHECKING:
    from syncsearch.search.table import Mask


@dataclass(frozen=True, slots=True)
class Selection:
    """The documents in `ids` or, if `inverted`, all the others. So a negation need not list the whole vault."""

    ids: Set[int] = frozenset()
    inverted: bool = False

    def __invert__(self) -> Selection:
        return Selection(self.ids, not self.inverted)

    def __and__(self, other: Selection) -> Selection:
        # The first three cases only avoid copying a large set.
        if self.ids is other.ids:
            return self if self.inverted == other.inverted else NOTHING
        if not self.ids:
            return other if self.inverted else NOTHING
        if not other.ids:
            return self if other.inverted else NOTHING

        if self.inverted and other.inverted:
            return Selection(self.ids | other.ids, inverted=True)
        if self.inverted:
            return Selection(other.ids - self.ids)
        if other.inverted:
            return Selection(self.ids - other.ids)
        return Selection(self.ids & other.ids)

    def __or__(self, other: Selection) -> Selection:
        return ~(~self & ~other)


NOTHING = Selection()
EVERYTHING = ~NOTHING

# Exact search works with selections, and best match with masks over a table. Both have &, | and ~.
DocumentSet = TypeVar("DocumentSet", Selection, "Mask")


@dataclass(frozen=True)
class Bounds(Generic[DocumentSet]):
    """The documents that surely match, and those that possibly do, the sure ones included."""

    sure: DocumentSet
    possible: DocumentSet

    @classmethod
    def exactly(cls, documents: DocumentSet) -> Bounds[DocumentSet]:
        return cls(documents, documents)

    @property
    def is_exact(self) -> bool:
        """Returns whether it was made by `exactly`, in which case one set need not be worked on twice."""
        return self.sure is self.possible

    @property
    def undecided(self) -> DocumentSet:
        return self.possible & ~self.sure


def bounds_of(query: Query, bounds_of_leaf: Callable[[Term | Filter], Bounds[DocumentSet]]) -> Bounds[DocumentSet]:
    """Returns the bounds of a whole query, given a function that returns those of each term and filter."""
    if isinstance(query, Not):
        # A document surely lacks what it cannot possibly have, and possibly lacks what it does not surely have.
        inner = bounds_of(query.part, bounds_of_leaf)
        return Bounds.exactly(~inner.sure) if inner.is_exact else Bounds(~inner.possible, ~inner.sure)
    if not isinstance(query, And | Or):
        return bounds_of_leaf(query)
    parts = [bounds_of(part, bounds_of_leaf) for part in query.parts]
    operator = and_ if isinstance(query, And) else or_
    sure = reduce(operator, (part.sure for part in parts))
    if all(part.is_exact for part in parts):
        return Bounds.exactly(sure)
    return Bounds(sure, reduce(operator, (part.possible for part in parts)))

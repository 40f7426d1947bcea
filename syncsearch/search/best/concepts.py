"""The units that a file scores for in best match."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from syncsearch.search.terms import Term

# Maps each keyword that counts as a word to its share: what one occurrence is worth, where the word as typed is 1.
Forms = dict[str, float]


@dataclass(eq=False)
class Concept:
    """One thing that the user asked for: a word in any of its forms, or a term exactly as it was typed.

    `roofer's "net thirty"` has three: `roofer` with the forms roofer and roofers, `s`, and the exact phrase.
    """

    term: Term  # the part of the query that it comes from
    label: str  # shown for a hit that lacks it; "" if that is not worth saying
    is_exact: bool = False  # it is the term as typed, and has no forms
    word: str = ""  # the folded word that is searched for, after any correction
    forms: Forms = field(default_factory=dict)
    weight: float = 1  # multiplies its score
    files: int = 0  # the number of files that have its commonest form
    is_function_word: bool = False
    is_filler: bool = False  # it helps to rank a file, but is no reason to show one
    is_left_out: bool = False  # the index is not asked for it, so it counts only in names
    alternatives: list[Concept] = field(default_factory=list, repr=False)  # all concepts of the OR that it is in

    @property
    def group(self) -> tuple[Concept, ...]:
        """Returns the concepts of which a file needs any one in order not to lack this one."""
        return tuple(self.alternatives or [self])


def rarity(holding: int, files: int) -> float:
    """Returns BM25's inverse document frequency for a word that `holding` of all `files` have. It is never negative."""
    return math.log(1 + (max(files - holding, 0) + 0.5) / (holding + 0.5))

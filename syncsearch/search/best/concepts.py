"""The units that a file scores for in best match."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from syncsearch.search.filters import Filter, Kind
from syncsearch.search.passages import Target
from syncsearch.search.periods import Period
from syncsearch.search.terms import Term

# Maps each keyword that counts as a word to its share: what one occurrence is worth, where the word as typed is 1.
Forms = dict[str, float]


class Step(NamedTuple):
    """One stretch of a split spelling, from place `start` to place `end`. A file needs any one of its keywords."""

    start: int
    end: int
    keywords: frozenset[str]


@dataclass(eq=False)
class Split:
    """A spelling that is not one keyword, such as "Wi-Fi" for `wifi`, and so has to be confirmed in the text.

    The index finds the candidates: the files whose keywords lead, step by step, from place 0 to the last place. For
    `4155550172` the steps might be 415 (0 to 3), 555 (3 to 6), 0172 (6 to 10) and 5550172 (3 to 10). With no steps,
    as for an emoji, every file is a candidate.
    """

    steps: list[Step]  # in the order of their starts
    target: Target | None  # what a candidate must have in its text or name; None if the keywords are enough
    share: float
    not_across: re.Pattern[str] | None = None  # a match does not count if this is found in it as it is written


@dataclass(eq=False)
class Hint:
    """What a word such as "spreadsheet" or "last year" says about the file itself."""

    test: Kind | Period
    factor: float  # multiplies the score of a file that fits
    can_stand_alone: bool = True  # a query of such hints and nothing else lists the files that fit


@dataclass(eq=False)
class Concept:
    """One thing that the user asked for: a word or a value in any of its spellings, or a term exactly as typed.

    `roofer's "net thirty"` has three: `roofer` with the forms roofer and roofers, `s`, and the exact phrase.
    """

    term: Term  # the part of the query that it comes from
    label: str  # shown for a hit that lacks it; "" if that is not worth saying
    is_exact: bool = False  # it is the term as typed, and has no other spellings
    word: str = ""  # the folded word that is searched for, if it is one word

    # A file has the concept if it has any of these.
    forms: Forms = field(default_factory=dict)
    splits: list[Split] = field(default_factory=list)
    name_parts: list[str] = field(default_factory=list)  # squeezed text that may be anywhere in its name
    name_pattern: Filter | None = None

    hint: Hint | None = None
    weight: float = 1  # multiplies its score
    files: int = 0  # the number of files that have its commonest form
    shown_as: str = ""  # what was searched for, if that is not the word as typed
    corrects: Concept | None = None  # it stands in for that concept, if no file turns out to have it
    is_function_word: bool = False
    is_filler: bool = False  # it helps to rank a file, but is no reason to show one
    is_left_out: bool = False  # the index is not asked for it, so it counts only in names
    alternatives: list[Concept] = field(default_factory=list, repr=False)  # itself included

    @property
    def group(self) -> tuple[Concept, ...]:
        """Returns the concepts of which a file needs any one in order not to lack this one."""
        return tuple(self.alternatives or [self])

    def add_forms(self, forms: Forms) -> None:
        """Adds to the forms, which stay in the order of their shares. One that it has already keeps the larger."""
        merged = forms | {form: max(share, forms.get(form, 0)) for form, share in self.forms.items()}
        self.forms = {form: merged[form] for form in sorted([*self.forms, *forms], key=lambda form: -merged[form])}

    def keywords(self) -> set[str]:
        """Returns the keywords of its forms and its splits."""
        return set(self.forms).union(*(step.keywords for split in self.splits for step in split.steps))


def rarity(holding: int, files: int) -> float:
    """Returns BM25's inverse document frequency for a word that `holding` of all `files` have. It is never negative."""
    return math.log(1 + (max(files - holding, 0) + 0.5) / (holding + 0.5))

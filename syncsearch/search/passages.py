"""Finds where a query matches in a text: the passage that is best to show, and the places to mark in it."""

import math
import re
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from syncsearch.search.origins import Origins
from syncsearch.text.folding import fold

SNIPPET_LENGTH = 160
LEAD = 40  # the characters that a snippet shows before its first match

_STRETCH = 4096
_FURTHEST_AFTER_FIRST_MATCH = 64 * _STRETCH
_MATCHES_PER_TARGET = 20  # in one stretch


class Span(NamedTuple):
    start: int
    end: int


class Target(NamedTuple):
    """One thing to look for and mark."""

    pattern: re.Pattern[str]
    length: int  # about the longest that a match can be
    worth: float = 1  # how much a passage gains by showing it
    is_literal: bool = False  # the pattern is for the text as it is written, and not for folded text
    is_optional: bool = False  # it is another spelling of some target, so a passage can be complete without it

    def is_in(self, text: str) -> bool:
        return bool(self.pattern.search(text if self.is_literal else fold(text)))


class _Match(NamedTuple):
    place: int  # in the folded stretch
    target: int  # its index among the targets
    written_place: int | None = None  # in the stretch as it is written, if that is known without `Origins`


class _Stretch:
    """A part of a text. A long text is folded one stretch at a time, since a good passage usually comes early."""

    def __init__(self, text: str, offset: int, overlap: int) -> None:
        self._start = max(0, offset - 2 * LEAD)
        self._text = text[self._start : offset + _STRETCH + overlap]
        self._folded = fold(self._text)
        self._is_last = self._start + len(self._text) == len(text)

    def matches(self, targets: Sequence[Target]) -> list[_Match]:
        """Returns the matches in order. One that touches a cut edge is left to the next stretch, which has it whole."""
        found = []
        for number, target in enumerate(targets):
            searched = self._text if target.is_literal else self._folded
            for match in islice(target.pattern.finditer(searched, 2 if self._start else 0), _MATCHES_PER_TARGET):
                if not self._is_last and match.end() == len(searched) and match.start() > _STRETCH:
                    continue
                if target.is_literal:
                    found.append(_Match(len(fold(self._text[: match.start()])), number, match.start()))
                else:
                    found.append(_Match(match.start(), number))
        return sorted(found)

    def place_in_text(self, match: _Match) -> int:
        if match.written_place is not None:
            return self._start + match.written_place
        return self._start + Origins(self._text, self._folded).start(match.place)


def best_passage(targets: Sequence[Target], text: str, earliest: bool = False) -> int:
    """Returns where the passage starts whose different targets are worth most, or 0 if the text has no match.

    With `earliest`, it is the first match. Otherwise the search ends at a passage that shows every target, or some way
    beyond the first match.
    """
    if not targets:
        return 0
    overlap = SNIPPET_LENGTH + 2 * max(target.length for target in targets)
    worth_of_all = math.fsum(target.worth for target in targets if not target.is_optional)
    best: tuple[_Stretch, _Match] | None = None
    best_worth, last_offset = 0.0, len(text)
    for offset in range(0, len(text), _STRETCH):
        stretch = _Stretch(text, offset, overlap)
        matches = stretch.matches(targets)
        if matches and earliest:
            return stretch.place_in_text(matches[0])
        for index, match in enumerate(matches):
            if (worth := _worth_in_view(targets, matches, index)) > best_worth:
                best, best_worth = (stretch, match), worth
                last_offset = min(last_offset, offset + _FURTHEST_AFTER_FIRST_MATCH)
        if offset >= last_offset or (best and best_worth >= worth_of_all):
            break
    if best is None:
        return 0
    stretch, match = best
    return stretch.place_in_text(match)


def _worth_in_view(targets: Sequence[Target], matches: list[_Match], first: int) -> float:
    """Returns the worth of the different targets that a snippet would show if it began at `matches[first]`."""
    end_of_view = matches[first].place + SNIPPET_LENGTH - 2 * LEAD
    in_view = matches[first : bisect_left(matches, _Match(end_of_view, 0))]
    return math.fsum(targets[number].worth for number in {match.target for match in in_view})


def find_marks(targets: Sequence[Target], text: str, window: Span) -> list[Span]:
    """Returns the places of the matches in and near a window of the text, in order and with no overlap."""
    offset = max(0, window.start - SNIPPET_LENGTH)
    text = text[offset : window.end + SNIPPET_LENGTH]
    folded = fold(text)
    origins = Origins(text, folded)
    marks: list[Span] = []
    for match in _merged(_spans([target for target in targets if not target.is_literal], folded)):
        start, end = offset + origins.start(match.start), offset + origins.end(match.end)
        if marks:  # two matches can come from one character, such as ½
            start = max(start, marks[-1].end)
        marks.append(Span(start, end))
    if literal := _spans([target for target in targets if target.is_literal], text):
        return _merged(marks + [Span(offset + span.start, offset + span.end) for span in literal])
    return marks


def _spans(targets: Sequence[Target], text: str) -> list[Span]:
    return [Span(*match.span()) for target in targets for match in target.pattern.finditer(text)]


def _merged(spans: Iterable[Span]) -> list[Span]:
    """Sorts the spans, and makes one of any that touch or overlap."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.start <= merged[-1].end:
            merged[-1] = Span(merged[-1].start, max(merged[-1].end, span.end))
        else:
            merged.append(span)
    return merged

"""Maps places in folded text back to the text as it was written."""

from __future__ import annotations

from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

from syncsearch.text.folding import fold

_SHORT = 12
_CUTS_TRIED = 12


class _Halves(NamedTuple):
    left: Origins
    right: Origins
    cut: int  # where the right half starts in the text
    shift: int  # how far into the folded whole the folded right half lies
    boundary: int  # where the left half's words end in the folded whole


class Origins:
    """Finds which characters of a text gave which characters of its folded form.

    Folding changes lengths: "Straße" becomes "strasse". It keeps no map, since that would slow down indexing. So the
    text is halved, and each half folded, until the part that holds the wanted place is ASCII, where places are equal,
    or is so short that each of its beginnings can be folded. The halves are kept for the next question.
    """

    def __init__(self, text: str, folded: str) -> None:
        self._text = text
        self._folded = folded

    def start(self, offset: int) -> int:
        """Returns the index of the character that gave `folded[offset]`, which must not be a space."""
        if self._text.isascii():
            return offset
        if not (halves := self._halves):
            return bisect_right(range(1, len(self._text)), offset, key=self._folded_length_up_to)
        if offset < halves.boundary:
            return halves.left.start(offset)
        return halves.cut + halves.right.start(offset - halves.shift)

    def end(self, offset: int) -> int:
        """Returns the index after the character that gave `folded[offset - 1]`, and after its accents."""
        text = self._text
        start = self.start(offset - 1)
        end = start + 1
        # A character that adds no length was dropped, or has combined with the one before it.
        while end < min(len(text), start + _SHORT) and not text[end].isascii():
            if len(fold(text[start : end + 1])) != len(fold(text[start:end])):
                break
            end += 1
        return end

    def _folded_length_up_to(self, end: int) -> int:
        return len(fold(self._text[:end]).rstrip())

    @cached_property
    def _halves(self) -> _Halves | None:
        """Cuts the text near its middle. Returns None if it is short, or no cut will do.

        A cut will do if each half folds to its end of the whole. One inside a syllable does not.
        """
        if len(self._text) <= _SHORT:
            return None
        middle = len(self._text) // 2
        for cut in range(middle, min(middle + _CUTS_TRIED, len(self._text))):
            left, right = self._text[:cut], self._text[cut:]
            folded_left, folded_right = fold(left), fold(right)
            if self._folded.startswith(folded_left.rstrip()) and self._folded.endswith(folded_right.lstrip()):
                shift, boundary = len(self._folded) - len(folded_right), len(folded_left.rstrip())
                return _Halves(Origins(left, folded_left), Origins(right, folded_right), cut, shift, boundary)
        return None

"""Finds the spaces that PDFium puts inside letter-spaced words.

A PDF does not store words. It stores glyphs and their positions, and PDFium inserts a space wherever two glyphs are far
enough apart. So a heading with wide letter spacing, "ANNUAL REPORT", comes out as "A N N U A L R E P O R T", and a
search finds neither word.

The text alone cannot tell which of those spaces are real, but the page can. This module measures each gap, as a share
of the height of the letters beside it:

    text    A   N   N   U   A   L     R   E   P   O   R   T
    gap      .3  .3  .3  .3  .3   .9   .3  .3  .3  .3  .3

The gaps between letters are alike, and the one between the words is clearly wider. The narrow ones are reported, and
the caller removes them.
"""

import re
from itertools import pairwise
from typing import Any, NamedTuple

from pypdfium2 import raw as pdfium

# Four pieces in a row that begin with single letters, such as "A N N U". Without that, nothing is measured.
_LOOKS_LETTER_SPACED = re.compile(r"(?<!\S)[^\W\d] \w\w? [^\W\d] \w")
# Four or more pieces of one or two characters each. Kerning can keep a pair together: "W AT E R".
_RUN_OF_SHORT_PIECES = re.compile(r"(?<!\S)\S\S?(?: +\S\S?(?!\S)){3,}")
_LINE = re.compile(r"[^\r\n]{1,1000}")  # a longer line is taken in parts, which bounds the work
_SPACES = re.compile(r"(?<=\S) +(?=\S)")

# These three are widths, as shares of a letter's height.
_HAIRLINE_WIDTH = 0.15  # no space between words is this narrow
_WIDE_WORD_SPACE = 0.6
_WIDEST_LETTER_SPACING = 1.0

_WORD_SPACE_RATIO = 1.5  # a gap this many times wider than the next narrower one is a space between words
_LETTER_SPACING_TOLERANCE = 1.1
# A single letter and its space make two characters. A higher average means many two-letter words.
_MOST_CHARACTERS_PER_PIECE = 2.3


class _Gap(NamedTuple):
    """The spaces `text[start:end]`, and how far apart the glyphs on either side of them are drawn."""

    start: int
    end: int
    width: float


def spaces_inside_words(text_page: Any, text: str) -> set[int]:
    """Returns the indexes in `text`, the text of PDFium's `text_page`, of the spaces that lie inside a word."""
    if not _LOOKS_LETTER_SPACED.search(text):
        return set()
    indexes: set[int] = set()
    for line in _LINE.finditer(text):
        gaps = _measure_gaps(text_page, text, line)
        inside_words = _hairline_gaps(gaps)
        for run in _RUN_OF_SHORT_PIECES.finditer(text, line.start(), line.end()):
            inside_words += _gaps_between_letters(run, gaps)
        for gap in inside_words:
            indexes.update(range(gap.start, gap.end))
    return indexes


def _measure_gaps(text_page: Any, text: str, line: re.Match[str]) -> list[_Gap]:
    """Returns the gaps in one line of the text, without those that cannot be measured."""
    gaps = []
    for spaces in _SPACES.finditer(text, line.start(), line.end()):
        width = _distance(text_page, spaces.start() - 1, spaces.end())
        if width > 0:
            gaps.append(_Gap(spaces.start(), spaces.end(), width))
    return gaps


def _distance(text_page: Any, left_index: int, right_index: int) -> float:
    """Returns the room between two characters as a share of the left one's height, or 0 if they are not level."""
    left, right = _character_box(text_page, left_index), _character_box(text_page, right_index)
    height = left.top - left.bottom
    if height > 0 and abs(right.top - left.top) < height / 4:
        return float((right.left - left.right) / height)
    return 0


def _character_box(text_page: Any, text_index: int) -> Any:
    """Returns the box that the font gives a character, which is as tall for "a" as for "A"."""
    box = pdfium.FS_RECTF()
    pdfium.FPDFText_GetLooseCharBox(text_page, pdfium.FPDFText_GetCharIndexFromTextIndex(text_page, text_index), box)
    return box


def _hairline_gaps(gaps: list[_Gap]) -> list[_Gap]:
    """Returns the gaps that are too narrow to part words, provided that the line also has a wide one that does."""
    if any(gap.width > _WIDE_WORD_SPACE for gap in gaps):
        return [gap for gap in gaps if gap.width <= _HAIRLINE_WIDTH]
    return []


def _gaps_between_letters(run: re.Match[str], gaps: list[_Gap]) -> list[_Gap]:
    """Returns those of a line's gaps that only part the letters of `run`, a series of short pieces in that line."""
    within = [gap for gap in gaps if run.start() < gap.start and gap.end < run.end()]
    if not within or not _LOOKS_LETTER_SPACED.search(run[0]):
        return []
    letter_spacing = _letter_spacing([gap.width for gap in within])
    if letter_spacing is not None:
        # The run shows how wide a real space is, so the gaps just before and after it can be judged too.
        touching = [gap for gap in gaps if run.start() <= gap.end and gap.start <= run.end()]
        widest = min(_LETTER_SPACING_TOLERANCE * letter_spacing, _WIDEST_LETTER_SPACING)
        return [gap for gap in touching if gap.width <= widest]
    # All the gaps are alike. The run is one spaced word, unless it is short words, as in "il y a un an".
    if len(run[0]) > _MOST_CHARACTERS_PER_PIECE * len(run[0].split()):
        return []
    return [gap for gap in within if gap.width <= _WIDEST_LETTER_SPACING]


def _letter_spacing(widths: list[float]) -> float | None:
    """Returns the widest gap between letters: the last width, in rising order, before a jump. None if none jumps.

    The narrowest third is passed over, because a kerned pair is much closer than the other letters.
    """
    for width, next_width in pairwise(sorted(widths)[len(widths) // 3 :]):
        if next_width > _WORD_SPACE_RATIO * width:
            return width
    return None

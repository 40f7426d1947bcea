"""Reads combs: a form's fields that have a box for each letter.

    | M | E | Y | E | R |   | J | O |    ->    MEYER JO

The detector takes a comb for several short lines, here called its parts. The recogniser then misreads them: it takes
the side of a box for I or 1, and O for 0. So the parts are cut out together, the boxes are erased, and the letters are
moved side by side. What is left reads like ordinary words.
"""

from typing import NamedTuple

import cv2
import numpy as np

from syncsearch.extract.ocr.detection import cut_out
from syncsearch.extract.ocr.engine import Array, Recogniser
from syncsearch.extract.ocr.lines import LEGIBLE, Line, main_direction

# What a part looks like. The recogniser may take the side of a box for one more character, of any script.
_MOST_CHARACTERS_PER_HEIGHT = 1.4  # ordinary print has two or more
_STRAY_CHARACTERS = 1
# How far a part may lie from the one before it, in its own heights: after its end, and above or below it.
_WIDEST_GAP, _LARGEST_DROP = 1, 1 / 3
_SHORTEST_COMB = 2.5  # in its own heights
_FEWEST_LETTERS = 3

# A row of pixels with more than this share of ink is the boxes' top or bottom edge, and such a column is the side of a
# box. No letter fills a column that far, since a line is cut out with a margin.
_INK_IN_HORIZONTAL_EDGE, _INK_IN_VERTICAL_EDGE = 0.6, 0.9
_EDGE_BLUR = 2  # pixels on either side of an edge
_STEP_OVER_EMPTY_BOX = 1.6  # from one letter's middle to the next one's, as a multiple of the usual step
# The blank widths that are put around the letters, in heights of the comb.
_LETTER_SPACE, _WORD_SPACE, _END_MARGIN = 1 / 16, 1 / 2, 1 / 4


class _Letter(NamedTuple):
    """A run of columns of pixels that have ink."""

    start: int
    end: int

    @property
    def middle(self) -> float:
        return (self.start + self.end) / 2


def read_combs(recogniser: Recogniser, pixels: Array, lines: list[Line]) -> list[str]:
    """Returns the text of each comb among the lines that were found in `pixels`."""
    along = main_direction(lines)
    texts = []
    for parts in _group_adjacent([line for line in lines if _may_be_part(line)], along):
        if not _is_mostly_single_letters(parts):
            continue  # these are short words in large print
        comb = cut_out(pixels, _box_around(parts, along))
        height, width, _ = comb.shape
        if width >= _SHORTEST_COMB * height and (plain := _as_ordinary_print(comb)) is not None:
            guess = recogniser.read(plain)
            if guess.merit >= LEGIBLE:
                texts.append(guess.text)
    return texts


def _may_be_part(line: Line) -> bool:
    """Returns whether the line has as few characters for its length as a part of a comb has.

    Only Latin letters and digits count. Chinese and Japanese have one character for each height in ordinary print too,
    and the recogniser could not read again a line in one of tesseract's scripts.
    """
    characters = line.guess.text.replace(" ", "")
    not_ascii = sum(not character.isascii() for character in characters)
    if line.is_by_tesseract or not_ascii > _STRAY_CHARACTERS:
        return False
    return len(characters) <= _MOST_CHARACTERS_PER_HEIGHT * line.length + _STRAY_CHARACTERS


def _is_mostly_single_letters(parts: list[Line]) -> bool:
    words = [word for part in parts for word in part.guess.text.split()]
    return sum(len(word) == 1 for word in words) >= len(words) / 2


def _group_adjacent(parts: list[Line], along: Array) -> list[list[Line]]:
    """Returns the groups of parts that follow each other on one level, with less than a box between them."""
    groups: list[list[Line]] = []
    # Where each group's last part ends, and on which level. They are arrays because a table has thousands of parts.
    group_ends, group_levels = np.empty(len(parts)), np.empty(len(parts))
    for part in sorted(parts, key=lambda part: float(part.centre @ along)):
        middle, level = part.centre @ along, part.centre @ _downwards(along)
        gaps = middle - part.width / 2 - group_ends[: len(groups)]
        drops = abs(level - group_levels[: len(groups)])
        continues_group = (gaps < _WIDEST_GAP * part.height) & (drops < _LARGEST_DROP * part.height)
        if continues_group.any():
            index = int(continues_group.argmax())
        else:
            index = len(groups)
            groups.append([])
        groups[index].append(part)
        group_ends[index], group_levels[index] = middle + part.width / 2, level
    return groups


def _downwards(along: Array) -> Array:
    """Returns the unit vector that points down the page, given the one along its lines."""
    x, y = along
    return np.array([-y, x])


def _box_around(parts: list[Line], along: Array) -> Array:
    """Returns the corners of a box from the start of the first part to the end of the last."""
    first, last = parts[0], parts[-1]
    start = first.centre - along * first.width / 2
    end = last.centre + along * last.width / 2
    half_height = _downwards(along) * np.median([part.height for part in parts]) / 2
    return np.array([start - half_height, end - half_height, end + half_height, start + half_height])


def _as_ordinary_print(comb: Array) -> Array | None:
    """Returns a picture of the comb's letters side by side, without their boxes, or None if it has too few letters."""
    grey = cv2.cvtColor(np.ascontiguousarray(comb), cv2.COLOR_BGR2GRAY)
    _, ink = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)
    paper = int(np.median(grey))
    is_edge = _edges_of_boxes(ink)
    grey[is_edge], ink[is_edge] = paper, 0
    letters = _find_letters(ink)
    if len(letters) < _FEWEST_LETTERS:
        return None
    return np.asarray(cv2.cvtColor(_side_by_side(letters, grey, paper), cv2.COLOR_GRAY2BGR))


def _edges_of_boxes(ink: Array) -> Array:
    """Returns a mask of the rows and columns of pixels that the boxes are drawn in."""
    rows = _widened(ink.mean(axis=1) > _INK_IN_HORIZONTAL_EDGE)
    columns = _widened(ink.mean(axis=0) > _INK_IN_VERTICAL_EDGE)
    return np.asarray(np.logical_or.outer(rows, columns))


def _widened(mask: Array) -> Array:
    """Returns the mask with the neighbours of each marked place marked too, which takes in an edge's blur."""
    return np.convolve(mask, np.ones(2 * _EDGE_BLUR + 1))[_EDGE_BLUR:-_EDGE_BLUR] > 0


def _find_letters(ink: Array) -> list[_Letter]:
    has_ink = ink.any(axis=0)
    changes = np.flatnonzero(np.diff(has_ink, prepend=False, append=False))  # ink starts and ends by turns
    return [_Letter(start, end) for start, end in changes.reshape(-1, 2)]


def _side_by_side(letters: list[_Letter], grey: Array, paper: int) -> Array:
    """Returns a picture of the letters close together, with a space where a box was empty. `paper` is a grey level."""
    height = len(grey)

    def blank(heights: float) -> Array:
        return np.full((height, int(heights * height)), paper, np.uint8)

    middles = [letter.middle for letter in letters]
    usual_step = np.median(np.diff(middles))
    pictures = []
    for letter, step in zip(letters, np.diff(middles, prepend=0), strict=True):
        follows_empty_box = step > _STEP_OVER_EMPTY_BOX * usual_step
        pictures.append(blank(_WORD_SPACE if follows_empty_box else _LETTER_SPACE))
        pictures.append(grey[:, max(0, letter.start - 1) : letter.end + 1])  # one more pixel keeps its soft outline
    return np.hstack([*pictures, blank(_END_MARGIN)])

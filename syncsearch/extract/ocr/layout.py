"""Puts a picture's lines in reading order: down each column of prose, but across each row of a table or a form.

The page is cut apart along its blank stretches. If a gutter runs from top to bottom with prose on both sides, the cut
goes there. Otherwise it goes across, at the widest gap, and each part is looked at again:

    A HEADING OVER BOTH COLUMNS         no gutter runs through this, so the first cut is below it
    one one one     three three
    two two two     four four           now there is a gutter: one, two, three, four
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from syncsearch.extract.ocr.engine import Array
from syncsearch.extract.ocr.lines import Line, main_direction

# A column of prose has at least this many lines that nearly fill its width, and are this many heights long.
_PROSE_LINES = 3
_PROSE_LENGTH = 7
_FULL_ROW = 0.7  # the share of a column's width that such a line fills
_BOX_MARGINS = 0.8  # the blank at the two ends of a line's box together, in heights of the line
_SHORTEST_TEXT = 0.1  # in heights of the line
_SAME_LEVEL = 1 / 5  # how far the centres of one row's lines may differ, in heights of a line
_SKEWS = np.radians(sorted(np.arange(-3, 3.01, 0.1), key=abs))  # the smallest first, so that it wins a tie
# Chinese and Japanese break a line anywhere, even inside a word.
_BREAK_IN_UNSPACED_PROSE = re.compile(r"(?<=[\u3001-\u30ff\u4e00-\u9fff]{10})\n(?=[\u3001-\u30ff\u4e00-\u9fff])")


class _Placed(NamedTuple):
    """A line on the straightened page. `start` and `end` grow in the direction of reading, and `level` downwards."""

    start: float
    end: float
    level: float
    height: float
    text: str


def in_reading_order(lines: list[Line]) -> str:
    """Returns the lines' text, with a newline after each row."""
    parts = [_straightened(lines)] if lines else []
    rows = []
    while parts:
        part = parts.pop()
        if halves := _cut_at_gutter(part) or _cut_across(part):
            parts += reversed(halves)
        else:
            rows += [" ".join(line.text for line in row) for row in _rows(part)]
    return _BREAK_IN_UNSPACED_PROSE.sub("", "".join(row + "\n" for row in rows))


def _straightened(lines: list[Line]) -> list[_Placed]:
    """Returns where each line lies once the page is turned so that its rows are level."""
    down = _downwards(lines)
    along = np.array([down[1], -down[0]])
    if _is_right_to_left("".join(line.guess.text for line in lines)):
        along = -along
    placed = []
    for line in lines:
        middle = float(line.centre @ along)
        half_width = max(_SHORTEST_TEXT, line.length - _BOX_MARGINS) * line.height / 2
        start, end = middle - half_width, middle + half_width
        placed.append(_Placed(start, end, float(line.centre @ down), line.height, line.guess.text))
    return placed


def _downwards(lines: list[Line]) -> Array:
    """Returns the unit vector from one row to the next.

    The lines' own directions give it roughly. A short line's is not exact enough to follow a row across a wide table,
    so the angle is then chosen at which the centres of the lines fall into the sharpest rows.
    """
    across, down = main_direction(lines)
    rough = np.arctan2(down, across)
    if np.median([line.length for line in lines]) >= _PROSE_LENGTH:
        return np.array([-np.sin(rough), np.cos(rough)])
    centres = np.array([line.centre for line in lines])
    tolerance = np.median([line.height for line in lines]) * _SAME_LEVEL

    def level_pairs(candidate: Array) -> int:
        """Returns a score that grows by one for each pair of lines that are level if `candidate` points down."""
        levels = np.sort(centres @ candidate)
        return int(np.searchsorted(levels, levels + tolerance).sum())

    return max((np.array([-np.sin(angle), np.cos(angle)]) for angle in rough + _SKEWS), key=level_pairs)


def _is_right_to_left(text: str) -> bool:
    directions = [unicodedata.bidirectional(letter) for letter in text]
    return directions.count("R") + directions.count("AL") > directions.count("L")


def _cut_at_gutter(part: list[_Placed]) -> list[list[_Placed]]:
    """Returns the first column of prose with all before it, and the rest, if the next column is prose too."""
    columns = list(_columns(part))
    for index in range(1, len(columns)):
        if _is_prose(columns[index - 1]) and _is_prose(columns[index]):
            return [[line for column in side for line in column] for side in (columns[:index], columns[index:])]
    return []


def _columns(part: list[_Placed]) -> Iterator[list[_Placed]]:
    """Yields the groups of lines that blank stretches from top to bottom keep apart."""
    column: list[_Placed] = []
    end = -np.inf
    for line in sorted(part, key=lambda line: line.start):
        if column and line.start > end:
            yield column
            column = []
        column.append(line)
        end = max(end, line.end)
    yield column


def _is_prose(column: list[_Placed]) -> bool:
    """Returns whether most of the column's rows are long, and fill its width. A row may have been found in pieces."""
    width = max(line.end for line in column) - min(line.start for line in column)
    long_enough = max(_FULL_ROW * width, _PROSE_LENGTH * float(np.median([line.height for line in column])))
    rows = _rows(column)
    full = [row for row in rows if sum(line.end - line.start for line in row) >= long_enough]
    return len(full) >= max(_PROSE_LINES, len(rows) / 2)


def _cut_across(part: list[_Placed]) -> list[list[_Placed]]:
    """Returns the lines above and below the widest gap, unless the part is too small to hold two columns of prose."""
    if sum(line.end - line.start >= _PROSE_LENGTH * line.height for line in part) < 2 * _PROSE_LINES:
        return []
    lines = sorted(part, key=lambda line: line.level)
    gaps = np.diff([line.level for line in lines])
    above = int(gaps.argmax())
    return [lines[: above + 1], lines[above + 1 :]] if gaps[above] > lines[above].height / 2 else []


def _rows(part: list[_Placed]) -> list[list[_Placed]]:
    """Returns the groups of lines that are level with each other, each in reading order."""
    rows: list[list[_Placed]] = []
    for line in sorted(part, key=lambda line: line.level):
        if not rows or line.level > rows[-1][0].level + line.height / 2:
            rows.append([])
        rows[-1].append(line)
    return [sorted(row, key=lambda line: line.start) for row in rows]

"""Reads the boxes that the detector has found, whichever way up they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syncsearch.extract.ocr.detection import cut_out
from syncsearch.extract.ocr.engine import Array, Guess, Recogniser

# Levels of a guess's merit.
LEGIBLE = 0.85
SURE = 0.95
_LINES_THAT_DECIDE = 3
# In heights of a line. Upside down, "No" reads as "ON" and 6 as 9, so a shorter line goes the way of the others.
_TOO_SHORT_TO_TURN = 3


class Line(NamedTuple):
    """A line of text: where it lies in the picture, its pixels turned level, and what it may say."""

    centre: Array
    direction: Array  # a unit vector, along which `pixels` run from left to right
    pixels: Array
    guess: Guess
    other_guess: str = ""  # a second reading that may be right where `guess` is wrong
    is_by_tesseract: bool = False

    @property
    def height(self) -> float:
        return float(self.pixels.shape[0])

    @property
    def width(self) -> float:
        return float(self.pixels.shape[1])

    @property
    def length(self) -> float:
        """The length in heights of the line itself, which is about half its number of characters."""
        return self.width / self.height

    @property
    def is_upright(self) -> bool:
        """Whether it runs up or down the picture."""
        across, down = abs(self.direction)
        return bool(down > across)

    def turned_over(self) -> "Line":
        return self._replace(direction=-self.direction, pixels=np.rot90(self.pixels, 2))


class _Way(NamedTuple):
    """One way to read a line."""

    recogniser: Recogniser
    is_upside_down: bool


def read_boxes(recognisers: Sequence[Recogniser], pixels: Array, boxes: list[Array]) -> list[Line]:
    """Returns the line in each box, with the best guess of any recogniser."""
    lines = []
    for box in boxes:
        first_side = box[1] - box[0]
        direction = first_side / np.linalg.norm(first_side)
        lines.append(Line(box.mean(axis=0), direction, cut_out(pixels, box), Guess("", 0, 0)))
    level = [line for line in lines if not line.is_upright]
    upright = [line for line in lines if line.is_upright]
    return _read_alike(recognisers, level) + _read_alike(recognisers, upright)


def main_direction(lines: list[Line]) -> Array:
    """Returns the unit vector along which most of the text runs."""
    slightly_rightwards = np.array([1e-6, 0])  # it decides if there are no lines, or they cancel out
    total = sum((line.direction * line.length for line in lines), slightly_rightwards)
    return np.asarray(total / np.linalg.norm(total))


def _read_alike(recognisers: Sequence[Recogniser], lines: list[Line]) -> list[Line]:
    """Reads lines that run alike. The longest go first, and show which way up and in which script the rest are.

    Each line is tried in the way that has done best so far, and in the others only if that gives a poor guess.
    """
    scores = {_Way(recogniser, turned): 0.0 for recogniser in recognisers for turned in (False, True)}
    read = []
    for number, line in enumerate(sorted(lines, key=lambda line: -line.width)):
        good_enough = SURE if number < _LINES_THAT_DECIDE or len(recognisers) > 1 else LEGIBLE
        tries: dict[_Way, Line] = {}
        ways = sorted(scores, key=scores.__getitem__, reverse=True)
        if number >= _LINES_THAT_DECIDE and line.length < _TOO_SHORT_TO_TURN:
            ways = [way for way in ways if way.is_upside_down == ways[0].is_upside_down]
        for way in ways:
            turned = line.turned_over() if way.is_upside_down else line
            tries[way] = turned._replace(guess=way.recogniser.read(turned.pixels))
            if tries[way].guess.merit >= good_enough:
                break
        best = max(tries, key=lambda way: tries[way].guess.merit)
        scores[best] += line.length * tries[best].guess.merit
        read.append(tries[best])
    return read

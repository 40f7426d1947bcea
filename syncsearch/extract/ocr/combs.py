"""Reads combs: a form's fields that have a box for each letter.

The detector finds a comb in pieces, and its letters are misread one by one: a wall as I or 1, and O as 0. So the pieces
are cut out as one line, and the walls and gaps are taken out. What is left is an ordinary word.
"""

import cv2
import numpy as np

from syncsearch.extract.ocr.detection import cut_out
from syncsearch.extract.ocr.engine import Array, Recogniser
from syncsearch.extract.ocr.lines import LEGIBLE, Line, main_direction

# A row or column of pixels with more than this share of ink is a wall. A letter leaves the line's margin blank.
_FLOOR_SHARE, _WALL_SHARE = 0.6, 0.9
_WALL_BLUR = 2  # pixels on either side
_MOST_CHARACTERS_PER_HEIGHT = 1.4  # ordinary print has two or more
_SHORTEST_COMB = 2.5  # in heights of a line


def read_combs(recogniser: Recogniser, pixels: Array, lines: list[Line]) -> list[str]:
    """Returns the text of each comb among the lines that were found in `pixels`."""
    along = main_direction(lines)
    texts = []
    for pieces in _adjacent_pieces(list(filter(_is_spread_out, lines)), along):
        fragments = [fragment for piece in pieces for fragment in piece.guess.text.split()]
        if sum(len(fragment) == 1 for fragment in fragments) < len(fragments) / 2:
            continue  # short words in large print
        line = cut_out(pixels, _box_around(pieces, along))
        height, width, _ = line.shape
        if width >= _SHORTEST_COMB * height and (word := _closed_up(line)) is not None:
            guess = recogniser.read(word)
            if guess.merit >= LEGIBLE:
                texts.append(guess.text)
    return texts


def _is_spread_out(line: Line) -> bool:
    """Returns whether the line has few characters for its length, as a piece of a comb has."""
    characters = line.guess.text.replace(" ", "")
    is_latin = sum(map(str.isascii, characters)) >= len(characters) - 1
    return is_latin and not line.is_by_tesseract and len(characters) <= _MOST_CHARACTERS_PER_HEIGHT * line.length + 1


def _adjacent_pieces(pieces: list[Line], along: Array) -> list[list[Line]]:
    """Groups the pieces that follow each other on one level, with less than a box between them."""
    down = np.array([-along[1], along[0]])
    groups: list[list[Line]] = []
    # For each group, where its last piece ends and on which level.
    ends, levels = np.full((2, len(pieces)), -np.inf)
    for piece in sorted(pieces, key=lambda piece: float(piece.centre @ along)):
        middle, level, reach = piece.centre @ along, piece.centre @ down, piece.pixels.shape[1] / 2
        follows = (middle - reach - ends < piece.height) & (abs(level - levels) < piece.height / 3)
        if follows.any():
            number = int(follows.argmax())
        else:
            number = len(groups)
            groups.append([])
        groups[number].append(piece)
        ends[number], levels[number] = middle + reach, level
    return groups


def _box_around(pieces: list[Line], along: Array) -> Array:
    """Returns the corners of a box from the start of the first piece to the end of the last."""
    first, last = pieces[0], pieces[-1]
    start = first.centre - along * first.pixels.shape[1] / 2
    end = last.centre + along * last.pixels.shape[1] / 2
    half_height = np.array([-along[1], along[0]]) * np.median([piece.height for piece in pieces]) / 2
    return np.array([start - half_height, end - half_height, end + half_height, start + half_height])


def _closed_up(line: Array) -> Array | None:
    """Returns the line's letters side by side, with a space for an empty box, or None if it has no such letters."""
    grey = cv2.cvtColor(np.ascontiguousarray(line), cv2.COLOR_BGR2GRAY)
    _, ink = cv2.threshold(grey, 0, 1, cv2.THRESH_BINARY_INV | cv2.THRESH_OTSU)
    is_floor = _widened(ink.mean(axis=1) > _FLOOR_SHARE)
    is_wall = _widened(ink.mean(axis=0) > _WALL_SHARE)
    paper = int(np.median(grey))
    for erased in np.s_[is_floor, :], np.s_[:, is_wall]:
        grey[erased], ink[erased] = paper, 0
    # The columns at which ink begins and ends, in pairs.
    letters = np.flatnonzero(np.diff(ink.any(axis=0), prepend=False, append=False)).reshape(-1, 2)
    if len(letters) < 3:
        return None
    height = len(grey)
    steps = np.diff(letters.mean(axis=1), prepend=0)
    pieces = []
    for (start, end), step in zip(letters, steps, strict=True):
        follows_empty_box = step > 1.6 * np.median(steps[1:])
        pieces.append(np.full((height, height // 2 if follows_empty_box else height // 16), paper, np.uint8))
        pieces.append(grey[:, max(0, start - 1) : end + 1])
    pieces.append(np.full((height, height // 4), paper, np.uint8))
    return np.asarray(cv2.cvtColor(np.hstack(pieces), cv2.COLOR_GRAY2BGR))


def _widened(mask: Array) -> Array:
    """Returns the mask with the neighbours of each marked place marked too, which takes in a wall's blurred edges."""
    return np.convolve(mask, np.ones(2 * _WALL_BLUR + 1))[_WALL_BLUR:-_WALL_BLUR] > 0

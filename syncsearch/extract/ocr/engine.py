"""The two neural networks: one finds lines of text in a picture, and one reads a line.

Of rapidocr, only the models are used. Its code, which downloads what it lacks, is never imported.
"""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # onnxruntime reads it when it loads, and would report to its maker

import unicodedata
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import onnxruntime
from numpy.typing import NDArray

Array = NDArray[Any]

# What the recogniser takes, in pixels.
_LINE_HEIGHT = 48
_NARROWEST_LINE, _WIDEST_LINE = 64, 4000
# The detector takes sides that are multiples of the stride. Its memory goes by area, so it gets a page in tiles.
_STRIDE = 32
_MOST_PIXELS_AT_ONCE = 1_500_000
_TILE, _TILE_OVERLAP = 1024, 64
_LIKELY_SPACE = 0.3  # a probability
# Widths, in heights of a line. Chinese, Japanese and Korean characters are the wide ones.
_WIDE_CHARACTER, _NARROW_CHARACTER, _LINE_MARGINS = 1, 0.8, 2
_FIRST_WIDE_CHARACTER = "\u2e80"
_FULL_LINE = 0.7  # the share of a line that its characters must cover. The rest may be spacing

onnxruntime.disable_telemetry_events()  # for builds that report through Windows, and ignore the variable
cv2.setNumThreads(0)


@cache
def _session(model: Path) -> Any:
    """Loads a model, once for each worker. It runs on one thread, since there is a worker for each two cores."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(str(model), options, providers=["CPUExecutionProvider"])


def _resized(pixels: Array, width: int, height: int) -> Array:
    shrinks = width < pixels.shape[1]
    return np.asarray(
        cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)
    )


def _run(session: Any, pixels: Array) -> Array:
    """Returns the model's output for one picture. It takes each colour apart, in the range from -1 to 1."""
    batch = pixels.transpose(2, 0, 1)[np.newaxis].astype(np.float32) / 127.5 - 1
    return np.asarray(session.run(None, {session.get_inputs()[0].name: batch})[0][0])


class Detector:
    """Marks the text in a picture."""

    def __init__(self, model: Path) -> None:
        self._session = _session(model)

    def likelihoods(self, pixels: Array, scale: float) -> Array:
        """Returns how likely each point is to be text, in the picture at this scale."""
        height, width = (max(1, round(side * scale / _STRIDE)) * _STRIDE for side in pixels.shape[:2])
        sized = _resized(pixels, width, height)
        if width * height <= _MOST_PIXELS_AT_ONCE:
            return np.asarray(_run(self._session, sized)[0])
        likelihoods = np.empty((height, width), np.float32)
        for top, left in product(range(0, height, _TILE), range(0, width, _TILE)):
            # The model also sees what is around the tile, so that a line runs on across the seam.
            above, before = min(top, _TILE_OVERLAP), min(left, _TILE_OVERLAP)
            seen = sized[top - above : top + _TILE + _TILE_OVERLAP, left - before : left + _TILE + _TILE_OVERLAP]
            marked = _run(self._session, seen)[0]
            likelihoods[top : top + _TILE, left : left + _TILE] = marked[above : above + _TILE, before : before + _TILE]
        return likelihoods


class Guess(NamedTuple):
    """What a line may say. A model skips the letters of a script that it does not know, and is sure of the rest."""

    text: str
    confidence: float  # from 0 to 1, in the characters that were read
    fullness: float  # from 0 to 1: how much of the line's length those characters account for

    @property
    def merit(self) -> float:
        return self.confidence * self.fullness


class Recogniser:
    """Reads one line of text."""

    def __init__(self, model: Path) -> None:
        self._session = _session(model)
        listed = self._session.get_modelmeta().custom_metadata_map.get("character")
        self._alphabet = ["", *(listed or model.with_suffix(".txt").read_text("utf-8")).splitlines(), " "]
        classes = self._session.get_outputs()[0].shape[-1]
        if isinstance(classes, int) and not 0 <= len(self._alphabet) - classes <= 1:  # not every model has the space
            # The counts leave out the two entries that were added above: the empty one and the space.
            raise ValueError(
                f"{model.name} tells {classes - 2:,} characters apart, but its alphabet has {len(self._alphabet) - 2:,}"
            )

    def read(self, line: Array) -> Guess:
        length = line.shape[1] / line.shape[0]
        width = int(np.clip(_LINE_HEIGHT * length, _NARROWEST_LINE, _WIDEST_LINE))
        # For each step along the line, the model gives a probability for each character. A character spans several
        # steps, and number 0 stands between characters.
        steps = _run(self._session, _resized(line, width, _LINE_HEIGHT))
        best = steps.argmax(axis=1)
        starts = np.flatnonzero((best != 0) & (np.diff(best, prepend=0) != 0))
        characters = [self._alphabet[index] for index in best[starts]]
        if len(starts) and steps.shape[1] == len(self._alphabet):
            # Across a wide gap the model spreads a space over several steps, so that it may win none of them.
            for index in np.flatnonzero(np.add.reduceat(steps[:, -1], starts) > _LIKELY_SPACE):
                characters[index] += " "
        text = " ".join("".join(characters).split())
        confidence = float(steps[starts, best[starts]].mean()) if text else 0
        return Guess(_in_reading_order(text), confidence, _fullness(text, length))


def _fullness(text: str, length: float) -> float:
    """Returns how much of a line that is `length` heights long the text accounts for, with room for wide spacing."""
    letters = text.replace(" ", "")
    covered = sum(_WIDE_CHARACTER if letter >= _FIRST_WIDE_CHARACTER else _NARROW_CHARACTER for letter in letters)
    without_margins = max(1, length - _LINE_MARGINS)
    return min(1, covered / (_FULL_LINE * without_margins))


def _in_reading_order(text: str) -> str:
    """Reverses Arabic and Hebrew, which a model reads from the left like any other script."""
    words = text.split()
    backwards = [any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in word) for word in words]
    if not any(backwards):
        return text
    return " ".join(word[::-1] if turned else word for word, turned in zip(words[::-1], backwards[::-1], strict=True))

"""The two neural networks: one finds lines of text in a picture, and one reads a line.

Of rapidocr, only the models are used. Its code, which downloads what it lacks, is never imported.
"""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # onnxruntime reads it when it loads, and would report to its maker

import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
import onnxruntime
from numpy.typing import NDArray

Array = NDArray[Any]

_LINE_HEIGHT = 48
_LINE_WIDTHS = 64, 4000
_STRIDE = 32
# The detector marks the core of each line. These are the thresholds and the margin that it was trained for.
_IS_TEXT, _IS_LINE, _MARGIN = 0.3, 0.5, 1.6
_THINNEST_CORE = 3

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


def _run(session: Any, pixels: Array, width: int, height: int) -> Array:
    """Returns the model's output for the pixels, resized and scaled to the range from -1 to 1."""
    shrinks = width < pixels.shape[1]
    sized = cv2.resize(pixels, (width, height), interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)
    batch = sized.transpose(2, 0, 1)[np.newaxis].astype(np.float32) / 127.5 - 1
    return np.asarray(session.run(None, {session.get_inputs()[0].name: batch})[0])


class Detector:
    """Finds the lines of text in a picture."""

    def __init__(self, model: Path) -> None:
        self._session = _session(model)

    def likelihoods(self, pixels: Array, scale: float) -> Array:
        """Returns how likely each point is to be text, in the picture at this scale."""
        height, width = (max(1, round(side * scale / _STRIDE)) * _STRIDE for side in pixels.shape[:2])
        return np.asarray(_run(self._session, pixels, width, height)[0, 0])

    def boxes(self, pixels: Array, scale: float) -> Iterator[Array]:
        """Yields the four corners of each line, clockwise, starting with the side along which it reads."""
        likelihoods = self.likelihoods(pixels, scale)
        cores = cv2.dilate((likelihoods > _IS_TEXT).astype(np.uint8), np.ones((2, 2), np.uint8))
        for outline in cv2.findContours(cores, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]:
            centre, (width, height), angle = cv2.minAreaRect(outline)
            left, top, across, down = cv2.boundingRect(outline)
            around = slice(top, top + down), slice(left, left + across)
            if min(width, height) >= _THINNEST_CORE and cv2.mean(likelihoods[around], cores[around])[0] >= _IS_LINE:
                grown = _MARGIN * width * height / (width + height)
                corners = cv2.boxPoints((centre, (width + grown, height + grown), angle))
                yield _from_top_left(corners * np.divide(pixels.shape[1::-1], likelihoods.shape[::-1]))


def _from_top_left(corners: Array) -> Array:
    """Returns the corners so that the first side runs rightwards, or downwards if the box is much taller than wide.

    Such a box is a line on its side, or a column of Chinese or Japanese.
    """
    sides = np.roll(corners, -1, axis=0) - corners
    corners = np.roll(corners, -int((sides[:, 0] / np.linalg.norm(sides, axis=1)).argmax()), axis=0)
    width, height = np.linalg.norm(corners[[1, 3]] - corners[0], axis=1)
    return np.roll(corners, -1, axis=0) if height >= 1.5 * width else corners


def cut_out(pixels: Array, box: Array) -> Array:
    """Returns the pixels inside a box, turned so that its first side is level."""
    width, height = np.maximum(1, np.linalg.norm(box[[1, 3]] - box[0], axis=1)).astype(int).tolist()
    level = np.array([[0, 0], [width, 0], [0, height]], np.float32)
    turn = cv2.getAffineTransform(box[[0, 1, 3]].astype(np.float32), level)
    return np.asarray(
        cv2.warpAffine(pixels, turn, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    )


class Guess(NamedTuple):
    text: str
    confidence: float
    fullness: (
        float  # up to 1. A model passes over the letters of a script that it does not know, and is sure of the rest
    )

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
            raise ValueError(
                f"{model.name} tells {classes - 2:,} characters apart, but its alphabet has {len(self._alphabet) - 2:,}"
            )

    def read(self, line: Array) -> Guess:
        width = int(np.clip(_LINE_HEIGHT * line.shape[1] / line.shape[0], *_LINE_WIDTHS))
        steps = _run(self._session, line, width, _LINE_HEIGHT)[0]
        best = steps.argmax(axis=1)
        # A character spans several steps, and 0 stands between characters.
        starts = np.flatnonzero((best != 0) & (np.diff(best, prepend=0) != 0))
        text = "".join(self._alphabet[index] for index in best[starts]).strip()
        confidence = float(steps[starts, best[starts]].mean()) if text else 0
        heights = sum(1 if letter >= "\u2e80" else 0.8 for letter in text if letter != " ")
        return Guess(
            _in_reading_order(text), confidence, min(1, heights / max(1, line.shape[1] / line.shape[0] - 2) / 0.7)
        )


def _in_reading_order(text: str) -> str:
    """Reverses Arabic and Hebrew, which a model reads from the left like any other script."""
    words = text.split()
    backwards = [any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in word) for word in words]
    if not any(backwards):
        return text
    return " ".join(word[::-1] if turned else word for word, turned in zip(words[::-1], backwards[::-1], strict=True))

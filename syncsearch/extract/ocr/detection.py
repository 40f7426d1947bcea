"""Finds the lines of text in a picture. Each is a box: four corners, clockwise, the first side along the line.

The detector's time goes by area, so it first sees a page shrunk to about a million pixels. That is enough for ordinary
print. In small print it misses lone digits and the ends of words, and joins the cells of a table. So if the lines that
it has found are small, it looks again at a scale that suits them.
"""

from collections.abc import Iterator

import cv2
import numpy as np

from syncsearch.extract.ocr.engine import Array, Detector
from syncsearch.extract.ocr.pixels import without_margins

# How many pixels the detector is shown: to tell whether a photo has text at all, at first, and for small print.
_GLANCE_PIXELS = 160_000
_FIRST_PIXELS = 1_250_000
_CLOSE_PIXELS = 9_000_000
_SHORTEST_SIDE = 320  # a smaller picture is enlarged
_HINT_OF_TEXT = 0.2  # a likelihood
_LARGEST_GLANCE_SCALE = 0.7  # a glance at a larger scale would save little time

# The thickness of a line's box as the detector sees it, in pixels.
_TOO_THIN = 17
_COMFORTABLE = 30
_TOO_THICK = 90

_LARGEST_SCALE = 3
_FEW_LINES = 4  # fewer thin lines than this are not worth a closer look
_UPRIGHT_RATIO = 1.5  # a box that is this many times taller than wide is read downwards

# The detector marks the core of each line. These are the thresholds and the margin that it was trained for.
_IS_TEXT = 0.3
_IS_LINE = 0.5
_MARGIN = 1.6
_THINNEST_CORE = 3

# A gutter's least height and width, and how far apart the print on its two sides may be, in heights of a line.
_LINES_BESIDE_A_GUTTER = 7
_NARROWEST_GUTTER, _WIDEST_GUTTER = 0.35, 2.5
_LEAST_SHARE_BETWEEN_PRINT = 0.2  # of a gutter's height; the rest lies between two lines
_HEADING_RATIO = 1.5  # a core that is this many times thicker than the usual one is a heading's
_LONG_CORE = 20  # a core that is this many times longer than thick has several words


def may_hold_text(detector: Detector, pixels: Array) -> bool:
    """Returns whether a small copy of the picture shows any sign of text. Most photos show none."""
    scale = _scale_to(_GLANCE_PIXELS, pixels)
    if scale > _LARGEST_GLANCE_SCALE:
        return True
    return bool(detector.likelihoods(pixels, scale).max() >= _HINT_OF_TEXT)


def find_lines(detector: Detector, whole: Array) -> tuple[Array, list[Array]]:
    """Returns the picture without its blank edges, and the boxes of the lines in that."""
    scale = min(max(1, _SHORTEST_SIDE / min(whole.shape[:2])), _scale_to(_FIRST_PIXELS, whole))
    pixels = without_margins(whole)
    boxes = list(_boxes(detector, pixels, scale))
    thin = [thickness(box) for box in boxes if thickness(box) * scale < _TOO_THIN]
    if len(thin) < _FEW_LINES:
        return pixels, boxes
    closer = min(_COMFORTABLE / float(np.median(thin)), _scale_to(_CLOSE_PIXELS, pixels), _LARGEST_SCALE)
    # From close up a heading falls apart, so the first look's box is kept for it.
    headings = [box for box in boxes if thickness(box) * closer > _TOO_THICK]
    small_print = [box for box in _boxes(detector, pixels, closer) if not _lies_in_any(box, headings)]
    return pixels, headings + small_print


def thickness(box: Array) -> float:
    return float(np.linalg.norm(box[3] - box[0]))


def cut_out(pixels: Array, box: Array) -> Array:
    """Returns the pixels inside a box, turned so that its first side is level."""
    width, height = np.maximum(1, np.linalg.norm(box[[1, 3]] - box[0], axis=1)).astype(int).tolist()
    level = np.array([[0, 0], [width, 0], [0, height]], np.float32)
    turn = cv2.getAffineTransform(box[[0, 1, 3]].astype(np.float32), level)
    return np.asarray(
        cv2.warpAffine(pixels, turn, (width, height), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
    )


def _scale_to(pixel_count: int, pixels: Array) -> float:
    return float((pixel_count / (pixels.shape[0] * pixels.shape[1])) ** 0.5)


def _lies_in_any(box: Array, others: list[Array]) -> bool:
    centre = box.mean(axis=0).tolist()
    return any(cv2.pointPolygonTest(other.astype(np.float32), centre, False) >= 0 for other in others)


def _boxes(detector: Detector, pixels: Array, scale: float) -> Iterator[Array]:
    """Yields a box around each patch that the detector takes for the core of a line."""
    likelihoods = detector.likelihoods(pixels, scale)
    to_picture = np.divide(pixels.shape[1::-1], likelihoods.shape[::-1])  # for x and for y
    cores = cv2.dilate((likelihoods > _IS_TEXT).astype(np.uint8), np.ones((2, 2), np.uint8))
    cores[_gutters(pixels, cores)] = 0
    for outline in _outlines(cores):
        centre, (width, height), angle = cv2.minAreaRect(outline)
        left, top, across, down = cv2.boundingRect(outline)
        around = slice(top, top + down), slice(left, left + across)
        if min(width, height) >= _THINNEST_CORE and cv2.mean(likelihoods[around], cores[around])[0] >= _IS_LINE:
            growth = _MARGIN * width * height / (width + height)
            yield _from_top_left(cv2.boxPoints((centre, (width + growth, height + growth), angle)) * to_picture)


def _outlines(cores: Array) -> list[Array]:
    outlines, _ = cv2.findContours(cores, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    return list(outlines)


def _gutters(pixels: Array, cores: Array) -> Array:
    """Returns a mask of the narrow gutters between columns, which the detector takes for spaces and runs across.

    A gutter is blank for the height of many lines, and has print close by on both sides. A space in a heading may
    happen to lie above one, and is no part of it.
    """
    sides = (cv2.minAreaRect(outline)[1] for outline in _outlines(cores))
    long_cores = [min(size) for size in sides if max(size) > _LONG_CORE * min(size) > 0]
    if len(long_cores) < _LINES_BESIDE_A_GUTTER:
        return np.zeros(cores.shape, bool)
    core_height = float(np.median(long_cores))
    line_height = (1 + _MARGIN) * core_height
    tall, narrow, near = (
        _odd(line_height * size) for size in (_LINES_BESIDE_A_GUTTER, _NARROWEST_GUTTER, _WIDEST_GUTTER)
    )
    grey = cv2.resize(cv2.cvtColor(pixels, cv2.COLOR_BGR2GRAY), cores.shape[::-1], interpolation=cv2.INTER_AREA)
    edges = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, np.ones((2, 2), np.uint8))  # of dark print and light alike
    _, ink = cv2.threshold(edges, 0, 1, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
    # Opening keeps only the areas that the kernel fits into. Closing fills the gaps that it does not fit into.
    is_blank = cv2.morphologyEx(1 - ink, cv2.MORPH_OPEN, np.ones((tall, narrow), np.uint8))
    is_between_print = cv2.morphologyEx(ink, cv2.MORPH_CLOSE, np.ones((1, near), np.uint8))
    share_between_print = cv2.blur(is_between_print.astype(np.float32), (1, tall))
    is_heading = cv2.morphologyEx(cores, cv2.MORPH_OPEN, np.ones((_odd(_HEADING_RATIO * core_height), 1), np.uint8))
    return np.asarray((is_blank > 0) & (share_between_print > _LEAST_SHARE_BETWEEN_PRINT) & (is_heading == 0))


def _odd(size: float) -> int:
    """Rounds a kernel's size to an odd number, so that it has a middle."""
    return round(size) | 1


def _from_top_left(corners: Array) -> Array:
    """Returns the corners so that the first side runs rightwards, or downwards if the box is much taller than wide.

    Such a box is a line on its side, or a column of Chinese or Japanese.
    """
    sides = np.roll(corners, -1, axis=0) - corners
    most_rightward = int((sides[:, 0] / np.linalg.norm(sides, axis=1)).argmax())
    corners = np.roll(corners, -most_rightward, axis=0)
    width, height = np.linalg.norm(corners[[1, 3]] - corners[0], axis=1)
    return np.roll(corners, -1, axis=0) if height >= _UPRIGHT_RATIO * width else corners

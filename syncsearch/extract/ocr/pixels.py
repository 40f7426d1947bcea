"""Turns any picture that Pillow can open into the plain pixels that the models take."""

from collections.abc import Iterator

import cv2
import numpy as np
from PIL import Image

from syncsearch.extract.ocr.engine import Array

_MOST_PIXELS = 16_000_000  # A4 at 400 dots an inch
_LONGEST_WHOLE = 2.5  # a picture that is more than this many times longer than wide is cut into strips
_STRIP_LENGTH = 1.5  # in widths of the picture
_SHORTEST_STRIP = 2000  # pixels
_STRIP_OVERLAP = 0.1  # of a strip's length, so that a line on a cut is whole in one of them
_LEAST_CONTRAST = 24  # of 255. A row or column of pixels with less is blank
_KEPT_MARGIN = 48
_LIGHT = 200  # of 255


def strips(picture: Image.Image) -> Iterator[Array]:
    """Yields the picture as BGR pixels. A long receipt comes in overlapping parts, as shrinking would lose its text."""
    short, long = sorted(picture.size)
    step = long if long <= _LONGEST_WHOLE * short else max(int(_STRIP_LENGTH * short), _SHORTEST_STRIP)
    for start in range(0, long, step):
        end = min(long, start + step + int(_STRIP_OVERLAP * step))
        box = (0, start, short, end) if picture.height == long else (start, 0, end, short)
        strip = _flattened(picture.crop(box))
        scale = (_MOST_PIXELS / (strip.width * strip.height)) ** 0.5
        if scale < 1:
            strip = strip.resize((round(strip.width * scale), round(strip.height * scale)), reducing_gap=2)
        yield cv2.cvtColor(np.asarray(strip), cv2.COLOR_GRAY2BGR if strip.mode == "L" else cv2.COLOR_RGB2BGR)


def without_margins(pixels: Array) -> Array:
    """Crops the blank edges, since the detector's time goes by area."""
    return np.ascontiguousarray(pixels[_marked_span(pixels, along=1), _marked_span(pixels, along=0)])


def _marked_span(pixels: Array, along: int) -> slice:
    """Returns the span of the rows (`along` is 1) or the columns (0) that are not of one colour, with a margin."""
    contrast = pixels.max(axis=along).max(axis=1) - pixels.min(axis=along).min(axis=1)
    marked = np.flatnonzero(contrast > _LEAST_CONTRAST)
    if not marked.size:
        return slice(_KEPT_MARGIN)
    return slice(max(0, marked[0] - _KEPT_MARGIN), marked[-1] + _KEPT_MARGIN)


def _flattened(picture: Image.Image) -> Image.Image:
    """Returns the picture in 8-bit grey or RGB, with a plain ground in place of any transparency."""
    if picture.mode.startswith(("I", "F")):  # more than eight bits to a pixel, which a plain conversion clips
        values = np.asarray(picture, dtype=np.float32)
        return Image.fromarray((values * (255 / max(1, values.max()))).astype(np.uint8))
    if picture.has_transparency_data:
        layered = picture.convert("RGBA")
        visible_greys = layered.convert("L").histogram(layered.getchannel("A"))
        has_dark_ink = sum(visible_greys[:_LIGHT]) > 0
        ground = Image.new("RGB", picture.size, "white" if has_dark_ink else "black")
        ground.paste(layered, mask=layered)
        return ground
    if picture.mode in ("L", "RGB"):
        return picture
    return picture.convert("L" if picture.mode == "1" else "RGB")

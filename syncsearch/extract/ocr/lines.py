"""From a picture to its lines of text, whichever way up it is."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image

from syncsearch.extract.ocr.engine import Array, Detector, Guess, Recogniser, cut_out
from syncsearch.extract.ocr.models import bundled_model, own_models

_GLANCE_PIXELS, _SEARCH_PIXELS, _MOST_PIXELS = 160_000, 1_250_000, 6_000_000
_SHORTEST_SIDE = 320
_HINT_OF_TEXT = 0.2
_SAMPLED_LINES = 3
_READABLE, _LEGIBLE, _SURE = 0.7, 0.85, 0.95
_A_FEW_WORDS = 10  # in heights of a line
_BLANK, _BORDER = 24, 48
_HYPHENATED = re.compile(r"(\w+)-\n(\w+)")


class _Line(NamedTuple):
    box: Array
    guess: Guess
    direction: Array  # in which it reads, as a unit vector
    length: float  # in its own heights, which is about half its characters
    height: float


class PictureReader:
    def __init__(self, models: str) -> None:
        self._detector = Detector(bundled_model("det"))
        self._recognisers = [Recogniser(model) for model in (bundled_model("rec"), *own_models(models))]

    def read(self, picture: Image.Image, is_photo: bool) -> tuple[str, bool]:
        """Returns a picture's text, and whether that is about all the text that it shows."""
        text, is_whole = "", True
        for pixels in _strips(picture):
            # Most photos have no text, and a glance is enough to tell.
            lines = [] if is_photo and not self._hints_at_text(pixels) else self._lines(pixels)
            legible = sum(line.length for line in lines if line.guess.merit >= _LEGIBLE)
            illegible = sum(line.length for line in lines if line.guess.merit < _LEGIBLE and line.length > 3)
            is_whole &= illegible < max(_A_FEW_WORDS, legible / 4)
            # Among lines that cannot be read, one that nearly can is noise too.
            least = _SURE if illegible > max(_A_FEW_WORDS, legible) else _READABLE
            text += _in_rows([line for line in lines if line.guess.confidence >= least])
        if joined := " ".join(map("".join, _HYPHENATED.findall(text))):
            text += joined + "\n"
        return text, is_whole

    def _hints_at_text(self, pixels: Array) -> bool:
        """Returns whether a small copy of the picture shows any sign of text."""
        scale = (_GLANCE_PIXELS / (pixels.shape[0] * pixels.shape[1])) ** 0.5
        return scale > 0.7 or bool(self._detector.likelihoods(pixels, scale).max() >= _HINT_OF_TEXT)

    def _lines(self, pixels: Array) -> list[_Line]:
        """Finds and reads the lines, the level ones apart from the upright ones."""
        area = pixels.shape[0] * pixels.shape[1]
        scale = min(max(1, _SHORTEST_SIDE / min(pixels.shape[:2])), (_SEARCH_PIXELS / area) ** 0.5)
        pixels = _without_margins(pixels)
        boxes = list(self._detector.boxes(pixels, scale))
        rows = [box for box in boxes if not _is_upright(box)]
        return self._read_alike(pixels, rows) + self._read_alike(pixels, list(filter(_is_upright, boxes)))

    def _read_alike(self, pixels: Array, boxes: list[Array]) -> list[_Line]:
        """Reads lines that run alike. The longest go first, and show which way up and in which script the rest are."""
        crops = sorted(((box, cut_out(pixels, box)) for box in boxes), key=lambda each: -each[1].shape[1])
        ways = {(recogniser, turn): 0.0 for recogniser in self._recognisers for turn in (0, 2)}
        lines = []
        for number, (box, crop) in enumerate(crops):
            guesses = {}
            for recogniser, turn in sorted(ways, key=ways.__getitem__, reverse=True):
                guess = guesses[recogniser, turn] = recogniser.read(np.rot90(crop, turn))
                if guess.merit >= (_SURE if number < _SAMPLED_LINES or len(ways) > 2 else _LEGIBLE):
                    break
            way = max(guesses, key=lambda way: guesses[way].merit)
            length = crop.shape[1] / crop.shape[0]
            ways[way] += length * guesses[way].merit
            along = (box[1] - box[0]) * (-1 if way[1] else 1)
            lines.append(_Line(box, guesses[way], along / np.linalg.norm(along), length, crop.shape[0]))
        return lines


def _is_upright(box: Array) -> bool:
    across, down = abs(box[1] - box[0])
    return bool(down > across)


def _strips(picture: Image.Image) -> Iterator[Array]:
    """Yields the picture as BGR pixels. A long receipt comes in overlapping parts, as shrinking would lose its text."""
    short, long = sorted(picture.size)
    step = long if long <= 2.5 * short else max(3 * short // 2, 2000)
    for start in range(0, long, step):
        end = min(long, start + step + step // 10)
        strip = _on_white(picture.crop((0, start, short, end) if picture.height == long else (start, 0, end, short)))
        if (scale := (_MOST_PIXELS / (strip.width * strip.height)) ** 0.5) < 1:
            strip = strip.resize((round(strip.width * scale), round(strip.height * scale)), reducing_gap=2)
        yield np.ascontiguousarray(np.asarray(strip.convert("RGB"))[:, :, ::-1])


def _without_margins(pixels: Array) -> Array:
    """Crops the blank edges, since the detector's time goes by area."""
    kept = []
    for axis in 1, 0:
        marked = np.flatnonzero(pixels.max(axis=axis).max(axis=1) - pixels.min(axis=axis).min(axis=1) > _BLANK)
        kept.append(slice(max(0, marked[0] - _BORDER), marked[-1] + _BORDER) if marked.size else slice(_BORDER))
    return np.ascontiguousarray(pixels[kept[0], kept[1]])


def _on_white(picture: Image.Image) -> Image.Image:
    """Returns the picture in 8-bit grey or RGB, with a plain ground in place of any transparency."""
    if picture.mode.startswith(("I", "F")):  # more than eight bits to a pixel, which a plain conversion clips
        values = np.asarray(picture, dtype=np.float32)
        return Image.fromarray((values * (255 / max(1, values.max()))).astype(np.uint8))
    if picture.has_transparency_data:
        # Light text gets a dark ground.
        layered = picture.convert("RGBA")
        counts = layered.convert("L").histogram(layered.getchannel("A"))
        ground = Image.new("RGB", picture.size, "white" if sum(counts[:200]) else "black")
        ground.paste(layered, mask=layered)
        return ground
    return picture.convert("L" if picture.mode in ("1", "L") else "RGB")


def _in_rows(lines: list[_Line]) -> str:
    """Returns the lines' text from top to bottom, as most of the text is turned. Lines that are level share a row."""
    if not lines:
        return ""
    along = sum(line.direction * line.length for line in lines) + np.array([1e-6, 0])
    along /= np.linalg.norm(along)
    down = np.array([-along[1], along[0]])
    rows: list[list[tuple[float, str]]] = []
    row_at = -np.inf
    for line in sorted(lines, key=lambda line: float(line.box.mean(axis=0) @ down)):
        centre = line.box.mean(axis=0)
        if centre @ down > row_at + line.height / 2:
            rows.append([])
            row_at = centre @ down
        rows[-1].append((centre @ along, line.guess.text))
    return "".join(" ".join(text for _, text in sorted(row)) + "\n" for row in rows)

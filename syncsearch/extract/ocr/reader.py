"""From a picture to its text."""

import re

from PIL import Image

from syncsearch.extract.ocr.combs import read_combs
from syncsearch.extract.ocr.detection import find_lines, may_hold_text
from syncsearch.extract.ocr.engine import Detector, Recogniser
from syncsearch.extract.ocr.layout import in_reading_order
from syncsearch.extract.ocr.lines import LEGIBLE, SURE, Line, read_boxes
from syncsearch.extract.ocr.models import bundled_model, own_models
from syncsearch.extract.ocr.other_scripts import is_vertical_japanese, read_other_scripts
from syncsearch.extract.ocr.pictures import PictureText
from syncsearch.extract.ocr.pixels import strips
from syncsearch.extract.ocr.scripts import VERTICAL_JAPANESE, find_tesseract

_LEAST_CONFIDENCE = 0.7
# Lengths, in heights of a line.
_A_WORD = 3
_A_FEW_WORDS = 10
_MUCH_ILLEGIBLE = 0.25  # as a share of the legible lines' length
_HYPHENATED = re.compile(r"(\w+)[-‐¬]\n(\w+)")


class PictureReader:
    """Reads pictures with the bundled models, the user's own in the directory `models`, and any tesseract."""

    def __init__(self, models: str) -> None:
        self._detector = Detector(bundled_model("det"))
        self._recognisers = [Recogniser(model) for model in (bundled_model("rec"), *own_models(models))]
        self._tesseract = find_tesseract()

    def read(self, picture: Image.Image, is_photo: bool) -> PictureText:
        text, is_whole, tesseract_failed = "", True, False
        for strip in strips(picture):
            if is_photo and not may_hold_text(self._detector, strip):
                continue
            pixels, boxes = find_lines(self._detector, strip)
            lines = read_boxes(self._recognisers, pixels, boxes)
            if self._tesseract:
                lines, has_failed = read_other_scripts(self._tesseract, lines)
                tesseract_failed |= has_failed
            is_whole &= not _has_unread_text(lines, is_photo) and not self._lacks_vertical_japanese(lines)
            kept = _without_noise(lines)
            rows = in_reading_order(kept)
            text += rows + _other_spellings(rows, kept, read_combs(self._recognisers[0], pixels, lines))
        return PictureText(text, is_whole, tesseract_failed)

    def _lacks_vertical_japanese(self, lines: list[Line]) -> bool:
        has_data = self._tesseract and self._tesseract.languages(*VERTICAL_JAPANESE.languages)
        return not has_data and any(map(is_vertical_japanese, lines))


def _is_legible(line: Line) -> bool:
    return line.is_by_tesseract or line.guess.merit >= LEGIBLE


def _legible_length(lines: list[Line]) -> float:
    return sum(line.length for line in lines if _is_legible(line))


def _illegible_lengths(lines: list[Line]) -> list[float]:
    """Returns the lengths of the lines that could not be read, without specks and ornaments."""
    return [line.length for line in lines if not _is_legible(line) and line.length > _A_WORD]


def _has_unread_text(lines: list[Line], is_photo: bool) -> bool:
    """Returns whether enough could not be read that the user should be told.

    On a scan one line is enough. A photo often has some blurred sign in the background, so there it takes more.
    """
    legible, illegible = _legible_length(lines), _illegible_lengths(lines)
    if sum(illegible) >= max(_A_FEW_WORDS, _MUCH_ILLEGIBLE * legible):
        return True
    return not is_photo and bool(illegible) and (max(illegible) >= _A_FEW_WORDS or sum(illegible) > legible)


def _without_noise(lines: list[Line]) -> list[Line]:
    """Returns the lines that are worth indexing. Among lines that cannot be read, one that nearly can is noise too."""
    is_mostly_illegible = sum(_illegible_lengths(lines)) > max(_A_FEW_WORDS, _legible_length(lines))
    least = SURE if is_mostly_illegible else _LEAST_CONFIDENCE
    return [line for line in lines if line.is_by_tesseract or line.guess.confidence >= least]


def _other_spellings(text: str, lines: list[Line], combs: list[str]) -> str:
    """Returns a line of the words that a search should find although the text does not spell them so, or "".

    They are words that a line's end has broken, words that a form has a box for each letter of, and second readings.
    """
    words = ["".join(halves) for halves in _HYPHENATED.findall(text)]
    words += [comb for comb in combs if comb not in text]
    words += [word for line in lines for word in line.other_guess.split() if word not in line.guess.text]
    return " ".join(dict.fromkeys(words)) + "\n" if words else ""

"""Runs the system's tesseract on lines of text. The pixels go in through a pipe, so nothing touches a disk."""

import os
import re
import subprocess
from collections import defaultdict
from collections.abc import Sequence
from io import BytesIO
from statistics import fmean

import numpy as np
from PIL import Image, ImageOps, ImageStat

from syncsearch.extract.ocr.engine import Array, Guess
from syncsearch.extract.ocr.scripts import Tesseract

# Tesseract's page segmentation modes.
_ONE_COLUMN, _ONE_LINE = "5", "7"
_LINE_THICKNESS, _MARGIN = 64, 12  # in pixels
_LONGEST_LINE = 8000
# A row of its table of pages, lines and words, or the table's heading. Only a word's row has any text.
_TABLE_ROW = re.compile(r"\w+\t(?P<page>\w+)\t(?:[\w-]+\t){8}(?P<confidence>[\w.-]+)\t(?P<word>.*)\n")
_DIRECTION_MARKS = dict.fromkeys((0x200E, 0x200F))
_NO_WINDOW: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)


class TesseractError(Exception):
    """Tesseract did not run, or its data is damaged."""


def read_lines(
    tesseract: Tesseract, languages: list[str], lines: Sequence[Array], vertical: bool = False
) -> list[Guess]:
    """Returns a guess for each line. A `vertical` line is given on its side, with its first character at the left."""
    if not lines:
        return []
    first, *others = (_as_page(line, vertical) for line in lines)
    pages = BytesIO()
    first.save(pages, "TIFF", save_all=True, append_images=others)
    command = [
        *(str(tesseract.program), "stdin", "stdout", "--tessdata-dir", str(tesseract.data), "--dpi", "300"),
        *("-l", "+".join(languages), "--psm", _ONE_COLUMN if vertical else _ONE_LINE),
        *("-c", "tessedit_create_tsv=1", "-c", "tessedit_create_txt=1", "-c", "tessedit_do_invert=0"),
    ]
    environment = os.environ | {"OMP_THREAD_LIMIT": "1"}  # or it spins on every core
    try:
        output = subprocess.run(
            command, input=pages.getvalue(), capture_output=True, check=True, env=environment, creationflags=_NO_WINDOW
        ).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise TesseractError from error
    return _guesses(output.decode(errors="replace"), len(lines))


def _as_page(line: Array, vertical: bool) -> Image.Image:
    """Returns a line as tesseract reads it best: dark on light, of a moderate size, and with a margin."""
    grey = ImageOps.autocontrast(Image.fromarray(line.mean(axis=2).astype(np.uint8)))
    shades = ImageStat.Stat(grey)
    ground = shades.median[0]
    if ground < shades.mean[0]:
        grey, ground = ImageOps.invert(grey), 255 - ground
    length = min(_LONGEST_LINE, round(grey.width * _LINE_THICKNESS / grey.height) or 1)
    grey = grey.resize((length, _LINE_THICKNESS), Image.Resampling.BICUBIC)
    page = ImageOps.expand(grey, _MARGIN, ground)
    return page.transpose(Image.Transpose.ROTATE_270) if vertical else page


def _guesses(output: str, page_count: int) -> list[Guess]:
    """Parses the two kinds of output, which come interleaved.

    The plain text has a form feed between pages. Only the table has the confidences, but it splits Korean and Thai
    words apart.
    """
    confidences: defaultdict[int, list[float]] = defaultdict(list)  # on each page, one for each character
    for row in _TABLE_ROW.finditer(output):
        if row["page"].isdigit():
            confidences[int(row["page"])] += [float(row["confidence"]) / 100] * len(row["word"].strip())
    texts = _TABLE_ROW.sub("", output).translate(_DIRECTION_MARKS).split("\f")
    if len(texts) < page_count:
        raise TesseractError
    return [
        Guess(" ".join(text.split()), fmean(confidences[page] or [0]), fullness=1)
        for page, text in enumerate(texts[:page_count], 1)
    ]

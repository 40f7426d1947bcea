"""Pictures and PDF pages, as pixels."""

import re
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from io import BytesIO
from itertools import islice
from typing import Any

from PIL import ImageOps

from syncsearch.extract.formats.picture_files import open_picture
from syncsearch.extract.preview.request import LARGEST_SIDE, Request
from syncsearch.extract.reading import DAMAGED, UnreadableError
from syncsearch.models import Rendering, RenderingKind
from syncsearch.text.folding import fold

_PAGES_SEARCHED = 2000
_MOST_MARKS = 500


def render_picture(data: bytes, request: Request) -> Rendering:
    """Returns a picture, or one page of a TIFF, upright and no wider than was asked."""
    image = open_picture(BytesIO(data))
    pages = getattr(image, "n_frames", 1) if image.format == "TIFF" else 1
    if page := min(request.page or 0, pages - 1):
        image.seek(page)
    image.draft(None, (request.width, request.width))
    # HEIF says how to turn the picture in a box of its own, which the decoder has followed. EXIF only repeats it.
    upright = image if image.format == "HEIF" else ImageOps.exif_transpose(image)
    if upright.mode.startswith("I;16"):  # a plain conversion would clip 16-bit grey to white
        upright = upright.convert("I").point(lambda value: value / 256)
    shown = upright.convert("RGBA")
    shown.thumbnail((request.width, LARGEST_SIDE))
    return Rendering(RenderingKind.PICTURE, page, pages, width=shown.width, height=shown.height, pixels=shown.tobytes())


def render_page(data: bytes, request: Request) -> Rendering:
    """Returns one page of a PDF, with the boxes of the words that were asked for."""
    from syncsearch.extract.formats.pdf import open_pdf
    from syncsearch.extract.formats.pdf_page import has_area

    document = open_pdf(data)
    pattern = request.pattern()
    number = _best_page(document, pattern) if request.page is None else min(request.page, len(document) - 1)
    page = document[number]
    if not has_area(page):
        raise UnreadableError(DAMAGED)
    bitmap = page.render(scale=min(request.width / page.get_width(), LARGEST_SIDE / page.get_height()))
    shown = bitmap.to_pil().convert("RGBA")
    marks = tuple(islice(_match_boxes(page, bitmap, pattern), _MOST_MARKS)) if pattern else ()
    return Rendering(
        RenderingKind.PAGE,
        number,
        len(document),
        width=shown.width,
        height=shown.height,
        pixels=shown.tobytes(),
        marks=marks,
    )


def _best_page(document: Any, pattern: re.Pattern[str] | None) -> int:
    """Returns the number of the first page among those with the most different matches. Damaged pages are skipped."""
    from pypdfium2 import PdfiumError

    if pattern is None:
        return 0
    counts = {}
    for number in range(min(len(document), _PAGES_SEARCHED)):
        with suppress(PdfiumError), closing(document[number]) as page:
            counts[number] = len(set(pattern.findall(fold(page.get_textpage().get_text_range()))))
    return max(counts, key=counts.__getitem__, default=0)


def _match_boxes(page: Any, bitmap: Any, pattern: re.Pattern[str]) -> Iterator[tuple[int, int, int, int]]:
    """Yields the left, top, width and height of each match, in the bitmap's pixels."""
    from pypdfium2.raw import FPDFText_GetUnicode

    text, to_pixels = page.get_textpage(), bitmap.get_posconv(page).to_bitmap
    codes = (FPDFText_GetUnicode(text, index) for index in range(text.count_chars()))
    folded = [fold(chr(code)) if code <= sys.maxunicode else " " for code in codes]
    # Folding can turn one glyph into several letters, or into none.
    glyph_of_letter = [index for index, letters in enumerate(folded) for _ in letters]
    for match in pattern.finditer("".join(folded)):
        first, last = glyph_of_letter[match.start()], glyph_of_letter[match.end() - 1]
        for index in range(text.count_rects(first, last - first + 1)):
            left, bottom, right, top = text.get_rect(index)
            (x, other_x), (y, other_y) = map(sorted, zip(to_pixels(left, top), to_pixels(right, bottom), strict=True))
            yield x, y, other_x - x, other_y - y

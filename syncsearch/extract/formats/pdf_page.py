"""The text of one PDF page, mended where PDFium's own reading would hide a word."""

import ctypes
import math
import re
import struct
from contextlib import closing
from typing import Any, NamedTuple

from pypdfium2 import raw as pdfium

from syncsearch.extract.formats import pdf_tex_fonts
from syncsearch.extract.formats.pdf_spacing import spaces_inside_words

_ALEF_THEN_LAM = re.compile("[\u0622\u0623\u0625\u0627]\u0644")
# Four private-use or replacement characters in a row. One alone is a bullet.
_MEANINGLESS_RUN = re.compile("[\ue000-\uf8ff\ufffd]{4}")
_DIGIT_AFTER_WORD = re.compile(r"\d(?<=[^\W\d]{3}\d)")
_BEYOND_16_BITS = re.compile("[\U00010000-\U0010ffff]")
_SAMPLED_CHARACTERS = 200
# These two are in points.
_LEAST_SUPERSCRIPT_RISE = 1
_NO_WIDTH = 0.01


class PageText(NamedTuple):
    text: str
    is_garbled: bool  # much of it is in fonts that do not say which letters they draw


class _Offset(NamedTuple):
    right: float
    up: float


def page_text(page: Any) -> PageText:
    """Returns the text of a pypdfium2 page. It may turn some of the page's objects, in memory only."""
    _turn_vertical_text(page)
    with closing(page.get_textpage()) as text_page:
        text = _as_utf16_units(text_page.get_text_range(errors="surrogatepass"))
        has_unmapped_glyphs = _has_many_unmapped_glyphs(text_page, len(text))
        is_garbled = False
        if has_unmapped_glyphs:
            is_garbled = not pdf_tex_fonts.reads_as_words(_unmapped_glyphs(text_page, range(text_page.count_chars())))
        # These steps look characters up by their index, so the text keeps its length until the last of them.
        text = _with_lam_alef_in_order(text_page, text)
        text = _respaced(text, _footnote_marks(text_page, text), spaces_inside_words(text_page, text))
    text = text.encode("utf-16-le", "surrogatepass").decode("utf-16-le", "ignore")  # joins the pairs again
    text = pdf_tex_fonts.restore_letters(text, has_unmapped_glyphs)
    is_garbled = is_garbled or len(_MEANINGLESS_RUN.findall(text)) > len(text) / 100
    return PageText(pdf_tex_fonts.join_accents(text), is_garbled)


def has_area(page: Any) -> bool:
    """Returns whether the page can be drawn. Its boxes may not overlap, or may hold numbers beyond a float's range."""
    return all(0 < side < math.inf for side in page.get_size())


def _as_utf16_units(text: str) -> str:
    """Splits emoji and other characters beyond 16 bits into surrogate pairs, since PDFium counts each as two."""

    def as_pair(character: re.Match[str]) -> str:
        return "".join(map(chr, struct.unpack("<2H", character[0].encode("utf-16-le"))))

    return _BEYOND_16_BITS.sub(as_pair, text)


def _has_many_unmapped_glyphs(text_page: Any, text_length: int) -> bool:
    """Returns whether over a twentieth of a sample of the page's glyphs have no Unicode value in their font."""
    sample = range(0, text_page.count_chars(), text_length // _SAMPLED_CHARACTERS + 1)
    unmapped = _unmapped_glyphs(text_page, sample).replace(" ", "")
    return len(unmapped) > max(3, len(sample) / 20)


def _unmapped_glyphs(text_page: Any, indexes: range) -> str:
    """Returns the characters at these indexes that PDFium could only guess, with a space for each of the others."""
    characters = []
    for index in indexes:
        if pdfium.FPDFText_HasUnicodeMapError(text_page, index) == 1:
            characters.append(chr(pdfium.FPDFText_GetUnicode(text_page, index) & 0xFFFF))
        else:
            characters.append(" ")
    return "".join(characters)


def _with_lam_alef_in_order(text_page: Any, text: str) -> str:
    """Puts the two letters of Arabic's lam-alef ligature back in order.

    PDFium reverses right-to-left text letter by letter, even inside that one glyph. Two letters that are drawn at the
    same point came from one glyph.
    """

    def in_order(pair: re.Match[str]) -> str:
        is_one_glyph = _offset_to_next(text_page, pair.start()) == _Offset(0, 0)
        return pair[0][::-1] if is_one_glyph else pair[0]

    return _ALEF_THEN_LAM.sub(in_order, text)


def _footnote_marks(text_page: Any, text: str) -> set[int]:
    """Returns the indexes of the raised digits that follow a word, and are no part of it."""
    digits = (digit.start() for digit in _DIGIT_AFTER_WORD.finditer(text))
    return {index for index in digits if _offset_to_next(text_page, index - 1).up > _LEAST_SUPERSCRIPT_RISE}


def _offset_to_next(text_page: Any, text_index: int) -> _Offset:
    """Returns how far from one character the next one is drawn."""
    x, y = _origin(text_page, text_index)
    next_x, next_y = _origin(text_page, text_index + 1)
    return _Offset(next_x - x, next_y - y)


def _origin(text_page: Any, text_index: int) -> tuple[float, float]:
    x, y = ctypes.c_double(), ctypes.c_double()
    pdfium.FPDFText_GetCharOrigin(text_page, pdfium.FPDFText_GetCharIndexFromTextIndex(text_page, text_index), x, y)
    return x.value, y.value


def _respaced(text: str, space_before: set[int], removed: set[int]) -> str:
    """Returns the text with a space before each index in `space_before`, and without the characters at `removed`."""
    pieces: list[str] = []
    start = 0
    for index in sorted(space_before | removed):
        pieces.append(text[start:index])
        if index in space_before:
            pieces.append(" ")
        start = index + 1 if index in removed else index
    return "".join([*pieces, text[start:]])


def _turn_vertical_text(page: Any) -> None:
    """Turns the page's columns of vertical text into rows, if PDFium would otherwise drop any.

    Vertical text in a font that this machine lacks has no width, and PDFium drops text that has none. Once turned, its
    height is its width.
    """
    left, bottom, right, top = (ctypes.c_float() for _ in range(4))
    columns = []
    any_would_be_dropped = False
    for index in range(pdfium.FPDFPage_CountObjects(page)):
        item = pdfium.FPDFPage_GetObject(page, index)
        if pdfium.FPDFPageObj_GetType(item) == pdfium.FPDF_PAGEOBJ_TEXT:
            pdfium.FPDFPageObj_GetBounds(item, left, bottom, right, top)
            width, height = right.value - left.value, top.value - bottom.value
            if height > 2 * width + 1:
                columns.append(item)
                any_would_be_dropped |= width < _NO_WIDTH
    if any_would_be_dropped:
        quarter_turn_left = 0, 1, -1, 0, page.get_height(), 0  # a PDF matrix, a to f
        for item in columns:
            pdfium.FPDFPageObj_Transform(item, *quarter_turn_left)

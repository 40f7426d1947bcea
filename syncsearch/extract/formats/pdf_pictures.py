"""Decides which PDF pages need OCR: scans, pictures of text, letters drawn as shapes, and garbled fonts."""

import ctypes
import zlib
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from pypdfium2 import raw as pdfium

from syncsearch.extract.formats.pdf_page import has_area
from syncsearch.extract.reading import MIB, Reading

if TYPE_CHECKING:
    from PIL.Image import Image

_PIXELS_PER_POINT = 300 / 72  # 300 dots an inch
# The bounds of a rendered page's side in pixels, for pages that are not the size of paper.
_LEAST_SIDE, _MOST_SIDE = 1600, 4400
# Shares of a page's area: smaller pictures are icons, and larger ones make the page a scan.
_ICON_SHARE, _SCAN_SHARE = 0.005, 0.7
# How many segments it takes to outline a letter, and a few words.
_SEGMENTS_IN_A_LETTER, _SEGMENTS_IN_WORDS = 12, 150
_MOST_BYTES_COMPARED = 64 * MIB
_CHARACTERS_IN_A_PAGE_OF_TEXT = 100  # fewer are a stamp or a page number


class _PageObject(NamedTuple):
    handle: Any
    type: int  # one of PDFium's FPDF_PAGEOBJ_*
    area_scale: float  # by how much the form XObjects around it multiply its area


class PagePictures:
    """Hands the pages of one document to OCR, where they may need it."""

    def __init__(self, reading: Reading) -> None:
        self._pictures = reading.pictures
        self._seen: set[tuple[int, ...]] = set()
        self.without_text = 0  # how many pages show something, but have no text to speak of

    def offer(self, page: Any, text: str, is_garbled: bool) -> None:
        """Hands the page to OCR if it may show words that `text`, its own text, lacks."""
        if not has_area(page):
            return
        objects = list(_page_objects(page, pdfium.FPDFPage_CountObjects(page), pdfium.FPDFPage_GetObject))
        texts = [each.handle for each in objects if each.type == pdfium.FPDF_PAGEOBJ_TEXT]
        if is_garbled or not text.strip():
            if is_garbled or len(objects) > len(texts):
                self.without_text += 1
                self._pictures.add("scans", partial(_render, page, []))
            return
        images = [each for each in objects if each.type == pdfium.FPDF_PAGEOBJ_IMAGE]
        has_much_text = len(text) >= _CHARACTERS_IN_A_PAGE_OF_TEXT
        if images and has_much_text and sum(map(_is_invisible, texts)) > len(texts) / 2:
            return  # invisible text over a picture is the scanner's own OCR
        page_area = page.get_width() * page.get_height()
        new_area = self._area_of_new(images)
        if new_area > _ICON_SHARE * page_area or self._has_new_outlined_words(objects):
            if new_area > _SCAN_SHARE * page_area and not has_much_text:
                self.without_text += 1
            self._pictures.add("scans", partial(_render, page, texts))

    def _area_of_new(self, images: list[_PageObject]) -> float:
        """Returns the area of the images that have not appeared before.

        A page can draw one large image a million times. So only so many bytes are compared, and the rest count as new.
        """
        area, compared = 0.0, 0
        for image in images:
            if compared < _MOST_BYTES_COMPARED:
                size, checksum = _fingerprint(image.handle)
                compared += size
                if not self._is_new((size, checksum)):
                    continue
            area += _image_area(image)
        return area

    def _has_new_outlined_words(self, objects: list[_PageObject]) -> bool:
        """Returns whether the page has letters that were turned into shapes: filled paths with many segments."""
        segment_counts = []
        for each in objects:
            if each.type == pdfium.FPDF_PAGEOBJ_PATH:
                count = pdfium.FPDFPath_CountSegments(each.handle)
                if count >= _SEGMENTS_IN_A_LETTER and _is_filled(each.handle):
                    segment_counts.append(count)
        return sum(segment_counts) >= _SEGMENTS_IN_WORDS and self._is_new(tuple(segment_counts))

    def _is_new(self, fingerprint: tuple[int, ...]) -> bool:
        """Returns whether this is the picture's first appearance, so that a letterhead is read only once."""
        is_new = fingerprint not in self._seen
        self._seen.add(fingerprint)
        return is_new


def _page_objects(holder: Any, count: int, get_object: Any, area_scale: float = 1) -> Iterator[_PageObject]:
    """Yields the objects of a page or a form XObject, with those of each inner form in its place."""
    for index in range(count):
        handle = get_object(holder, index)
        object_type = pdfium.FPDFPageObj_GetType(handle)
        if object_type == pdfium.FPDF_PAGEOBJ_FORM:
            inner_count, inner_scale = pdfium.FPDFFormObj_CountObjects(handle), area_scale * _area_scale(handle)
            yield from _page_objects(handle, inner_count, pdfium.FPDFFormObj_GetObject, inner_scale)
        else:
            yield _PageObject(handle, object_type, area_scale)


def _area_scale(handle: Any) -> float:
    """Returns by how much an object's matrix multiplies areas, which is its determinant."""
    matrix = pdfium.FS_MATRIX()
    pdfium.FPDFPageObj_GetMatrix(handle, matrix)
    return float(abs(matrix.a * matrix.d - matrix.b * matrix.c))


def _image_area(image: _PageObject) -> float:
    """Returns the area in square points. In PDF, an image is a unit square that its matrix stretches."""
    return _area_scale(image.handle) * image.area_scale


def _fingerprint(image: Any) -> tuple[int, int]:
    """Returns the size and checksum of an image's stored bytes."""
    data = ctypes.create_string_buffer(pdfium.FPDFImageObj_GetImageDataRaw(image, None, 0))
    pdfium.FPDFImageObj_GetImageDataRaw(image, data, len(data))
    return len(data), zlib.crc32(data)


def _is_invisible(text: Any) -> bool:
    return bool(pdfium.FPDFTextObj_GetTextRenderMode(text) == pdfium.FPDF_TEXTRENDERMODE_INVISIBLE)


def _is_filled(path: Any) -> bool:
    fill, stroke = ctypes.c_int(), ctypes.c_int()
    pdfium.FPDFPath_GetDrawMode(path, fill, stroke)
    return bool(fill.value)


def _render(page: Any, known_texts: list[Any]) -> "Image":
    """Draws the page without `known_texts`, the text objects that have been read already."""
    for text in known_texts:
        pdfium.FPDFTextObj_SetTextRenderMode(text, pdfium.FPDF_TEXTRENDERMODE_INVISIBLE)
    short, long = sorted(page.get_size())
    side = min(long, 2 * short)  # a long receipt is read in parts
    scale = min(max(_PIXELS_PER_POINT, _LEAST_SIDE / side), _MOST_SIDE / side, 6 * _MOST_SIDE / long)
    picture: Image = page.render(scale, may_draw_forms=False, draw_annots=not known_texts).to_pil()
    return picture

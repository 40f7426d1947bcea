"""PDF: page text, annotations, form values and attached files."""

import ctypes
import re
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import IO, Any

import pypdfium2
from pypdfium2 import raw as pdfium

from syncsearch.extract.formats.pdf_page import page_text
from syncsearch.extract.formats.pdf_pictures import PagePictures
from syncsearch.extract.reading import ONLY_PICTURES, PROTECTED, Reading, UnreadableError

# PDFium's marks for a hyphen at the end of a line.
_LINE_END_HYPHEN = re.compile("[\ufffe\x02]")
_HYPHENATED = re.compile(r"\b(\w++)[\ufffe\x02](\w+)")
_TYPED_FIELDS = (pdfium.FPDF_FORMFIELD_TEXTFIELD, pdfium.FPDF_FORMFIELD_COMBOBOX, pdfium.FPDF_FORMFIELD_LISTBOX)


def open_pdf(source: bytes | IO[bytes]) -> Any:
    """Returns the pypdfium2 document, with its forms loaded. Raises UnreadableError if it needs a password."""
    try:
        document = pypdfium2.PdfDocument(source)
    except pypdfium2.PdfiumError as error:
        if error.err_code in (pdfium.FPDF_ERR_PASSWORD, pdfium.FPDF_ERR_SECURITY):
            raise UnreadableError(PROTECTED) from None
        raise
    document.init_forms()
    return document


def read_pdf(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Writes the pages, then the attached files, then the document's properties."""
    with closing(open_pdf(stream)) as document:
        _write_pages(document, reading)
        for index in range(document.count_attachments()):
            with reading.tolerating_damage():
                attachment = document.get_attachment(index)
                reading.write_line(attachment.get_name())
                reading.attachment(attachment.get_name(), _attached_bytes(attachment))
        for field in ("Title", "Author", "Subject", "Keywords"):
            value = _pdfium_string(partial(pdfium.FPDF_GetMetaText, document, field.encode()))
            reading.write_line(value)
            if field == "Title":
                reading.set_title(value)


def _write_pages(document: Any, reading: Reading) -> None:
    """Writes each page's text and annotations, and offers the page to OCR."""
    hyphenated: dict[str, str] = {}  # for each word that a line's end breaks: "wellknown" to "well-known"
    unbroken: set[str] = set()  # the words that were seen whole
    pictures = PagePictures(reading)
    for index in range(len(document)):
        with reading.tolerating_damage(), closing(document[index]) as page:
            text, is_garbled = page_text(page)
            if _LINE_END_HYPHEN.search(text):
                hyphenated.update((start + end, f"{start}-{end}") for start, end in _HYPHENATED.findall(text))
            unbroken.update(text.split())
            reading.write_line(_LINE_END_HYPHEN.sub("", text))
            if is_garbled:
                reading.note_until_ocr("It has text in fonts that do not say which letters they draw.")
            pictures.offer(page, text, is_garbled)
            for note in _annotations(document, page):
                reading.write_line(note)
    # The hyphen may belong to the word, as in "well-known", unless the word is also written without it.
    reading.write_line(" ".join(spelling for joined, spelling in hyphenated.items() if joined not in unbroken))
    if pictures.without_text == len(document) > 0:
        reading.note_until_ocr(ONLY_PICTURES)
    elif pictures.without_text:
        reading.note_until_ocr(
            f"It has pictures but no text on {pictures.without_text:,} of its {len(document):,} pages."
        )


def _attached_bytes(attachment: Any) -> bytes:
    """Returns an attached file. pypdfium2 would take an empty one for damage."""
    size = ctypes.c_ulong()
    is_empty = pdfium.FPDFAttachment_GetFile(attachment, None, 0, size) and not size.value
    return b"" if is_empty else bytes(attachment.get_data())


def _annotations(document: Any, page: Any) -> Iterator[str]:
    """Yields the text of a page's comments and the values of its form fields. A pop-up only repeats its comment."""
    for index in range(pdfium.FPDFPage_GetAnnotCount(page)):
        annotation = pdfium.FPDFPage_GetAnnot(page, index)
        try:
            kind = pdfium.FPDFAnnot_GetSubtype(annotation)
            if kind == pdfium.FPDF_ANNOT_WIDGET and document.formenv:
                if pdfium.FPDFAnnot_GetFormFieldType(document.formenv, annotation) in _TYPED_FIELDS:
                    yield from _field_texts(document.formenv, annotation)
            elif kind != pdfium.FPDF_ANNOT_POPUP:
                key = b"V" if kind == pdfium.FPDF_ANNOT_WIDGET else b"Contents"
                yield _pdfium_string(partial(pdfium.FPDFAnnot_GetStringValue, annotation, key))
        finally:
            pdfium.FPDFPage_CloseAnnot(annotation)


def _field_texts(form: Any, field: Any) -> Iterator[str]:
    """Returns a form field's value and, if it is a choice, the labels that its chosen options show."""
    value = _pdfium_string(partial(pdfium.FPDFAnnot_GetFormFieldValue, form, field))
    chosen = (
        _pdfium_string(partial(pdfium.FPDFAnnot_GetOptionLabel, form, field, option))
        for option in range(pdfium.FPDFAnnot_GetOptionCount(form, field))
        if pdfium.FPDFAnnot_IsOptionSelected(form, field, option)
    )
    return iter(dict.fromkeys([*chosen, value]))


def _pdfium_string(fill: Callable[[Any, int], int]) -> str:
    """Returns a string from a PDFium function, which is called once for the size in bytes and once to fill a buffer."""
    size = fill(None, 0)
    buffer = (ctypes.c_ushort * (size // 2 + 1))()
    fill(buffer, size)
    return bytes(buffer).decode("utf-16-le", "replace").rstrip("\0")

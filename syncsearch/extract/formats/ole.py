"""OLE compound files, the container of Office before 2007 and of Outlook's messages.

A compound file is a small file system. The names of its streams tell which program wrote it.
"""

import os
from functools import partial
from typing import IO, Any

import olefile

from syncsearch.extract.detect import suffix_of
from syncsearch.extract.formats import excel, outlook, powerpoint, word
from syncsearch.extract.formats.ole_summary import read_summary
from syncsearch.extract.reading import DAMAGED, EMBEDDED_OBJECT, PROTECTED, UNSUPPORTED, Reading, UnreadableError
from syncsearch.extract.unread import why_unread

_DOCUMENT_SUFFIXES = ("doc", "xls", "ppt", "msg", "docx", "xlsx", "pptx")
# Thumbnail caches, installers, and the parts of other documents.
_SUFFIXES_WITHOUT_TEXT = ("db", "msi", "msp", "mst", "suo", "bin")
# The streams in which a document keeps an embedded file of a newer format.
_EMBEDDED_FILE_STREAMS = ("Package", "CONTENTS", "package_stream")


def read_ole(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Writes the document's text, then its title and other properties, then the text of the files embedded in it."""
    with olefile.OleFileIO(stream) as storage:
        _check_sizes(storage, stream.seek(0, os.SEEK_END))
        if storage.exists("EncryptedPackage"):  # a docx, xlsx or pptx file with a password
            raise UnreadableError(PROTECTED)
        summary = read_summary(storage)
        whole_file = partial(_whole_file, stream, reading)
        if storage.exists("WordDocument"):
            word.write_document(storage, whole_file(), summary.code_page, reading)
        elif storage.exists("Workbook") or storage.exists("Book"):
            printed_extras = excel.margins_and_shapes(storage)
            reading.write_line(excel.cell_text(whole_file()))
            reading.write_line(printed_extras)
        elif powerpoint.is_from_1995(storage):
            powerpoint.write_slides_of_1995(storage, summary.code_page, reading)
        elif storage.exists(powerpoint.DOCUMENT_STREAM):
            powerpoint.write_slides(storage, reading)
        elif storage.exists(outlook.PROPERTY_STREAM):
            outlook.write_message(storage, reading)
        elif problem := _problem_of_unknown_content(name):
            reading.note(problem)
        reading.set_title(summary.title)
        for text in summary.title, summary.subject, summary.keywords, summary.comments:
            reading.write_line(text)
        for path in storage.listdir():
            if path[-1] in _EMBEDDED_FILE_STREAMS:
                reading.attachment(EMBEDDED_OBJECT, partial(storage.openstream, path))


def _whole_file(stream: IO[bytes], reading: Reading) -> bytes:
    stream.seek(0)
    return reading.whole(stream)


def _problem_of_unknown_content(name: str) -> str:
    """Returns what to tell the user about a compound file with no known stream, or "" if it has no text to miss."""
    suffix = suffix_of(name)
    if suffix in _DOCUMENT_SUFFIXES:
        return DAMAGED
    if problem := why_unread(suffix):
        return problem
    return "" if suffix in _SUFFIXES_WITHOUT_TEXT or name == EMBEDDED_OBJECT else UNSUPPORTED


def _check_sizes(storage: Any, file_size: int) -> None:
    """Refuses a stream that claims to be larger than the file: olefile would follow a loop of sectors for that long."""
    sizes = [storage.get_size(path) for path in storage.listdir()]
    if max(*sizes, storage.root.size, storage.num_mini_fat_sectors * storage.sectorsize) > file_size:
        raise UnreadableError(DAMAGED)

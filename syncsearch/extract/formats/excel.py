"""Excel files from before 2007.

A library reads the cells. It leaves out printed headers and footers and the text of shapes, so those are read here
from the workbook's stream, a flat series of BIFF records as [MS-XLS] describes them.
"""

import struct
from collections.abc import Iterator
from typing import Any

from syncsearch.extract.formats.native import library_text
from syncsearch.extract.formats.workbook import margin_text
from syncsearch.extract.reading import PROTECTED, UnreadableError

_RECORD_HEADER = struct.Struct("<HH")  # the type, and the size of the body
# The types of record, by their names in the specification.
_HEADER = 0x0014
_FOOTER = 0x0015
_FILE_PASS = 0x002F  # the workbook is encrypted
_CONTINUE = 0x003C
_TXO = 0x01B6  # a shape has text, which follows in Continue records

_TXO_TEXT_LENGTH = slice(10, 12)
_STRING_LENGTH_SIZE = 2
_IS_UTF16 = 0x01  # in the byte of flags that a string begins with


def cell_text(file: bytes) -> str:
    return library_text(file, "xls")


def margins_and_shapes(storage: Any) -> str:
    """Returns the printed headers and footers and the text of shapes. Raises UnreadableError if there is a password."""
    # Excel 95 and older call the stream "Book", and lay their strings out in another way.
    is_excel_97 = storage.exists("Workbook")
    texts = []
    shape_characters_left = 0
    for record_type, body in _records(storage.openstream("Workbook" if is_excel_97 else "Book").read()):
        if record_type == _FILE_PASS:
            raise UnreadableError(PROTECTED)
        if not is_excel_97:
            continue
        if record_type in (_HEADER, _FOOTER):
            texts.append(margin_text(_string(body[_STRING_LENGTH_SIZE:])))
        elif record_type == _TXO:
            shape_characters_left = int.from_bytes(body[_TXO_TEXT_LENGTH], "little")
        elif record_type == _CONTINUE and shape_characters_left > 0:
            text = _string(body)
            texts.append(text)
            shape_characters_left -= len(text.encode("utf-16-le")) // 2
    return "\n".join(dict.fromkeys(texts))


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yields the type and body of each record."""
    position = 0
    while position + _RECORD_HEADER.size <= len(data):
        record_type, size = _RECORD_HEADER.unpack_from(data, position)
        position += _RECORD_HEADER.size
        yield record_type, data[position : position + size]
        position += size


def _string(data: bytes) -> str:
    """Decodes a byte of flags and the characters that follow it."""
    is_utf16 = bool(data) and data[0] & _IS_UTF16
    return data[1:].decode("utf-16-le" if is_utf16 else "latin-1", "replace")

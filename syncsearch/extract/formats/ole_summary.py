"""The title, subject, keywords and comments of an OLE compound file.

They are in the stream SummaryInformation, a property set as [MS-OLEPS] describes it. The stream's header gives the
offset of a section. The section begins with a table of property ids and offsets, and each value begins with its type.
olefile can read this too, but spends minutes on a damaged list among the other properties.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum
from typing import Any, NamedTuple

from syncsearch.extract.code_pages import code_page
from syncsearch.extract.decoding import decode

_STREAM = "\x05SummaryInformation"
_SECTION_OFFSET = slice(44, 48)  # in the stream's header
_PROPERTY_COUNT = slice(4, 8)  # in the section's header
_SECTION_HEADER_SIZE = 8
_TABLE_ENTRY = struct.Struct("<II")  # a property's id, and its offset in the section
_VALUE_HEADER = struct.Struct("<II")  # the type, and then a string's length or the number itself
_VT_LPSTR = 30  # a string in the code page
_VT_LPWSTR = 31  # a string in UTF-16


class _Property(IntEnum):
    CODE_PAGE = 1
    TITLE = 2
    SUBJECT = 3
    KEYWORDS = 5
    COMMENTS = 6


class Summary(NamedTuple):
    code_page: int = 0
    title: str = ""
    subject: str = ""
    keywords: str = ""
    comments: str = ""


def read_summary(storage: Any) -> Summary:
    """Returns as much of the summary as can be read. A document is no less readable if its properties are not."""
    page = 0
    texts: dict[str, str] = {}
    with suppress(OSError, struct.error):
        for property, value in _properties(storage.openstream(_STREAM).read()):
            value_type, number = _VALUE_HEADER.unpack_from(value)
            string = value[_VALUE_HEADER.size :]
            if property is _Property.CODE_PAGE:
                page = number & 0xFFFF
            elif value_type == _VT_LPSTR:
                texts[property.name.lower()] = decode(string[:number].replace(b"\0", b""), code_page(page))
            elif value_type == _VT_LPWSTR:
                texts[property.name.lower()] = string[: 2 * number].decode("utf-16-le", "replace").rstrip("\0")
    return Summary(page, **texts)


def _properties(data: bytes) -> Iterator[tuple[_Property, bytes]]:
    """Yields each wanted property, the code page first, with the bytes from its value to the end of the stream."""
    section = data[int.from_bytes(data[_SECTION_OFFSET], "little") :]
    table = section[_SECTION_HEADER_SIZE:]
    count = min(int.from_bytes(section[_PROPERTY_COUNT], "little"), len(table) // _TABLE_ENTRY.size)
    offsets = dict(_TABLE_ENTRY.iter_unpack(table[: count * _TABLE_ENTRY.size]))
    for property in _Property:
        if property in offsets:
            yield property, section[offsets[property] :]

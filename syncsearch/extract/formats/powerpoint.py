"""PowerPoint files from before 2007.

The document's stream is a tree of records, as [MS-PPT] describes them. A container holds other records, and an atom
holds data. Text is in atoms, and the containers around one tell whether it belongs to a slide, a master or a comment.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from syncsearch.extract.code_pages import code_page
from syncsearch.extract.decoding import decode
from syncsearch.extract.reading import DAMAGED, EMBEDDED_OBJECT, ONLY_PICTURES, PROTECTED, Reading, UnreadableError
from syncsearch.extract.unread import cannot_read

DOCUMENT_STREAM = "PowerPoint Document"
# A file that is saved for PowerPoint 95 too has its newer form here.
_DUAL_DOCUMENT_STREAM = "PP97_DUALSTORAGE/" + DOCUMENT_STREAM

_RECORD_HEADER = struct.Struct("<HHI")  # the version in the low four bits, the type, and the size of the body
_CONTAINER_VERSION = 0xF
_DEEPEST_NESTING = 200

# The types of record, by their names in the specification.
_NOTES = 0x03F0
_NOTES_ATOM = 0x03F1
_MAIN_MASTER = 0x03F8
_ROUND_TRIP_TABLE_STYLES = 0x0428  # marked as a container, yet it holds a zip archive
_TEXT_HEADER_ATOM = 0x0F9F
_TEXT_CHARS_ATOM = 0x0FA0  # UTF-16
_TEXT_BYTES_ATOM = 0x0FA8  # Latin-1
_CSTRING = 0x0FBA
_HEADERS_FOOTERS = 0x0FD9
_EXTERNAL_OLE_OBJECT = 0x1011
_BINARY_TAG_DATA = 0x138B  # marked as an atom, yet it holds records
_COMMENT = 0x2EE0

_HEADER_TOKEN = slice(12, 16)  # in the stream "Current User"
_ENCRYPTED_TOKEN = b"\xdf\xc4\xd1\xf3"
_NO_SLIDE_IDS = (b"\0\0\0\0", b"\0\0\0\x80")  # a NotesAtom that begins so belongs to the master of the notes
_TEXT_TYPE_OTHER = b"\x04"  # a TextHeaderAtom that begins so announces a text box, and not a placeholder
_PAGE_NUMBER_FIELD = "*"
_ZLIB_HEADER = b"\x78"


class _Atom(NamedTuple):
    type: int
    body: bytes
    containers: list[int]  # the types of the records around it; valid until the next atom is read


def is_from_1995(storage: Any) -> bool:
    return storage.exists("PersistentStorage Directory") and not storage.exists(_DUAL_DOCUMENT_STREAM)


def write_slides_of_1995(storage: Any, page: int, reading: Reading) -> None:
    """Writes the plain copy of the text, in code page `page`, that some PowerPoint 95 files have."""
    if storage.exists("Text_Content"):
        reading.write_line(decode(storage.openstream("Text_Content").read().rstrip(b"\0"), code_page(page)))
    else:
        reading.note(cannot_read("PowerPoint 95"))


def write_slides(storage: Any, reading: Reading) -> None:
    if storage.exists("Current User") and storage.openstream("Current User").read()[_HEADER_TOKEN] == _ENCRYPTED_TOKEN:
        raise UnreadableError(PROTECTED)
    path = _DUAL_DOCUMENT_STREAM if storage.exists(_DUAL_DOCUMENT_STREAM) else DOCUMENT_STREAM
    reading.check_part(storage.get_size(path))
    characters_before = reading.characters
    _write_atoms(_atoms(storage.openstream(path).read(), reading), reading)
    if reading.characters == characters_before and storage.exists("Pictures") and storage.get_size("Pictures"):
        reading.note(ONLY_PICTURES)


def _write_atoms(atoms: Iterator[_Atom], reading: Reading) -> None:
    """Writes the text of slides, notes, comments and footers, but not a master's "Click to edit"."""
    in_text_box = notes_are_master = False
    for atom in atoms:
        in_master = _MAIN_MASTER in atom.containers or (notes_are_master and _NOTES in atom.containers)
        if atom.type == _NOTES_ATOM:
            notes_are_master = atom.body.startswith(_NO_SLIDE_IDS)
        elif atom.type == _TEXT_HEADER_ATOM:
            in_text_box = atom.body.startswith(_TEXT_TYPE_OTHER)
        elif atom.type in (_TEXT_CHARS_ATOM, _TEXT_BYTES_ATOM) and (in_text_box or not in_master):
            text = atom.body.decode("utf-16-le" if atom.type == _TEXT_CHARS_ATOM else "latin-1", "replace")
            if text != _PAGE_NUMBER_FIELD:
                reading.write_line(text.replace("\v", "\n"))
        elif atom.type == _CSTRING and (_COMMENT in atom.containers or _HEADERS_FOOTERS in atom.containers):
            reading.write_line(atom.body.decode("utf-16-le", "replace"))
        elif atom.type == _EXTERNAL_OLE_OBJECT:
            with reading.tolerating_damage():
                reading.attachment(EMBEDDED_OBJECT, _embedded_file(atom.body, reading.limits.part + 1))


def _embedded_file(body: bytes, most_bytes: int) -> bytes:
    """Returns the file in an atom, which holds either the file itself, or its size in four bytes and a zlib stream."""
    after_size = body[4:]
    if after_size.startswith(_ZLIB_HEADER):
        return zlib.decompressobj().decompress(after_size, most_bytes)
    return body


def _atoms(data: bytes, reading: Reading) -> Iterator[_Atom]:
    """Yields the atoms of the tree in order, and steps over a record that runs past the end of the stream."""
    containers: list[int] = []
    container_ends: list[int] = []
    position = 0
    while position + _RECORD_HEADER.size <= len(data):
        while container_ends and position >= container_ends[-1]:
            containers.pop()
            container_ends.pop()
        version, record_type, size = _RECORD_HEADER.unpack_from(data, position)
        start = position + _RECORD_HEADER.size
        end = start + size
        if end > len(data):
            if _BINARY_TAG_DATA not in containers:  # other programs' tags may hold anything
                reading.note(DAMAGED)
            position = max(position + 1, container_ends[-1]) if container_ends else len(data)
        elif _is_container(version, record_type):
            if len(containers) == _DEEPEST_NESTING:
                raise UnreadableError(DAMAGED)
            containers.append(record_type)
            container_ends.append(end)
            position = start
        else:
            yield _Atom(record_type, data[start:end], containers)
            position = end


def _is_container(version: int, record_type: int) -> bool:
    is_marked = version & 0xF == _CONTAINER_VERSION
    return (is_marked and record_type != _ROUND_TRIP_TABLE_STYLES) or record_type == _BINARY_TAG_DATA

"""Word files from before 2007: the library's text, with the right code page and with ruby."""

import re
import struct
from io import BytesIO
from typing import Any

import olefile

from syncsearch.extract.code_pages import MAC_ROMAN, WESTERN, code_page, page_of_language
from syncsearch.extract.decoding import decode, hinted_encoding
from syncsearch.extract.formats.native import library_text
from syncsearch.extract.formats.rtf import RUBY
from syncsearch.extract.reading import ONLY_PICTURES, PROTECTED, Reading, UnreadableError

# From the File Information Block that the stream WordDocument begins with ([MS-DOC]): the version (nFib), the language
# (lid), the flags, and the character set (chse).
_FILE_INFORMATION = struct.Struct("<2xH2xH2xH8xH")
_HAS_PICTURES = 0x0008  # fHasPic
_ENCRYPTED = 0x0100  # fEncrypted
_UNICODE = 0x1000  # fExtChar
_WORD_95 = 105  # the last version that keeps text in a code page
_MACINTOSH_CHARACTER_SET = 256
# An EQ field in UTF-16. U+0013 begins a field and U+0015 ends it.
_EQUATION_FIELD = re.compile(rb"(?s)\x13\0(?: \0)?E\0Q\0(?:..){0,400}?\x15\0")
_OPTIONAL_HYPHEN = "\x1f".encode("utf-16-le")
# Where Windows-1252 differs from Latin-1, this takes a character back to its byte.
_CP1252_TO_BYTES = {ord(bytes([byte]).decode("cp1252", "ignore") or chr(byte)): byte for byte in range(128, 160)}


def write_document(storage: Any, data: bytes, summary_page: int, reading: Reading) -> None:
    """Writes a document's text. `data` is the whole file, and `summary_page` the code page that its summary names."""
    document = storage.openstream("WordDocument").read()
    version, language, flags, character_set = _FILE_INFORMATION.unpack_from(document)
    if flags & _ENCRYPTED:
        raise UnreadableError(PROTECTED)
    data, readings = _with_ruby_as_text(data, document)
    text = library_text(data, "doc")
    if version <= _WORD_95 and not flags & _UNICODE and _was_read_as_western(text, language):
        raw = text.translate(_CP1252_TO_BYTES).encode("latin-1", "replace")
        pages = [MAC_ROMAN] if character_set == _MACINTOSH_CHARACTER_SET else [page_of_language(language), summary_page]
        text = decode(raw, hinted_encoding(raw, map(code_page, pages)))
    reading.write_line(text)
    reading.write_line(" ".join(readings))
    if flags & _HAS_PICTURES and not text.strip():
        reading.note(ONLY_PICTURES)


def _was_read_as_western(text: str, language: int) -> bool:
    """Returns whether the library decoded the text as Windows-1252, so that its bytes can be recovered.

    The library goes by the language of Word's menus, and does not know every code page.
    """
    return page_of_language(language) in (0, WESTERN) or max(text.translate(_CP1252_TO_BYTES), default="") <= "\xff"


def _with_ruby_as_text(data: bytes, document: bytes) -> tuple[bytes, list[str]]:
    """Returns the file with each ruby field replaced by its word, and the readings that stood over those words.

    Ruby is the small pronunciation that is set over Japanese words. Word keeps both the word and its reading inside a
    field's instruction, which the library drops.
    """
    readings = []

    def as_text(field: re.Match[bytes]) -> bytes:
        if not (ruby := RUBY.search(field[0].decode("utf-16-le", "replace"))):
            return field[0]
        readings.append(ruby["reading"])
        # Optional hyphens, which show as nothing, keep every later offset right.
        return (ruby["base"].encode("utf-16-le") + _OPTIONAL_HYPHEN * len(field[0]))[: len(field[0])]

    document = _EQUATION_FIELD.sub(as_text, document)
    if not readings:
        return data, []
    copy = BytesIO(data)
    olefile.OleFileIO(copy, write_mode=True).write_stream("WordDocument", document)
    return copy.getvalue(), readings

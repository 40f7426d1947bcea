"""Outlook's .msg files, as [MS-OXMSG] describes them.

A message is a set of numbered properties. A string or a blob has a stream to itself, named after its number and type:
the subject in UTF-16 is `__substg1.0_0037001F`. Numbers share one table. Each recipient and attachment is a storage
with properties of its own.
"""

import struct
from functools import partial
from typing import Any

from syncsearch.extract.code_pages import code_page, page_of_language
from syncsearch.extract.decoding import decode, hinted_encoding
from syncsearch.extract.formats.markup import decode_markup, html_text
from syncsearch.extract.formats.rtf import write_rtf
from syncsearch.extract.guessing import guess_encoding
from syncsearch.extract.reading import Reading

PROPERTY_STREAM = "__properties_version1.0"

# The numbers of properties, as they are spelled in the names of streams.
_SUBJECT = "0037"
_SENDER = "0C1A"
_SENDER_ADDRESS = "0C1F"
_SENDER_SMTP = "5D01"
_TO = "0E04"
_CC = "0E03"
_BODY = "1000"
_RTF_BODY = "1009"
_HTML_BODY = "1013"
_DISPLAY_NAME = "3001"
_ADDRESS = "3003"
_SMTP_ADDRESS = "39FE"
_FILE_DATA = "3701"
_SHORT_FILE_NAME = "3704"
_FILE_NAME = "3707"
# The types of property.
_UTF16_STRING = "001F"
_CODE_PAGE_STRING = "001E"
_BINARY = "0102"
_STORAGE = "000D"

# The table of numbers follows a header, which is shorter in an attached message.
_TABLE_HEADER_SIZE, _ATTACHED_TABLE_HEADER_SIZE = 32, 24
_TABLE_ENTRY = struct.Struct("<I4xI4x")  # the tag and the value
# A tag is a property's number and its type, here a 32-bit integer.
_MESSAGE_CODE_PAGE = 0x3FFD0003
_INTERNET_CODE_PAGE = 0x3FDE0003
_LOCALE = 0x3FF10003

_LAST_WINDOWS_PAGE = 1258
# For a charset that mail travels in, the code page that Windows uses for the same script.
_WINDOWS_PAGE_OF = {
    20866: 1251, 21866: 1251, 28591: 1252, 28592: 1250, 28594: 1257, 28595: 1251, 28597: 1253, 28599: 1254, 28605: 1252,
    38598: 1255, 50220: 932, 50221: 932, 50222: 932, 51932: 932, 51949: 949, 52936: 936, 54936: 936,
}  # fmt: skip

# Compressed RTF refers back into a window that starts with this text, as [MS-OXRTFCP] lays down.
_RTF_WINDOW_START = (
    rb"{\rtf1\ansi\mac\deff0\deftab720{\fonttbl;}{\f0\fnil \froman \fswiss \fmodern \fscript \fdecor "
    rb"MS Sans SerifSymbolArialTimes New RomanCourier{\colortbl\red0\green0\blue0"
    b"\r\n"
    rb"\par \pard\plain\f0\fs20\b\i\u\tab\tx"
)
_RTF_WINDOW_SIZE = 4096
_RTF_HEADER_SIZE = 16
_RTF_COMPRESSION_TYPE = slice(8, 12)  # in the header
_RTF_SHORTEST_COPY = 2


class _Properties:
    """A message, one of its recipients, or one of its attachments."""

    def __init__(self, storage: Any, path: str, charset: str = "") -> None:
        self._storage = storage
        self.path = path
        self.charset = charset

    def stream(self, name: str) -> bytes:
        """Returns a stream's bytes, or none if it is missing."""
        if not self._storage.exists(self.path + name):
            return b""
        return bytes(self._storage.openstream(self.path + name).read())

    def data(self, number: str, kind: str = _BINARY) -> bytes:
        return self.stream(f"__substg1.0_{number}{kind}")

    def text(self, number: str) -> str:
        """Returns a string property, in whichever of its two types it is stored."""
        wide = self.data(number, _UTF16_STRING).decode("utf-16-le", "replace")
        return wide.rstrip("\0") or decode(self.data(number, _CODE_PAGE_STRING).rstrip(b"\0"), self.charset)

    def children(self, prefix: str) -> "list[_Properties]":
        """Returns the storages directly inside this one whose names start with `prefix`."""
        paths = ("/".join(path) for path in self._storage.listdir(streams=False, storages=True))
        direct = [path for path in paths if path.startswith(self.path + prefix) and "/" not in path[len(self.path) :]]
        return [_Properties(self._storage, path + "/", self.charset) for path in direct]


def write_message(storage: Any, reading: Reading) -> None:
    _write_message(_Properties(storage, ""), reading)


def _write_message(message: _Properties, reading: Reading) -> None:
    """Writes the subject, the people, the body and the attachments."""
    message.charset = _charset(message)
    people = [message.text(number) for number in (_SENDER, _SENDER_ADDRESS, _SENDER_SMTP, _TO, _CC)]
    for recipient in message.children("__recip_"):
        people += map(recipient.text, (_DISPLAY_NAME, _ADDRESS, _SMTP_ADDRESS))
    reading.set_title(message.text(_SUBJECT))
    reading.write_line(message.text(_SUBJECT))
    for person in dict.fromkeys(people):
        if not person.upper().startswith("/O="):  # an Exchange server's internal address
            reading.write_line(person)
    with reading.tolerating_damage():
        _write_body(message, reading)
    for attachment in message.children("__attach_"):
        name = attachment.text(_FILE_NAME) or attachment.text(_SHORT_FILE_NAME) or attachment.text(_DISPLAY_NAME)
        reading.write_line(name)
        reading.attachment(name or "attachment", attachment.data(_FILE_DATA))
        for inner in attachment.children(f"__substg1.0_{_FILE_DATA}{_STORAGE}"):
            reading.nested(name or "attached message", partial(_write_message, inner, reading))


def _write_body(message: _Properties, reading: Reading) -> None:
    """Writes the first that the message has of a plain, an HTML and an RTF body."""
    page = _numbers(message).get(_INTERNET_CODE_PAGE)
    if (plain := message.text(_BODY)).strip():
        reading.write_line(plain)
    elif html := message.text(_HTML_BODY) or decode_markup(message.data(_HTML_BODY), code_page(page) if page else ""):
        reading.write_line(html_text(html))
    elif compressed := message.data(_RTF_BODY):
        write_rtf(decompress_rtf(compressed), reading)


def _numbers(message: _Properties) -> dict[int, int]:
    """Returns the message's numeric properties by their tags."""
    header_size = _ATTACHED_TABLE_HEADER_SIZE if message.path else _TABLE_HEADER_SIZE
    table = message.stream(PROPERTY_STREAM)[header_size:]
    return dict(_TABLE_ENTRY.iter_unpack(table[: len(table) - len(table) % _TABLE_ENTRY.size]))


def _charset(message: _Properties) -> str:
    """Returns the charset of the strings that are not in UTF-16, which need not be the one that the mail travelled in.

    The stated code page counts first, then the locale and the charset in transit, then the outer message's charset.
    """
    numbers = _numbers(message)
    strings = (message.data(number, _CODE_PAGE_STRING) for number in (_SUBJECT, _BODY, _SENDER, _TO))
    sample = b"\n".join(string.rstrip(b"\0") for string in strings)
    in_transit = numbers.get(_INTERNET_CODE_PAGE, 0)
    senders_page = _WINDOWS_PAGE_OF.get(in_transit, in_transit if in_transit <= _LAST_WINDOWS_PAGE else 0)
    stated = [numbers.get(_MESSAGE_CODE_PAGE, 0)]
    implied = [page_of_language(numbers.get(_LOCALE, 0)), senders_page]
    for pages in stated, implied:
        if charset := hinted_encoding(sample, map(code_page, pages)):
            return charset
    return message.charset or ("" if sample.isascii() else guess_encoding(sample))


def decompress_rtf(data: bytes) -> bytes:
    """Unpacks an RTF body.

    A control byte describes the next eight items, lowest bit first. A 0 is a literal byte. A 1 is a reference of two
    bytes: 12 bits of offset into a circular window of earlier output, and 4 bits of length.
    """
    if data[_RTF_COMPRESSION_TYPE] != b"LZFu":
        return data[_RTF_HEADER_SIZE:]
    output = bytearray(_RTF_WINDOW_START)
    position = _RTF_HEADER_SIZE
    while position < len(data):
        control = data[position]
        position += 1
        for bit in range(8):
            if not control >> bit & 1:
                output += data[position : position + 1]
                position += 1
                continue
            offset, length = divmod(int.from_bytes(data[position : position + 2]), 1 << 4)
            position += 2
            distance = (len(output) - offset) % _RTF_WINDOW_SIZE
            if not distance:  # a reference to the place being written marks the end
                return bytes(output[len(_RTF_WINDOW_START) :])
            for _ in range(length + _RTF_SHORTEST_COPY):
                output.append(output[-distance] if distance <= len(output) else 0)
    return bytes(output[len(_RTF_WINDOW_START) :])

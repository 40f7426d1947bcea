"""RTF, with its headers, footers, notes, comments and text boxes.

RTF is text mixed with control words, which start with a backslash, and groups in braces. A control word holds until its
group ends. Some words make their group a destination: text that belongs elsewhere than in the body, such as a footnote
or the table of fonts. Text is in the code page of the current font.
"""

import codecs
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import IO

from syncsearch.extract.code_pages import MAC_ROMAN, WESTERN, code_page
from syncsearch.extract.formats.package import names
from syncsearch.extract.reading import DAMAGED, Reading

_TOKEN = re.compile(
    rb"\\(?P<word>[a-zA-Z]{1,32})(?P<number>-?\d{1,10})? ?"
    rb"|\\'(?P<hex>[0-9a-fA-F]{2})|\\(?P<symbol>.)|(?P<brace>[{}])|(?P<text>[^\\{}]+)",
    re.DOTALL,
)
# The field instruction that sets a small pronunciation over a word: \o\ad(\s\up 9(READING),BASE)
RUBY = re.compile(r"\\o(?:\\a[a-z])?\(\\s\\(?:up|do) ?\d{1,4}\((?P<reading>[^()]{0,200})\)[,;](?P<base>[^()]{0,200})\)")
# Destinations that hold no text of the user's.
_SKIPPED_DESTINATIONS = names(
    "fonttbl colortbl stylesheet listtable listoverridetable revtbl filetbl pict objdata sn sv xe tc "
    "operator company nonshppict shprslt nonesttables"
)
# These may turn up in the middle of a sentence, so their text goes to the end.
_ASIDES = names(
    "header headerl headerr headerf footer footerl footerr footerf footnote annotation atnauthor shptxt dptxbxtext "
    "subject author keywords doccomm"
)
# A group that starts with \* is skipped unless it is one of these, which hold groups of text.
_KNOWN_OPTIONAL_DESTINATIONS = _ASIDES | names("shpinst do ud fldinst title")
# Control words that stand for a character.
_CHARACTERS = {
    **dict.fromkeys(names("par line sect page row column nestrow"), "\n"),
    **dict.fromkeys(names("tab cell nestcell"), "\t"),
    **dict.fromkeys(names("emspace enspace qmspace chftn"), " "),
    "emdash": "—",
    "endash": "–",
    "bullet": "•",
    "lquote": "‘",
    "rquote": "’",
    "ldblquote": "“",
    "rdblquote": "”",
}
_SYMBOLS = {b"~": " ", b"_": "-", b"\n": "\n", b"\r": "\n", b"\t": "\t"}
# The code page for each number that \fcharset takes.
_PAGE_OF_CHARSET = {
    0: 1252, 77: 10000, 128: 932, 129: 949, 130: 1361, 134: 936, 136: 950, 161: 1253, 162: 1254, 163: 1258, 177: 1255,
    178: 1256, 186: 1257, 204: 1251, 222: 874, 238: 1250, 254: 437, 255: 850,
}  # fmt: skip
_PAGE_OF_WORD = {"mac": MAC_ROMAN, "pc": 437, "pca": 850}


@dataclass(slots=True)
class _Group:
    """The settings that an opening brace inherits, and that the closing one restores."""

    output: list[str] | None  # where text goes, or None while it is skipped
    font: int | None = None
    fallback_length: int = 1  # how many bytes follow each \u, for programs that do not know Unicode
    in_font_table: bool = False
    destination: str = ""  # the control word of a group whose text is gathered apart: title or fldinst


class _Parser:
    """Gathers a document's text in `body`, and in `asides` the text that would interrupt a sentence."""

    def __init__(self) -> None:
        self.body: list[str] = []
        self.asides: list[str] = []
        self.title = ""
        self.open_groups: list[_Group] = []
        self._group = _Group(self.body)
        self._page_of_font: dict[int | None, int] = {}
        self._default_page = WESTERN
        self._default_font: int | None = None
        self._undecoded = bytearray()
        self._fallback_left = 0  # the bytes still to skip after a \u
        self._is_optional = False  # the group began with \*
        self._group_is_new = False  # nothing has come since the opening brace

    def feed(self, data: bytes) -> None:
        position = max(0, data.find(b"{"))
        while token := _TOKEN.match(data, position):
            position = token.end()
            kind = token.lastgroup
            if kind == "text":
                self._add_bytes(token[0].translate(None, b"\r\n\0"))
            elif kind == "hex":
                self._add_bytes(bytes([int(token["hex"], 16)]))
            elif kind == "symbol":
                self._handle_symbol(token["symbol"])
            elif kind == "brace":
                self._handle_brace(token[0] == b"{")
                if not self.open_groups and not data[position : position + 64].strip(b"\0\r\n "):
                    break  # the document has ended, and padding follows
            elif token["word"] == b"bin":  # raw bytes follow
                position += max(0, int(token["number"] or 0))
            else:
                self._handle_word(token["word"].decode(), int(token["number"] or 0))
        self._decode_bytes()

    def _add_bytes(self, data: bytes) -> None:
        """Holds bytes back until the next control word, since one character may take several."""
        skipped = min(self._fallback_left, len(data))
        self._fallback_left -= skipped
        self._group_is_new &= not data.strip()
        if self._group.output is not None:
            self._undecoded += data[skipped:]

    def _decode_bytes(self) -> None:
        if self._undecoded and self._group.output is not None:
            self._group.output.append(self._undecoded.decode(_codec(self._current_code_page()), "replace"))
        self._undecoded.clear()

    def _current_code_page(self) -> int:
        if self._group.font is not None:
            return self._page_of_font.get(self._group.font, self._default_page)
        # Where no font is chosen, a Western default font does not overrule the document's code page.
        page = self._page_of_font.get(self._default_font, WESTERN)
        return self._default_page if page == WESTERN else page

    def _add_text(self, text: str) -> None:
        self._decode_bytes()
        if self._group.output is not None:
            self._group.output.append(text)

    def _handle_symbol(self, symbol: bytes) -> None:
        if symbol == b"*":
            self._is_optional = self._group_is_new  # further in, it marks one word as optional, not the group
        elif symbol in b"\\{}":
            self._add_bytes(symbol)
        else:
            self._add_text(_SYMBOLS.get(symbol, ""))

    def _handle_brace(self, opens: bool) -> None:
        self._decode_bytes()
        self._fallback_left, self._group_is_new = 0, opens
        if opens:
            self.open_groups.append(self._group)
            self._group = replace(self._group)
        elif self.open_groups:
            closed, self._group = self._group, self.open_groups.pop()
            if closed.output is not self._group.output:
                self._end_destination(closed)

    def _end_destination(self, group: _Group) -> None:
        """Uses the text of a title or of a field's instruction, once its group has closed."""
        if group.destination == "title" and group.output is not None:
            self.title = "".join(group.output)
            self.asides += "\n", self.title
        elif group.destination == "fldinst" and (ruby := RUBY.search("".join(group.output or ()))):
            self._add_text(ruby["base"])
            self.asides += "\n", ruby["reading"]

    def _handle_word(self, word: str, number: int) -> None:
        self._decode_bytes()
        group = self._group
        is_optional = self._is_optional
        self._is_optional = self._group_is_new = False
        self._fallback_left = 0
        if word in _SKIPPED_DESTINATIONS or (is_optional and word not in _KNOWN_OPTIONAL_DESTINATIONS):
            group.output = None
            group.in_font_table |= word == "fonttbl"
        elif word in ("title", "fldinst") and group.output is not None:
            group.output, group.destination = [], word
        elif word in _ASIDES and group.output is not None:
            group.output, group.destination = self.asides, ""
            self._add_text("\n")
        elif word in _CHARACTERS:
            self._add_text(_CHARACTERS[word])
        elif word == "u":  # a UTF-16 unit, as a signed number
            self._add_text(chr(number & 0xFFFF))
            self._fallback_left = group.fallback_length
        elif word == "uc":
            group.fallback_length = max(0, number)
        else:
            self._handle_encoding_word(word, number)

    def _handle_encoding_word(self, word: str, number: int) -> None:
        """Follows the control words that choose a font, or give a font or the document its code page."""
        group = self._group
        if word in ("f", "plain"):
            group.font = number if word == "f" else None
        elif word == "fcharset" and group.in_font_table and number in _PAGE_OF_CHARSET:
            self._page_of_font[group.font] = _PAGE_OF_CHARSET[number]
        elif word == "cpg" and group.in_font_table:
            self._page_of_font[group.font] = number
        elif word == "ansicpg" or word in _PAGE_OF_WORD:
            self._default_page = _PAGE_OF_WORD.get(word, number)
        elif word == "deff":
            self._default_font = number


@lru_cache(64)
def _codec(page: int) -> str:
    """Returns Python's name for a code page, or for the Western one if Python does not know it."""
    try:
        return codecs.lookup(code_page(page)).name
    except LookupError:
        return "cp1252"


def write_rtf(data: bytes, reading: Reading) -> None:
    """Writes the body and then the asides. A group that never closes means that the file was cut short."""
    parser = _Parser()
    # WordArt keeps its text in one of a shape's properties.
    parser.feed(data.replace(rb"{\sn gtextUNICODE}{\sv ", rb"{\shptxt "))
    for pieces in parser.body, parser.asides:
        # \u gives a character beyond the first plane as two halves.
        reading.write_line("".join(pieces).encode("utf-16", "surrogatepass").decode("utf-16", "replace").strip())
    reading.set_title(parser.title)
    if parser.open_groups:
        reading.note(DAMAGED)


def read_rtf(name: str, stream: IO[bytes], reading: Reading) -> None:
    write_rtf(reading.leading(stream), reading)

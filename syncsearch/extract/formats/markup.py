"""HTML, as a browser shows it, and XML of no particular kind."""

import re
from html import unescape
from html.parser import HTMLParser
from typing import IO
from xml.parsers import expat

from syncsearch.extract.decoding import decode
from syncsearch.extract.reading import Reading

_CHARSET = re.compile(rb"""(?i)<(?:meta\s[^<>]*?charset|\?xml\s[^<>]*?encoding)\s*=\s*["']?([\w.:-]+)""")
_TITLE = re.compile(r"(?i)<title(?:\s[^<>]*+)?>([^<]*)")
_CHARSET_WINDOW = 1 << 18
# Tags that can stand inside a word. Any other ends the word and, unless it is in the second list, the line.
_INLINE = re.compile(
    "a|abbr|b|bdi|bdo|big|cite|code|del|dfn|em|font|i|ins|kbd|mark|nobr|rb|ruby|s|samp|small|span|strike|strong|sub|"
    "time|tt|u|var|wbr"
)
_SAME_LINE = re.compile("td|th|sup|q|img|input|label|button")
_SHOWN_ATTRIBUTES = ("alt", "title", "placeholder", "value")
_BLANKS = re.compile(r"[ \t\r\n\f]+")
_BLANK_LINES = re.compile(r"\n\s*")
_HUGE_REFERENCE = re.compile(r"&#[0-9]{99,};?")  # stands for no character, and `int` may refuse it


def decode_markup(data: bytes, declared: str = "") -> str:
    """Decodes HTML or XML, by the charset that the document names unless one is `declared` outside it."""
    named = _CHARSET.search(data, 0, _CHARSET_WINDOW)
    return decode(data, declared or (named[1].decode() if named else ""))


class _VisibleText(HTMLParser):
    """Collects the text that a browser would show.

    Two links or spans with nothing between them, `<a>Home</a><a>About</a>`, may be one word, or two that a style sheet
    sets apart. So the text gets "HomeAbout", and the asides get "Home" and "About".
    """

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        # Text that would split a word or a phrase if it stayed in place.
        self.asides: dict[str, None] = {}
        self._hidden_in = ""  # the open tag whose content is not in the line: script, style, or ruby's rt and rp
        self._preformatted = False
        self._after_link_or_span = False
        self._first_half: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if ("type", "hidden") not in attrs:
            self.asides.update((value, None) for name, value in attrs if value and name in _SHOWN_ATTRIBUTES)
        if self._after_link_or_span:
            self._remember_first_half()
        self._add_break(tag)
        self._hidden_in = tag if tag in ("script", "style", "rt", "rp") else ""
        self._preformatted |= tag == "pre"

    def handle_endtag(self, tag: str) -> None:
        self._after_link_or_span = tag in ("a", "span")
        self._add_break(tag)
        self._hidden_in = ""
        self._preformatted &= tag != "pre"

    def handle_data(self, data: str) -> None:
        self._after_link_or_span = False
        if self._hidden_in == "rt":
            self.asides[data] = None
        elif not self._hidden_in:
            self.pieces.append(data if self._preformatted else _BLANKS.sub(" ", data))
            if self._first_half:
                self._add_both_halves(data)

    def _add_break(self, tag: str) -> None:
        if not _INLINE.fullmatch(tag) and tag not in ("rt", "rp"):
            self.pieces.append(" " if _SAME_LINE.fullmatch(tag) else "\n")
            self._first_half = []

    def _remember_first_half(self) -> None:
        """Remembers the word that the link or span before this one ended with."""
        if not self._first_half and self.pieces and self.pieces[-1][-1:].isalnum():
            self._first_half = self.pieces[-1].split()[-1:]

    def _add_both_halves(self, data: str) -> None:
        if data[:1].isalnum():
            self.asides.update(dict.fromkeys([*self._first_half, data.split()[0]]))
        self._first_half = []


def html_text(html: str) -> str:
    """Returns the text that a browser would show, followed by tooltips, field values and the like."""
    parser = _VisibleText()
    # Browsers take any <![ for a comment. The parser gives up on those it does not know.
    # The comment at the end closes whatever is left open, which older parsers take quadratic time over.
    parser.feed(_HUGE_REFERENCE.sub(" ", html).replace("<![", "<! [") + "<!-- -->")
    parser.close()
    return _BLANK_LINES.sub("\n", "\n".join(["".join(parser.pieces), *parser.asides])).strip()


def read_html(name: str, stream: IO[bytes], reading: Reading) -> None:
    html = decode_markup(reading.leading(stream))
    if title := _TITLE.search(html, 0, _CHARSET_WINDOW):
        reading.set_title(unescape(_HUGE_REFERENCE.sub(" ", title[1])))
    reading.write_line(html_text(html))


def read_xml(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Writes an XML file's text. A file that is not well formed is written whole, with its tags."""
    source = decode_markup(reading.leading(stream))
    try:
        text = _xml_text(source, reading.limits.characters)
    except (expat.ExpatError, ValueError):
        text = unescape(_HUGE_REFERENCE.sub(" ", source))
    reading.write_line(text)


def _xml_text(source: str, limit: int) -> str:
    """Returns the text, then the comments, attributes and names in use. expat fetches no external entity unasked."""
    pieces: list[str] = []
    labels: dict[str, None] = {}
    size = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        pieces.append("\n")
        labels[tag] = None
        for attribute, value in attributes.items():
            # A drawing's coordinates are not text.
            if not ("svg" in labels and attribute in ("d", "points", "transform")):
                labels[f"{attribute}={value}"] = None

    def characters(text: str) -> None:
        nonlocal size
        size += len(text)
        if size > limit + len(source):
            raise ValueError("entities expand too far")
        pieces.append(text)

    parser = expat.ParserCreate()
    parser.buffer_text = parser.specified_attributes = True  # a default would be copied into every element
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: pieces.append("\n")
    parser.CharacterDataHandler = characters
    parser.CommentHandler = lambda comment: labels.setdefault(comment)
    parser.SkippedEntityHandler = lambda entity, is_parameter: pieces.append(unescape(f"&{entity};"))
    parser.Parse(source.lstrip(), True)
    return _BLANK_LINES.sub("\n", "\n".join(["".join(pieces), *labels])).strip()

"""LaTeX and BibTeX: the source as it stands, with its accents turned into letters."""

import re
import unicodedata
from typing import IO

from syncsearch.extract.decoding import decode
from syncsearch.extract.reading import Reading

# Each accent's command, such as \' or \v, and its combining character.
_ACCENTS = dict(
    zip(
        "`'^~=u.\"rHvdckb",
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328\u0331",
        strict=True,
    )
)
# Commands that stand for a letter, such as \ss.
_LETTERS = dict(
    zip("ss ae AE oe OE aa AA o O l L i j dh DH th TH dj DJ".split(), "ßæÆœŒåÅøØłŁıȷðÐþÞđĐ", strict=True)  # noqa: SIM905
)
# A command of letters swallows the space or the {} after it.
_END = r"(?![A-Za-z])(?:\{\}|[ ](?=[a-z]))?"
_BASE = rf"(?:\\[ij]{_END}|[A-Za-z])"  # the letter under an accent; \i and \j have no dot
# A line break, an invisible mark inside a word, an accent with its letter, or a letter's command.
_COMMAND = re.compile(
    rf"""\\\\|\\[-/]|\\(?P<accent>[`'^~=."]|[urHvdckb](?![A-Za-z]))[ ]?(?P<base>\{{{_BASE}\}}|{_BASE})"""
    rf"|\\(?P<letter>{'|'.join(_LETTERS)}){_END}"
)
# A few letters in braces. The first two alternatives use up the braces of a command or a BibTeX entry.
_BRACED = re.compile(r"\\[A-Za-z]++\{|@\w++\{|\{([^\W\d_]{1,8})\}")
# With one of these packages, "a stands for ä.
_GERMAN = re.compile(r"\\usepackage(?:\[[^\]\n]{0,80}german|\{n?german)")
_GERMAN_SHORTHANDS = {**dict(zip("aouAOUs", "äöüÄÖÜß", strict=True)), "-": "", "|": ""}
_TITLE = re.compile(r"\\title\{([^{}]*)")


def read_tex(name: str, stream: IO[bytes], reading: Reading) -> None:
    source = decode(reading.leading(stream))
    text = _COMMAND.sub(_spelled, source)
    if _GERMAN.search(text):
        text = re.sub(r'"([aouAOUs|-])', lambda short: _GERMAN_SHORTHANDS[short[1]], text)
    text = _BRACED.sub(_without_braces, text)
    if title := _TITLE.search(text):
        reading.set_title(title[1])
    reading.write(text)


def _spelled(command: re.Match[str]) -> str:
    """Returns the text that a match of `_COMMAND` stands for."""
    if command["accent"]:
        return unicodedata.normalize("NFC", command["base"].strip("{}\\ ") + _ACCENTS[command["accent"]])
    if command["letter"]:
        return _LETTERS[command["letter"]]
    is_line_break = command[0] == r"\\"
    return command[0] if is_line_break else ""


def _without_braces(braced: re.Match[str]) -> str:
    """Drops braces that lie inside a word, as in `{B}ayes` and `M{ü}ller`, and keeps all others."""
    before, after = braced.string[braced.start() - 1 : braced.start()], braced.string[braced.end() : braced.end() + 1]
    touches_word = before.isalpha() or after.isalpha()
    return braced[1] if braced[1] and (touches_word or not braced[1].isascii()) else braced[0]

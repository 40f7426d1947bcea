"""Reduces text to what a search compares: lower-case, unaccented words with spaces between them.

The result decides which keywords a file has. A change here needs a new `tokens.TOKENIZER`.
"""

import re
import unicodedata
from functools import cache
from typing import NamedTuple

# Scripts that are matched by substring.
_UNSPACED = (
    (0x0E00, 0x0EFF),  # Thai, Lao
    (0x1000, 0x109F),  # Myanmar
    (0x1100, 0x11FF),  # Hangul letters
    (0x1780, 0x17FF),  # Khmer
    (0x2E80, 0x2FDF),  # radicals, which PDFs use for the characters they look like
    (0x3005, 0x3007),
    (0x3041, 0x30FA),  # kana
    (0x30FC, 0x31FF),  # kana, Bopomofo
    (0x3400, 0xA48F),  # Han, Yi
    (0xAC00, 0xD7FF),  # Hangul syllables
    (0xF900, 0xFAFF),
    (0xFF66, 0xFFDC),  # half-width forms
    (0x20000, 0x3FFFD),
)
# Marks that writers may leave out. All others, such as Indic vowel signs, spell the word.
_OPTIONAL_MARKS = (
    (0x0300, 0x036F),
    (0x0483, 0x0489),
    (0x0591, 0x074A),  # Hebrew, Arabic and Syriac points
    (0x08CA, 0x08FF),
    (0x180B, 0x180F),
    (0x1AB0, 0x1AFF),
    (0x1DC0, 0x1DFF),
    (0x20D0, 0x20FF),
    (0xFB1E, 0xFB1E),
    (0xFE00, 0xFE2F),
    (0x1D165, 0x1D244),
    (0xE0100, 0xE01EF),
)
# Letters that Unicode does not decompose, but that people type as plain ones.
_RESPELLED = {
    **dict(zip("øłđðħŧı", "olddhti", strict=True)),
    "æ": "ae",
    "œ": "oe",
    "þ": "th",
    "\u06cc": "\u064a",  # Persian and Arabic yeh
    "\u06a9": "\u0643",  # Persian and Arabic kaf
    "\u0640": "",  # tatweel only stretches a word
    "\u02bc": " ",  # an apostrophe that Unicode counts as a letter
}

# A raised digit after a word points to a footnote. After one or two letters it is a power, as in m².
_RAISED = "\x01"  # put before each raised digit while a text is being folded
_FOOTNOTE_MARK = re.compile(f"{_RAISED}(?<=[^ 0-9{_RAISED}]{{3}}{_RAISED})")

# A table for `bytes.translate`: ASCII letters to lower case, other ASCII but digits to spaces, and the rest unchanged.
ASCII_FOLDING = bytes(
    byte if byte > 127 else ord(chr(byte).lower()) if chr(byte).isalnum() else 32 for byte in range(256)
)


def _within(character: str, ranges: tuple[tuple[int, int], ...]) -> bool:
    code = ord(character)
    return any(first <= code <= last for first, last in ranges)


def is_unspaced(word: str) -> bool:
    """Returns whether a folded word is in a script that is matched by substring, such as Chinese or Thai."""
    return word >= "\u0e00" and _is_unspaced_character(word[0])


@cache
def _is_unspaced_character(character: str) -> bool:
    return _within(character, _UNSPACED)


def _fold_part(part: str) -> str:
    """Folds one character of a decomposed, case-folded text: to itself, another spelling, a space or nothing."""
    category = unicodedata.category(part)
    if part in _RESPELLED:
        return _RESPELLED[part]
    if category == "Cf" or (category[0] == "M" and _within(part, _OPTIONAL_MARKS)):
        return ""
    if category == "Nd":
        return str(unicodedata.digit(part))
    # Devices differ in which of the newest Han characters their Python knows.
    return part if category[0] in "LNM" or "\U00020000" <= part <= "\U0003fffd" else " "


class _Folding(dict[int, str]):
    """A table for `str.translate` that fills itself as characters are met."""

    def __missing__(self, code: int) -> str:
        character = chr(code)
        # The iota subscript is an accent, yet case folding would make a letter of it.
        parts = unicodedata.normalize("NFKD", character).replace("\u0345", "")
        folded = "".join(map(_fold_part, unicodedata.normalize("NFKD", parts.casefold())))
        if character in "™℠®":
            folded = " "
        elif character in "⁰¹²³⁴⁵⁶⁷⁸⁹":
            folded = _RAISED + folded
        elif "\u2044" in parts or (unicodedata.category(character)[0] == "S" and len(folded) > 1):
            folded = f" {folded} "  # 1½ is not 11/2, and №5 is not one word
        self[code] = folded
        return folded


class _Patterns(NamedTuple):
    wrapped_line: re.Pattern[str]
    unspaced_run: re.Pattern[str]
    beyond_ascii: re.Pattern[str]


@cache
def _patterns() -> _Patterns:
    """Compiles the patterns on first use, since that takes milliseconds and ASCII needs none of them."""
    unspaced = "[" + "".join(f"{chr(first)}-{chr(last)}" for first, last in _UNSPACED) + "]"
    return _Patterns(
        re.compile(rf"\n(?<={unspaced}\n)[ \t]*(?={unspaced})"),
        re.compile(f"({unspaced}+)"),
        re.compile(r"([\x80-\U0010ffff]+)"),
    )


_FOLDING = _Folding()


def unwrap(text: str) -> str:
    """Joins lines that break inside unspaced text, where a line may end in the middle of any word."""
    return _patterns().wrapped_line.sub("", text)


def fold(text: str) -> str:
    """Returns the words of `text` with one or more spaces between them: "Café-Bar" gives "cafe bar".

    ASCII keeps its length. A run of an unspaced script counts as one word.
    """
    if text.isascii():
        return text.encode().translate(ASCII_FOLDING).decode()
    patterns = _patterns()
    text = unwrap(text)
    encoded = text.encode(errors="replace")
    if len(encoded) > 1.1 * len(text):
        folded = text.translate(_FOLDING)
    else:
        # The text is mostly ASCII, which is far quicker to fold as bytes. The odd pieces are the other characters.
        pieces = patterns.beyond_ascii.split(encoded.translate(ASCII_FOLDING).decode())
        pieces[1::2] = [piece.translate(_FOLDING) for piece in pieces[1::2]]
        folded = "".join(pieces)
    if not folded.isascii():  # recompose syllables, and put spaces around each unspaced run
        folded = " ".join(patterns.unspaced_run.split(unicodedata.normalize("NFC", folded)))
    return _FOOTNOTE_MARK.sub(" ", folded).replace(_RAISED, "") if _RAISED in folded else folded

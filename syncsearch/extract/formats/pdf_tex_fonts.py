"""Mends the text of PDFs that TeX made with its classic fonts.

Those fonts often do not say which letter a glyph draws, so PDFium returns the glyph's position in the font. For a to z
that is the ASCII code, but ligatures and accents lie among the control characters: "office" comes out as "o", U+000E,
"ce". TeX also draws an accent as a glyph of its own, before the letter: "caf´e".
"""

import re
import unicodedata

_LIGATURES = ("ff", "fi", "fl", "ffi", "ffl")
# What TeX's two font encodings, the older OT1 and the newer T1, keep at the positions of control characters.
_OT1_LETTERS = {
    **dict(zip("\x0b\x0c\r\x0e\x0f", _LIGATURES, strict=True)),
    **dict(zip("\x10\x12\x13\x14\x18\x19\x1a\x1b\x1c\x7f", "ı`´ˇ¸ßæœø¨", strict=True)),
}
_T1_LETTERS = dict(zip("\x1b\x1c\x1d\x1e\x1f", _LIGATURES, strict=True))
_OT1_LIGATURE = re.compile("[\x0b-\x0f][a-z]")
_T1_LIGATURE = re.compile("[\x1b-\x1f][a-z]")
_OT1_DIAERESIS = "\x7f"
_T1_SHARP_S = "ÿ"
# A control character before a small letter, or after any letter unless it is the return that ends a line.
_CONTROL_IN_WORD = re.compile(r"[\x0b-\x1f\x7f](?:(?=[a-z\x10])|(?<=[A-Za-z][^\r]))")

# A backtick counts only inside a word, since it also opens a quotation.
_LOOSE_ACCENT = re.compile(r"(?P<accent>[´¨ˆ˜ˇ˘˙˚¸¯˝]|(?<=\w)`)(?P<letter>[A-Za-zı])")
_COMBINING_ACCENTS = {
    "´": "\u0301", "¨": "\u0308", "ˆ": "\u0302", "˜": "\u0303", "ˇ": "\u030c", "˘": "\u0306",
    "˙": "\u0307", "˚": "\u030a", "¸": "\u0327", "¯": "\u0304", "˝": "\u030b", "`": "\u0300",
}  # fmt: skip
_WORD = re.compile(r"\b[A-Za-z][a-z]{1,20}\b")


def restore_letters(text: str, has_unmapped_glyphs: bool) -> str:
    """Replaces the control characters inside words with the ligatures and letters that TeX keeps there."""
    is_ot1 = len(_OT1_LIGATURE.findall(text)) > len(_T1_LIGATURE.findall(text)) or _OT1_DIAERESIS in text
    letters = _OT1_LETTERS if is_ot1 else _T1_LETTERS
    text = _CONTROL_IN_WORD.sub(lambda control: letters.get(control[0], control[0]), text)
    return text.replace(_T1_SHARP_S, "ß") if has_unmapped_glyphs else text


def join_accents(text: str) -> str:
    """Puts each loose accent on the letter after it."""

    def accented(loose: re.Match[str]) -> str:
        letter = loose["letter"].replace("ı", "i")  # TeX leaves out the dot to make room for the accent
        return unicodedata.normalize("NFC", letter + _COMBINING_ACCENTS[loose["accent"]])

    return _LOOSE_ACCENT.sub(accented, text)


def reads_as_words(glyph_positions: str) -> bool:
    """Returns whether unmapped glyphs spell words: over half of them are in words, a quarter of those vowels."""
    text = restore_letters(glyph_positions, has_unmapped_glyphs=True)
    visible = "".join(text.split())
    in_words = "".join(_WORD.findall(text))
    vowels = re.findall("[aeiouy]", in_words)
    return len(in_words) > len(visible) / 2 and len(vowels) > len(in_words) / 4

"""Turns bytes into text: by byte-order mark, then as UTF-8, then by declared charset, and only then by guess."""

import binascii
import codecs
import re
from collections.abc import Iterable

from syncsearch.extract.code_pages import superset
from syncsearch.extract.guessing import guess_encoding

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_LATIN_CODE_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874")
_NON_LATIN_WORD = re.compile(rb"[\xc0-\xff]{4}")  # in one of those
# Codecs that a declaration cannot choose: Unicode is known from the bytes themselves, and the others are no charsets.
_NOT_CHARSETS = ("utf", "ascii", "idna", "punycode", "unicode", "raw", "undefined")
_CONTROLS = bytes([*range(7), *range(14, 26)])  # those that text does not use
# From the surrogate that stands for an undecodable byte, to that byte's character in Windows-1252.
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SAMPLE_BYTES = 8192
# The escape sequences with which ISO 2022 switches to a double-byte set, and to the Korean one.
_ISO_2022_ESCAPE, _ISO_2022_KOREAN_ESCAPE = b"\x1b$", b"\x1b$)C"


def hinted_encoding(data: bytes, hints: Iterable[str]) -> str:
    """Returns the best of the hinted charsets that fit the data, or "" if none does.

    Hints come from the writer's system, which is often Western even when the text is not. So Windows-1252 is chosen
    last, and only for text that is mostly ASCII letters.
    """
    fitting = [hint for hint in hints if _as_declared(data, hint) is not None]
    ascii_letters = sum(map(len, re.findall(rb"[A-Za-z]+", data)))
    is_latin = _count_beyond_ascii(data) < max(12, ascii_letters / 2)
    if "cp1252" in fitting and is_latin and not _NON_LATIN_WORD.search(data):
        fitting = [hint for hint in fitting if hint not in _NON_LATIN_CODE_PAGES]
    for hint in fitting:
        if hint != "cp1252":
            return hint
    return "cp1252" if fitting and is_latin else ""


def is_text(head: bytes, expected: bool = False) -> bool:
    """Returns whether a file that starts so is text. Where text is `expected`, runs of NULs and a few controls pass."""
    if b"\0" not in head and _count_controls(head) <= len(head) / 100:
        return True
    if wide_encoding(head, expected):
        return True
    without_nuls = head.replace(b"\0", b"")
    return expected and bool(without_nuls) and _count_controls(without_nuls) <= 2 + len(without_nuls) / 50


def _count_controls(data: bytes) -> int:
    return len(data) - len(data.translate(None, _CONTROLS))


def _count_beyond_ascii(data: bytes) -> int:
    return len(data) - len(data.decode("ascii", "ignore"))


def decode(data: bytes, declared: str = "") -> str:
    """Returns the data as text, and never fails. `declared` is the charset that the file or its container names."""
    if wide := wide_encoding(data[:_SAMPLE_BYTES], expected=True):
        return data.decode(wide, "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    if data.isascii():
        return _decode_seven_bits(data, declared.lower())
    try:
        return data.decode()
    except UnicodeDecodeError:
        pass
    if (text := _as_declared(data, declared)) is not None:
        return text
    if _is_mostly_utf8(data):
        text = data.decode(errors="surrogateescape")
        return re.sub("[\udc80-\udcff]+", lambda stray: stray[0].translate(_STRAY_BYTES), text)
    return data.decode(guess_encoding(data), "replace")


def _is_mostly_utf8(data: bytes) -> bool:
    """Returns whether this is UTF-8 that was cut short, or that had a line in another encoding added to it."""
    valid = data.decode(errors="ignore").encode()
    stray_bytes = len(data) - len(valid)
    return _count_beyond_ascii(valid) >= 2 * stray_bytes + 2


def as_ascii_compatible(data: bytes) -> bytes:
    """Undoes an editor's UTF-16 or byte-order mark, and old Macs' line ends, for a format that is parsed as bytes."""
    is_wide = wide_encoding(data[:_SAMPLE_BYTES], expected=True)
    data = decode(data).encode() if is_wide else data.removeprefix(codecs.BOM_UTF8)
    return data if b"\n" in data[:_SAMPLE_BYTES] else re.sub(rb"\r\n?", b"\n", data)


def from_base64(encoded: bytes) -> bytes:
    """Decodes base64, or as much as there is if it was cut short."""
    digits = re.sub(rb"[^A-Za-z0-9+/]+", b"", encoded)
    if len(digits) % 4 == 1:  # one digit alone is less than a byte
        digits = digits[:-1]
    return binascii.a2b_base64(digits + b"==")


def _decode_seven_bits(data: bytes, declared: str) -> str:
    """Decodes ASCII, or one of the encodings that spell other scripts with ASCII's bytes."""
    if _ISO_2022_ESCAPE in data:
        return data.decode("iso2022_kr" if _ISO_2022_KOREAN_ESCAPE in data else "iso2022_jp_ext", "replace")
    return data.decode(declared if declared in ("utf-7", "hz-gb-2312") else "ascii", "replace")


def _as_declared(data: bytes, declared: str) -> str | None:
    """Returns the data decoded in the declared charset, or None if that is unknown or fails on over 1 % of the text."""
    # Python does not know such labels as "x-windows-874", "x-sjis" and "iso-8859-8-i".
    label = re.sub(r"^(x-)?windows-", "cp", declared.strip().lower()).removesuffix("-i").removeprefix("x-")
    try:
        name = codecs.lookup(label).name
        if name.startswith(_NOT_CHARSETS):
            return None
        text = data.decode(superset(name), "replace")
    except (LookupError, ValueError):
        return None
    return text if text.count("\ufffd") <= len(text) / 100 else None


def wide_encoding(head: bytes, expected: bool) -> str:
    """Returns the file's form of UTF-16 or UTF-32, or "". Where text is `expected`, less evidence will do."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            # Some MP3 frames begin with the same two bytes.
            return encoding if head.decode(encoding, "replace").count("\ufffd") <= 2 else ""
    for encoding in _encodings_that_fit_the_zeros(head, expected):
        text = head.decode(encoding, "replace")[:-1]  # the last character may be cut
        if text and len(re.findall("[\0-\x08\x0e-\x19\ufffd]", text)) <= len(text) / 500:
            return encoding
    return ""


def _encodings_that_fit_the_zeros(head: bytes, expected: bool) -> list[str]:
    """Returns the wide encodings that would put zero bytes where these are.

    An ASCII character has a zero at an odd offset in UTF-16-LE, at an even one in UTF-16-BE, and at both in UTF-32.
    """
    if b"\0" not in head:
        return []
    at_even, at_odd = head[0::2].count(0), head[1::2].count(0)
    fewer, more = sorted((at_even, at_odd))
    zeros = fewer + more
    if zeros < len(head) / 5 and (zeros == 1 or _is_clean_utf8(head.replace(b"\0", b""))):
        return []  # stray zeros, as fixed-width exports leave
    encodings = ["utf-32-le", "utf-32-be"] if fewer >= len(head) // 4 else []
    if more > 2 * fewer and more >= len(head) / (200 if expected else 20):
        encodings.append("utf-16-le" if at_odd > at_even else "utf-16-be")
    return encodings


def _is_clean_utf8(head: bytes) -> bool:
    """Returns whether this is UTF-8 without control characters, apart from a last character that may be cut."""
    return not re.search("[\0-\x08\x0e-\x1a\ufffd]", head.decode(errors="replace")[:-1])

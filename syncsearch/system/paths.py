"""Vault paths: relative, with `/`, and byte for byte what the file system gave, UTF-8 or not."""

import os
import re
import shlex
from collections.abc import Container, Iterator

MARKER = ".syncsearch"


def to_bytes(path: str) -> bytes:
    return path.encode("utf-8", "surrogateescape")


def from_bytes(path: bytes) -> str:
    return path.decode("utf-8", "surrogateescape")


def from_native(name: str) -> str:
    return name if name.isascii() else from_bytes(os.fsencode(name))


def to_native(path: str) -> str:
    return path if path.isascii() else os.fsdecode(to_bytes(path))


def parent(path: str) -> str:
    return path.rpartition("/")[0]


def base_name(path: str) -> str:
    return path.rpartition("/")[2]


def ancestors(path: str) -> Iterator[str]:
    """The directories above a path, nearest first, without the root."""
    while path := parent(path):
        yield path


def is_within(path: str, roots: Container[str]) -> bool:
    return "" in roots or path in roots or any(directory in roots for directory in ancestors(path))


def stays_inside(path: str) -> bool:
    parts = path.split("/")
    return "\0" not in path and parts[0].lower() != MARKER and not any(part in ("", ".", "..") for part in parts)


def printable(text: str) -> str:
    """Text that is safe in a terminal or a log: controls and undecodable bytes become visible escapes."""
    if text.isprintable():
        return text
    return "".join(_escape(character) for character in text)


def _escape(character: str) -> str:
    code = ord(character)
    if 0xDC80 <= code <= 0xDCFF:
        return f"\\x{code - 0xDC00:02x}"
    control = code < 0x20 or 0x7F <= code < 0xA0 or 0xD800 <= code <= 0xDFFF
    reorders_text = 0x2028 <= code <= 0x202E or 0x2066 <= code <= 0x2069
    return ascii(character)[1:-1] if control or reorders_text else character


def for_shell(path: str) -> str:
    """As an argument of a command that a person will paste. cmd.exe knows no single quotes."""
    if os.name != "nt":
        return shlex.quote(path)
    # A backslash before the closing quote would escape it.
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else '"' + re.sub(r"(\\+)$", r"\1\1", path) + '"'

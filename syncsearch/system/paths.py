"""Vault paths: relative, with `/`, and byte for byte what the file system gave, UTF-8 or not."""

import os
import re
import shlex
from collections.abc import Container, Iterator

MARKER = ".syncsearch"  # the directory at the top of a synced folder that says whose it is


def to_bytes(path: str) -> bytes:
    """Returns a vault path as it is stored. Bytes that were not UTF-8 come back as they were."""
    return path.encode("utf-8", "surrogateescape")


def from_bytes(path: bytes) -> str:
    return path.decode("utf-8", "surrogateescape")


def from_native(name: str) -> str:
    """Turns a name from an `os` call into its vault form, whatever the locale's encoding is."""
    return name if name.isascii() else from_bytes(os.fsencode(name))


def to_native(path: str) -> str:
    """Turns a vault path into the string that `os` calls need, whatever the locale's encoding is."""
    return path if path.isascii() else os.fsdecode(to_bytes(path))


def parent(path: str) -> str:
    return path.rpartition("/")[0]


def base_name(path: str) -> str:
    return path.rpartition("/")[2]


def ancestors(path: str) -> Iterator[str]:
    """Yields the directories above a path, nearest first, without the root."""
    while path := parent(path):
        yield path


def is_within(path: str, roots: Container[str]) -> bool:
    """Returns whether a path is one of `roots` or lies below one. The empty root holds everything."""
    return "" in roots or path in roots or any(directory in roots for directory in ancestors(path))


def stays_inside(path: str) -> bool:
    """Returns whether a path is safe to create: it leads neither out of the folder nor into its marker."""
    parts = path.split("/")
    return "\0" not in path and parts[0].lower() != MARKER and not any(part in ("", ".", "..") for part in parts)


def printable(text: str) -> str:
    """Returns text that is safe in a terminal or a log: controls and undecodable bytes become visible escapes."""
    if text.isprintable():
        return text
    return "".join(_escape(character) for character in text)


def _escape(character: str) -> str:
    code = ord(character)
    if 0xDC80 <= code <= 0xDCFF:  # how Python carries a byte that is not UTF-8
        return f"\\x{code - 0xDC00:02x}"
    control = code < 0x20 or 0x7F <= code < 0xA0 or 0xD800 <= code <= 0xDFFF
    reorders_text = 0x2028 <= code <= 0x202E or 0x2066 <= code <= 0x2069
    return ascii(character)[1:-1] if control or reorders_text else character


def for_shell(path: str) -> str:
    """Quotes a path for a command that a person will paste. cmd.exe knows no single quotes."""
    if os.name != "nt":
        return shlex.quote(path)
    if re.fullmatch(r"[\w.:/\\-]+", path):
        return path
    # Backslashes at the end are doubled, since one before the closing quote would escape it.
    return '"' + re.sub(r"(\\+)$", r"\1\1", path) + '"'

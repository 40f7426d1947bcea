"""Chooses a file's format."""

from collections.abc import Callable
from typing import IO, NamedTuple

from syncsearch.text.reading import Reading

HEAD_BYTES = 8192


class Format(NamedTuple):
    name: str
    version: int
    read: Callable[[str, IO[bytes], Reading], None]


def _read_utf8(name: str, stream: IO[bytes], reading: Reading) -> None:
    reading.write(stream.read(4 * reading.limits.characters + 4).decode(errors="replace"))


def choose_format(name: str, head: bytes, reading: Reading) -> Format | None:
    return None if b"\0" in head else Format("text", 1, _read_utf8)

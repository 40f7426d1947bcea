"""Finds files by any part of their name. All names are on the device, so this sends nothing."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from syncsearch.system import paths
from syncsearch.text.folding import fold

_MOST_MATCHES = 5000
_ASCII_PUNCTUATION = bytes(byte for byte in range(1, 128) if not chr(byte).isalnum())
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)")


class NameMatch(NamedTuple):
    document: int
    name: str


def name_words(name: str) -> list[str]:
    """Returns the folded words of a name, also parted where case or digits change: "TaxForm2024" has three."""
    return fold(_WORD_BREAK.sub(" ", name)).split()


def squeeze(text: str) -> str:
    """Returns the folded letters and digits of a text, with nothing between them."""
    return fold(text).replace(" ", "")


class NameIndex:
    """Holds all names, squeezed, in one string. Searching that takes under a millisecond for 100,000 of them."""

    def __init__(self, documents: Sequence[int], file_paths: Sequence[bytes]) -> None:
        self._documents = documents
        self._paths = file_paths
        # ASCII is squeezed for all names in one call. Only the other names need `squeeze`, which is far slower.
        names = b"\0".join([path[path.rfind(b"/") + 1 :] for path in file_paths])
        squeezed = paths.from_bytes(names.translate(None, _ASCII_PUNCTUATION).lower()).split("\0")
        if not names.isascii():
            squeezed = [name if name.isascii() else squeeze(name) for name in squeezed]
        self._text = "\n" + "\n".join(squeezed) + "\n"
        # Where the line break after each name stands in the string.
        self._ends = np.cumsum(np.fromiter(map(len, squeezed), np.int64, len(squeezed)) + 1)
        # Many names differ only in their numbers, so this is much shorter, and rules out most parts sooner.
        self._letters = b"\n".join(set(_without_digits(self._text).split()))

    def containing(self, part: str, at_start: bool = False) -> Iterator[NameMatch]:
        """Yields the files whose squeezed name has `part` in it, or begins with it, up to a few thousand."""
        if _without_digits(part) not in self._letters:
            return
        wanted = "\n" + part if at_start else part
        position = 0
        for _ in range(_MOST_MATCHES):
            if (position := self._text.find(wanted, position)) < 0:
                return
            number = int(self._ends.searchsorted(position, side="right"))
            yield NameMatch(self._documents[number], paths.base_name(paths.from_bytes(self._paths[number])))
            position = self._ends[number]


def _without_digits(text: str) -> bytes:
    return text.encode().translate(None, b"0123456789")

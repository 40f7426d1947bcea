"""What is asked of the preview worker, and which files it can show."""

import posixpath
import re

from msgspec import Struct

from syncsearch.models import RenderingKind
from syncsearch.text.folding import fold

REPLY = b"syncsearch-preview-1\n"
LARGEST_SIDE = 4000

_PICTURES = ("jpg", "jpeg", "png", "gif", "webp", "bmp", "tif", "tiff", "heic", "heif", "avif")
_KINDS = {
    **dict.fromkeys(_PICTURES, RenderingKind.PICTURE),
    **dict.fromkeys(("xlsx", "xlsm", "xlsb", "xls", "ods", "csv", "tsv"), RenderingKind.TABLE),
    "pdf": RenderingKind.PAGE,
}
_FIRST_UNSPACED = "\u0e00"  # from Thai on, a word need not have a blank beside it


def extension_of(name: str) -> str:
    return posixpath.splitext(name)[1][1:].lower()


def kind_of(name: str) -> RenderingKind | None:
    """Returns how a file is previewed, or None for one that is only shown as text."""
    return _KINDS.get(extension_of(name))


class Request(Struct, frozen=True):
    name: str
    page: int | None  # None: the one with the most of `words`
    width: int
    words: list[str]

    def pattern(self) -> re.Pattern[str] | None:
        """Returns a pattern that finds any of the words in folded text, or None if there are none."""
        words = sorted({fold(word).strip() for word in self.words} - {""}, key=len, reverse=True)
        return re.compile("|".join(map(_whole_word_pattern, words))) if words else None


def _whole_word_pattern(word: str) -> str:
    """Returns a pattern for a word or phrase that does not match inside a longer word, in scripts that have spaces."""
    spelled = r"\s+".join(map(re.escape, word.split()))
    return spelled if max(word) >= _FIRST_UNSPACED else rf"(?<![^\W_]){spelled}(?![^\W_])"

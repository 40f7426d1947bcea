"""Says whether a word exists in a language, from the word lists that come with pyspellchecker."""

import gzip
from collections.abc import Iterable
from functools import cache
from importlib import resources

import msgspec
import numpy as np

from syncsearch.text.folding import fold

_COMMON_FREQUENCY = 1000  # in the English list, about one word in eight is this frequent


class WordSet:
    """A set of folded words. It keeps only their hashes, which takes a tenth of the memory."""

    def __init__(self, words: Iterable[str]) -> None:
        self._hashes = np.sort(np.fromiter(map(hash, fold(" ".join(words)).split()), np.int64))

    def __contains__(self, word: str) -> bool:
        wanted = hash(word)
        place = self._hashes.searchsorted(wanted)
        return bool(place < len(self._hashes) and self._hashes[place] == wanted)


class WordList:
    """The words of one language. The package's own class is not used, since it is slow to load and does not fold."""

    def __init__(self, code: str) -> None:
        packed = resources.files("spellchecker").joinpath("resources", f"{code}.json.gz").read_bytes()
        frequencies = msgspec.json.decode(gzip.decompress(packed), type=dict[str, int])
        words = list(filter(str.isalpha, frequencies))
        self.all = WordSet(words)
        self.common = WordSet(word for word in words if frequencies[word] >= _COMMON_FREQUENCY)


@cache
def word_list(code: str) -> WordList:
    """Returns the list for a language code such as "de". The first call takes about a tenth of a second."""
    return WordList(code)


def is_english(word: str) -> bool:
    """Returns whether a folded word is in the English list, which has American spellings."""
    return word.isascii() and word in word_list("en").all


def is_common_english(word: str) -> bool:
    return word.isascii() and word in word_list("en").common

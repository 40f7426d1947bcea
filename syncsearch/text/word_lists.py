"""Says whether a word exists in a language, from the word lists that come with pyspellchecker."""

import gzip
from collections.abc import Iterable
from functools import cache
from importlib import resources
from typing import NamedTuple

import msgspec
import numpy as np

from syncsearch.text.folding import fold

_COMMON_FREQUENCY = 1000  # in the English list, "invoice" is above this and "therm" below


class WordSet:
    """A set of folded words. It keeps only their hashes, which takes a tenth of the memory."""

    def __init__(self, words: Iterable[str]) -> None:
        self._hashes = np.sort(np.fromiter(map(hash, fold(" ".join(filter(str.isalpha, words))).split()), np.int64))

    def __contains__(self, word: str) -> bool:
        wanted = hash(word)
        place = self._hashes.searchsorted(wanted)
        return bool(place < len(self._hashes) and self._hashes[place] == wanted)


def _frequencies(code: str) -> dict[str, int]:
    """Reads one of the package's lists. Its own class is not used, since that is slow to load and does not fold."""
    packed = resources.files("spellchecker").joinpath("resources", f"{code}.json.gz").read_bytes()
    return msgspec.json.decode(gzip.decompress(packed), type=dict[str, int])


@cache
def word_list(code: str) -> WordSet:
    """Returns the words of the language with a code such as "de". The first call takes some tenths of a second."""
    return _english().all if code == "en" else WordSet(_frequencies(code))


class _English(NamedTuple):
    all: WordSet
    common: WordSet


@cache
def _english() -> _English:
    frequencies = _frequencies("en")
    common = [word for word, frequency in frequencies.items() if frequency >= _COMMON_FREQUENCY]
    return _English(WordSet(frequencies), WordSet(common))


def is_english(word: str) -> bool:
    """Returns whether a folded word is in the English list, which has American spellings."""
    return word.isascii() and word in _english().all


def is_common_english(word: str) -> bool:
    return word.isascii() and word in _english().common

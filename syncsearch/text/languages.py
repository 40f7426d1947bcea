"""The languages that Snowball can stem, and how to tell from a vocabulary which of them a vault is in."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import resources
from typing import NamedTuple

import msgspec

from syncsearch.text.folding import fold

_FEWEST_WORDS, _MOST_WORDS = 3, 10  # of a language's function words, that must be known for it to count
_FEW_FILES = 3


class Language(msgspec.Struct, frozen=True):
    """A section of languages.toml, which explains the fields."""

    stemmer: str
    words: str
    script: str = "LATIN"
    default: bool = False
    accents: str = ""
    compounds: bool = False
    prefixes: bool = False
    articles: str = ""
    word_list: str = ""


class VaultLanguage(NamedTuple):
    """A language that the vault has text in."""

    language: Language
    max_files: float  # a word that more files have than this cannot be of this language; infinite for the main one

    @property
    def is_main(self) -> bool:
        return self.max_files == math.inf


@cache
def languages() -> dict[str, Language]:
    table = resources.files(__package__).joinpath("languages.toml").read_bytes()
    return msgspec.toml.decode(table, type=dict[str, Language])


@cache
def function_words(language: Language) -> frozenset[str]:
    """Returns a language's words like "the" and "of", folded."""
    return frozenset(fold(language.words).split())


def script_of(word: str) -> str:
    """Returns the script of a word's first letter as Unicode names it, such as "LATIN"."""
    return unicodedata.name(word[0], "").partition(" ")[0]


def detect(
    script: str, counts_of: Callable[[Iterable[str]], Mapping[str, int]], vocabulary_size: int
) -> list[VaultLanguage]:
    """Returns the vault's languages in one script, the main one first.

    A language shows by its function words. The one with the most evidence is taken, its words are struck out, and the
    rest are tried again. `counts_of` gives the number of files that have each known word.
    """
    remaining = [language for language in languages().values() if language.script == script]
    words = {word for language in remaining for word in function_words(language)}
    # In Latin letters, any word of two is also an abbreviation.
    counts = dict(counts_of({word for word in words if len(word) > 2 or script != "LATIN"}))
    # The larger the vocabulary, the more of a language's words are in it by chance.
    words_needed = min(max(vocabulary_size.bit_length() - 5, _FEWEST_WORDS), _MOST_WORDS)

    def file_counts(language: Language) -> list[int]:
        """Returns how many files have each of its function words, most first, or nothing if too few are known."""
        found = sorted((counts[word] for word in function_words(language) if word in counts), reverse=True)
        return found if len(found) >= words_needed else []

    def evidence(language: Language) -> int:
        """Adds up those counts but the first few, which may be common words of another language."""
        return sum(file_counts(language)[_FEWEST_WORDS - 1 :])

    detected: list[VaultLanguage] = []
    while remaining:
        language = max(remaining, key=evidence)
        if not evidence(language):
            break
        max_files = max(2 * file_counts(language)[words_needed - 1], _FEW_FILES)
        detected.append(VaultLanguage(language, max_files if detected else math.inf))
        remaining.remove(language)
        for word in function_words(language):  # so that Spanish is no sign of Portuguese
            counts.pop(word, None)
    defaults = [language for language in remaining if language.default]
    return detected + [VaultLanguage(language, _FEW_FILES if detected else math.inf) for language in defaults]

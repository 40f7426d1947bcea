"""Stems folded words with Snowball's stemmers."""

import threading
from collections import defaultdict
from functools import cache, lru_cache

import Stemmer  # type: ignore[import-not-found]

from syncsearch.text.folding import fold
from syncsearch.text.languages import Language

_ENDING = 5  # letters
_MOST_SPELLINGS = 48

_lock = threading.Lock()  # a stemmer has state


@lru_cache(20_000)
def stems(word: str, language: Language) -> frozenset[str]:
    """Returns the possible stems of a folded word. Two words are forms of each other if they share one.

    A stemmer expects accents, which folding has removed: it knows French "payées" and not "payees". So the word is
    stemmed once for each way of accenting its ending.
    """
    if not (stemmer := _stemmer(language.stemmer)):
        return frozenset([word])
    spellings = _with_accented_endings(word, language)
    for article in language.articles.split():
        if word.startswith(article) and len(word) - len(article) >= 2:
            spellings.append(word.removeprefix(article))
    with _lock:
        found = set(stemmer.stemWords(spellings))
    return frozenset(map(fold, found))


def _with_accented_endings(word: str, language: Language) -> list[str]:
    """Returns the word, and the ways of putting the language's accents on its last letters."""
    accented = _accented_forms(language.accents)
    spellings = [word]
    for place in reversed(range(max(1, len(word) - _ENDING), len(word))):
        if len(spellings) >= _MOST_SPELLINGS:
            break
        plain_here = spellings.copy()
        for letter in accented.get(word[place], ""):
            spellings += [spelling[:place] + letter + spelling[place + 1 :] for spelling in plain_here]
    return spellings


@cache
def _stemmer(name: str) -> Stemmer.Stemmer | None:
    """Returns the stemmer, or None if the language came with a later PyStemmer than the installed one."""
    return Stemmer.Stemmer(name, 0) if name in Stemmer.algorithms() else None


@cache
def _accented_forms(letters: str) -> dict[str, str]:
    """Maps each plain letter to its accented forms among `letters`: "éèà" gives e: éè and a: à."""
    found: defaultdict[str, str] = defaultdict(str)
    for letter in letters:
        found[fold(letter)] += letter
    return dict(found)

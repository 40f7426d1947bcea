"""Completes words and offers corrections ("did you mean"), from the vocabulary on this device alone."""

import heapq
import re
from collections.abc import Iterable, Iterator, Set
from difflib import get_close_matches
from string import ascii_lowercase
from typing import NamedTuple

from syncsearch.search.query import MAX_LENGTH, Field, Query, wanted_terms
from syncsearch.search.terms import Term
from syncsearch.search.vocabulary import Vocabulary
from syncsearch.text.folding import fold, is_unspaced
from syncsearch.text.tokens import CUT, MAX_KEYWORD_LENGTH

SUGGESTIONS = 3
MAX_SCANNED = 3000
MAX_CORRECTED_WORDS = 4
LONGEST_CORRECTED = 32

_SHORTEST_CORRECTED = 3
_NEIGHBOURS = 500
_MAX_ALPHABET = 64
_NOT_FOR_WORDS = (Field.NAME, Field.EXTENSION, Field.INSIDE, Field.AFTER, Field.BEFORE, Field.TYPE, Field.FILETYPE)
_ENDS_IN_FIELD = re.compile(rf"(?:^|[\s(])-?(?:{'|'.join(_NOT_FOR_WORDS)}):(?:[\"“][^\"”]*|\S*)$", re.IGNORECASE)


class _TypedWord(NamedTuple):
    folded: str
    start: int  # in the query
    end: int


class _Correction(NamedTuple):
    cost: int  # the sum of each replacement's place in its list of similar words
    query: str


def complete(text: str, vocabulary: Vocabulary, limit: int) -> list[str]:
    """Returns versions of `text` with its last word completed, the commonest word first."""
    if len(text) > MAX_LENGTH or _ENDS_IN_FIELD.search(text):
        return []
    start = len(text)
    while start and _is_word_character(text[start - 1]):
        start -= 1
    prefix = fold(text[start:])
    if not prefix or len(prefix) > MAX_KEYWORD_LENGTH or text[start:] in ("OR", "AND"):
        return []
    counts = vocabulary.starting_with(prefix, MAX_SCANNED)
    whole_words = [word for word in counts if not word.endswith(CUT)]
    return [text[:start] + word for word in heapq.nlargest(limit, whole_words, key=counts.__getitem__)]


def corrections(
    text: str, query: Query, vocabulary: Vocabulary, limit: int = SUGGESTIONS, keep: Set[str] = frozenset()
) -> list[str]:
    """Returns versions of a query in which each word that no file has is replaced by a similar one, likeliest first.

    The folded words in `keep` are left as they are.
    """
    terms = [term for term in wanted_terms(query) if not term.name_only]
    words = [word for term in terms for word in _whole_words(text, term) if word.folded not in keep]
    unknown = [word for word in words if _needs_correcting(word, vocabulary)]
    if len(unknown) > MAX_CORRECTED_WORDS:
        return []
    best = [_Correction(0, text)]
    for word in reversed(unknown):  # from the right, so that the offsets of the others stay valid
        extended = [
            _Correction(earlier.cost + place, earlier.query[: word.start] + choice + earlier.query[word.end :])
            for place, choice in enumerate(similar(word.folded, vocabulary)[:limit])
            for earlier in best
        ]
        best = heapq.nsmallest(limit, extended) or best
    return [correction.query for correction in best if correction.query != text]


def _needs_correcting(word: _TypedWord, vocabulary: Vocabulary) -> bool:
    if word.folded.isdigit() or not _SHORTEST_CORRECTED <= len(word.folded) <= LONGEST_CORRECTED:
        return False
    return not vocabulary.document_count(word.folded)


def _is_word_character(character: str) -> bool:
    """Returns whether a character is part of a word that can be offered. Unspaced scripts have no such keywords."""
    folded = fold(character)
    return " " not in folded and not is_unspaced(folded)


def _whole_words(text: str, term: Term) -> list[_TypedWord]:
    """Returns the words of a term with their places in the query, except a word that has a star."""
    shape = "".join("x" if _is_word_character(character) else " " for character in text[term.start : term.end])
    words = []
    for run in re.finditer("x+", shape):
        start, end = term.start + run.start(), term.start + run.end()
        words.append(_TypedWord(fold(text[start:end]), start, end))
    if term.open_start:
        words = words[1:]
    return words[:-1] if term.open_ended else words


def similar(word: str, vocabulary: Vocabulary, likeness: float = 0.75) -> list[str]:
    """Returns the known words that are one slip away, commonest first, or else close ones that start the same way."""
    neighbours = {
        keyword
        for length in (1, 2, 3, 4)
        for keyword in vocabulary.starting_with(word[:length], _NEIGHBOURS)
        if not keyword.endswith(CUT)
    }
    # For another script, the neighbours show which letters it has.
    alphabet = ascii_lowercase if word.isascii() else sorted(set(word).union(*neighbours))[-_MAX_ALPHABET:]
    counts = vocabulary.counts(set(_one_slip_away(word, alphabet)))
    if counts:
        return sorted(counts, key=lambda known: (-counts[known], known))
    return get_close_matches(word, sorted(neighbours), n=5, cutoff=likeness)


def _one_slip_away(word: str, alphabet: Iterable[str]) -> Iterator[str]:
    for cut in range(len(word) + 1):
        head, tail = word[:cut], word[cut:]
        yield head + tail[1:]  # a letter dropped
        yield head + tail[1:2] + tail[:1] + tail[2:]  # two letters swapped
        for letter in alphabet:
            yield head + letter + tail  # a letter added
            yield head + letter + tail[1:]  # a letter replaced

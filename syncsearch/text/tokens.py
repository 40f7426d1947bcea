"""Makes the keywords under which a text or a file's name is indexed.

A keyword is a folded word. A script with no spaces gives each character and each pair of neighbours instead.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from operator import add

from syncsearch.text.folding import ASCII_FOLDING, fold, is_unspaced, unwrap
from syncsearch.text.noise import without_base64

TOKENIZER = 1  # the version of these rules, which is stored with each file

# A longer word is indexed by its start and CUT, and a search for it is confirmed against the text.
MAX_KEYWORD_LENGTH = 64
CUT = "…"
# Stands for all the words inside a text's base64 blocks. No word can be spelled like it.
HAS_BASE64 = "=base64"

_BATCH_BYTES = 1 << 20


def keywords(text: str) -> set[str]:
    if len(text) <= MAX_KEYWORD_LENGTH and text.isascii():
        return set(fold(text).split())
    return {keyword.decode() for batch in keyword_batches(text) for keyword in batch}


def keyword_batches(text: str) -> Iterator[Counter[bytes]]:
    """Yields the keywords in UTF-8, counted a stretch at a time, so that a long text never becomes one list."""
    is_ascii = text.isascii()
    encoded = (text if is_ascii else unwrap(text)).encode(errors="replace")
    readable = without_base64(encoded)
    if readable is not encoded:
        yield Counter([HAS_BASE64.encode()])
    spaced = readable.translate(ASCII_FOLDING)
    start = 0
    while start < len(spaced):
        end = spaced.find(b" ", start + _BATCH_BYTES)
        end = len(spaced) if end < 0 else end
        words = Counter(spaced[start:end].split())
        if not is_ascii or max(map(len, words), default=0) > MAX_KEYWORD_LENGTH:
            _fold_unusual(words)
        yield words
        start = end


def _fold_unusual(words: Counter[bytes]) -> None:
    """Replaces the words that are not ASCII, or are too long, by their keywords. The others are keywords already."""
    # Words with the same count are folded in one call.
    by_count: defaultdict[int, list[bytes]] = defaultdict(list)
    for unusual in [word for word in words if not word.isascii() or len(word) > MAX_KEYWORD_LENGTH]:
        by_count[words.pop(unusual)].append(unusual)
    for count, group in by_count.items():
        found: list[str] = []
        for word in fold(b" ".join(group).decode()).split():
            if is_unspaced(word) and len(word) > 1:
                found.extend(word)  # each character by itself
            found += lookup_keywords(word)
        for keyword, times in Counter(found).items():
            words[keyword.encode()] += count * times


def lookup_keywords(word: str) -> list[str]:
    """Returns the keywords that every text with this folded word has."""
    if is_unspaced(word):
        pairs: list[str] = list(map(add, word, word[1:]))
        return pairs or [word]
    return [word if len(word) <= MAX_KEYWORD_LENGTH else word[:MAX_KEYWORD_LENGTH] + CUT]

"""Says in four bits how much a keyword matters in one file. The index seals this weight beside the file's id."""

from collections import Counter
from collections.abc import Iterable, Mapping

from syncsearch.text.folding import fold
from syncsearch.text.tokens import keyword_batches

COUNT_BITS = 0b0111  # ⌊log₂⌋ of the keyword's count, up to 7
LEADING = 0b1000  # it is in the title, or among the first words

FIRST_WORDS = 24
_FIRST_CHARACTERS = 240  # for scripts that have no spaces


def count_keywords(text: str) -> Counter[bytes]:
    counts: Counter[bytes] = Counter()
    for batch in keyword_batches(text):
        counts.update(batch)
    return counts


def leading_words(text: str) -> str:
    """Returns the first words of a text, folded. They count as much as its title."""
    return " ".join(fold(text[:2000]).split()[:FIRST_WORDS])[:_FIRST_CHARACTERS]


def weigh(keywords: Iterable[bytes], counts: Mapping[bytes, int], text: str, title: str = "") -> bytes:
    """Returns the weight of each keyword, one byte each. `counts` says how often each occurs in `text`."""
    leading = set(count_keywords(f"{title[:_FIRST_CHARACTERS]} {leading_words(text)}"))
    # This runs for every keyword of every file, so it calls no function of its own. COUNT_BITS is also the cap.
    return bytes(
        [
            (count.bit_length() - 1 if (count := counts.get(keyword, 1)) < 256 else COUNT_BITS)
            | (LEADING if keyword in leading else 0)
            for keyword in keywords
        ]
    )

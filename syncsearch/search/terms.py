"""A word, wildcard or phrase of a query: which keywords it needs, and how to find it in folded text."""

import re
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from syncsearch.text.folding import fold, is_unspaced
from syncsearch.text.tokens import MAX_KEYWORD_LENGTH, lookup_keywords

_LAST_CHARACTER = "\U0010ffff"


class Wildcard(NamedTuple):
    """Stands for the keywords that have `part`, with anything before or after it where that side is open."""

    part: str
    open_start: bool = False
    open_end: bool = False

    def __str__(self) -> str:
        """Returns it as it is typed. That is also a pattern for SQL's GLOB, since a folded word has no punctuation."""
        return ("*" if self.open_start else "") + self.part + ("*" if self.open_end else "")

    @property
    def is_open(self) -> bool:
        return self.open_start or self.open_end

    def matches(self, word: str) -> bool:
        if self.open_start:
            return self.part in word if self.open_end else word.endswith(self.part)
        return word.startswith(self.part) if self.open_end else word == self.part

    @property
    def sort_range(self) -> tuple[str, str]:
        """Returns two strings between which every matching keyword sorts."""
        if self.open_start:
            return "", _LAST_CHARACTER
        return self.part, self.part + _LAST_CHARACTER if self.open_end else self.part

    def describe(self) -> str:
        """Returns the end of a sentence that begins "More than 500 words"."""
        if not self.open_start:
            return f"start with “{self.part}”"
        return f"contain “{self.part}”" if self.open_end else f"end with “{self.part}”"


class Place(Enum):
    """A part of a file to which best match can confine a term."""

    SENDER = auto()
    RECIPIENTS = auto()
    SUBJECT = auto()
    TITLE = auto()


@dataclass(frozen=True)
class Term:
    """Folded words that a file must have next to each other and in this order. Most terms are a single word."""

    words: tuple[str, ...]
    start: int  # where it stands in the query's text
    end: int
    open_start: bool = False  # *voice
    open_ended: bool = False  # invoi*
    name_only: bool = False
    quoted: bool = False
    may_be_base64: bool = False  # it looks copied from a base64 block, whose inside has no keywords
    # Only best match sets these.
    place: Place | None = None
    literal: str = ""  # the symbols around its words matter, as in C++: a text must have this, in any letter case
    # The pairs of words that were typed with a hyphen between them. A PDF's reader drops a hyphen at a line's end.
    hyphenated: frozenset[tuple[str, ...]] = frozenset()

    @property
    def is_loose(self) -> bool:
        """Returns whether best match may look for other forms of it, if it is not excluded."""
        return not (self.quoted or self.name_only or self.place)

    @cached_property
    def _parts(self) -> list[Wildcard]:
        """Returns one wildcard for each word. Only the first and the last can be open."""
        parts = []
        for place, word in enumerate(self.words):
            if is_unspaced(word) or len(word) > MAX_KEYWORD_LENGTH:
                parts.append(Wildcard(word))  # such a word is confirmed in the text, which takes care of its star
            else:
                is_first, is_last = place == 0, place == len(self.words) - 1
                parts.append(Wildcard(word, self.open_start and is_first, self.open_ended and is_last))
        return parts

    @cached_property
    def wildcards(self) -> tuple[Wildcard, ...]:
        """Returns the words that have a star. A matching text has a keyword for each of them."""
        return tuple(part for part in self._parts if part.is_open)

    @cached_property
    def keywords(self) -> frozenset[str]:
        """Returns the keywords of the words that have no star. A matching text has all of them."""
        whole_words = [part.part for part in self._parts if not part.is_open]
        return frozenset(keyword for word in whole_words for keyword in lookup_keywords(word))

    @cached_property
    def needs_confirming(self) -> bool:
        """Returns whether a text can have the keywords and still not match, so that it has to be read."""
        if len(self.words) > 1 or self.place or self.literal:
            return True
        is_one_keyword = self.words[0] in self.keywords
        return not (is_one_keyword or self.wildcards)

    @cached_property
    def pattern(self) -> re.Pattern[str]:
        """Returns a pattern that finds the term in folded text."""
        first, last = self.words[0], self.words[-1]
        pattern = first if is_unspaced(first) or self.open_start else at_word_start(first)
        for previous, word in pairwise(self.words):
            may_touch = (is_unspaced(previous) and is_unspaced(word)) or (previous, word) in self.hyphenated
            pattern += (" *+" if may_touch else " ++") + word
        if not is_unspaced(last):
            pattern += "[^ ]*" if self.open_ended else WORD_END
        return re.compile(pattern)

    @cached_property
    def literal_pattern(self) -> re.Pattern[str]:
        """Returns a pattern that finds `literal` in text as it is written. C++ is found in C++17, but not in ABC++."""
        before = r"(?<![^\W_])" if self.literal[0].isalnum() else r"(?<![\w-])"
        after = r"(?![^\W_])" if self.literal[-1].isalnum() else r"(?![+#])"
        return re.compile(before + re.escape(self.literal).replace(r"\-", "[-−]") + after, re.IGNORECASE)

    def is_in(self, text: str, folded: str | None = None) -> bool:
        """Returns whether a text has the term anywhere. A caller that has folded the text already passes that too."""
        if self.literal:
            return bool(self.literal_pattern.search(text))
        return bool(self.pattern.search(fold(text) if folded is None else folded))


WORD_END = "(?![^ ])"


def at_word_start(letters: str) -> str:
    """Returns a pattern for these letters at the start of a folded word.

    The letters come first and the check of the boundary second, because `re` finds a leading literal much faster.
    """
    return f"{letters}(?<![^ ]{letters})"

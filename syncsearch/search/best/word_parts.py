"""Decides whether a typed word is really a part of a longer word or of a file's name, or only shares its letters."""

import re
from itertools import accumulate

from syncsearch.search.names import name_words
from syncsearch.text.word_lists import is_common_english, is_english

SHORTEST_PART = 3

WHOLE_WORDS_OF_NAME, _START_OF_WORD, _INSIDE_WORD = 0.9, 0.5, 0.4  # shares
_SHORTEST_PART_OF_NUMBER = 4
_TELLING_LENGTH = 6  # so many letters are seldom in a longer word by chance


def is_part_of(word: str, longer: str, shortest_rest: int) -> bool:
    """Returns whether `longer` is made of `word` and something else.

    An English word counts only if what is left of it is a word too, of at least `shortest_rest` letters. So
    "washer" is a part of "dishwasher", but "lease" is not of "please", nor "ration" of "operation". Any other keyword
    is probably a name in a program, or a compound of another language, and the test is milder.
    """
    if word in re.split(r"\d+", longer):
        return True
    rests = [rest for rest in re.split(rf"\d+|{word}", longer) if rest]
    if is_english(longer):
        return all(len(rest) >= shortest_rest and _is_telling_word(rest) for rest in rests)
    if len(word) >= _TELLING_LENGTH:
        return all(len(rest) > 1 or (rest == "s" and not longer.startswith("s" + word)) for rest in rests)
    return all(len(rest) >= _TELLING_LENGTH or (len(rest) >= SHORTEST_PART and is_english(rest)) for rest in rests)


def _is_telling_word(letters: str) -> bool:
    return is_english(letters) if len(letters) >= _TELLING_LENGTH else is_common_english(letters)


def is_unfinished(word: str) -> bool:
    """Returns whether a word may be only the start of the one that was meant, as "therm" may and "plan" may not."""
    return not is_common_english(word)


def share_in_name(part: str, name: str) -> float:
    """Returns what it is worth that the squeezed form of a name has `part` in it, which is 0 if that is mere chance."""
    words = name_words(name)
    squeezed = "".join(words)
    breaks = [0, *accumulate(map(len, words))]
    best = 0.0
    for match in re.finditer(f"(?={re.escape(part)})", squeezed):
        start, end = match.start(), match.start() + len(part)
        before = squeezed[max(each for each in breaks if each <= start) : start]
        after = squeezed[end : min(each for each in breaks if each >= end)]
        best = max(best, _share(part, before, after, crosses_break=any(start < each < end for each in breaks)))
    return best


def _share(part: str, before: str, after: str, crosses_break: bool) -> float:
    """`before` and `after` are what is left of the name's words in which the part begins and ends."""
    if part[0].isdigit():
        before = before.lstrip("0")
    if not before and not after:
        return WHOLE_WORDS_OF_NAME
    if part.isdigit():
        is_long_enough = len(part) >= (_TELLING_LENGTH if crosses_break else _SHORTEST_PART_OF_NUMBER)
        return _INSIDE_WORD if is_long_enough and not (before and after) else 0
    if crosses_break:
        return _START_OF_WORD if len(part) >= _TELLING_LENGTH or (not before and not part.isalpha()) else 0
    if not before:
        return _START_OF_WORD
    return _INSIDE_WORD if is_unfinished(part) or is_part_of(part, before + part + after, SHORTEST_PART) else 0

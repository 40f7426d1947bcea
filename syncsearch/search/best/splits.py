"""Finds the ways in which a typed word, code, amount or date may stand in a text as several keywords.

The rule is that separators are optional. Only pieces that the vocabulary has are considered, so most words have no
split at all, and cost nothing.
"""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import accumulate, combinations, pairwise
from typing import NamedTuple

from syncsearch.search.best.concepts import Split, Step
from syncsearch.search.best.lexicon import Lexicon
from syncsearch.search.passages import Target
from syncsearch.search.terms import WORD_END, at_word_start
from syncsearch.search.vocabulary import Counts
from syncsearch.text.dates import LINKING_WORDS, ORDINAL_ENDINGS, Date
from syncsearch.text.numbers import Amount
from syncsearch.text.spellings import character_variants, characters_alike, misreadings, unspaced_variants
from syncsearch.text.tokens import lookup_keywords


class Effort(NamedTuple):
    """How much a split may cost. A piece that more files have is not asked for, and is left to the text to confirm."""

    files_per_piece: float
    expected_candidates: float


FOR_COMMON_WORD = Effort(300, 2)  # the word as typed fills a page by itself
FOR_RARE_WORD = Effort(2000, 40)
FOR_VALUE = Effort(30_000, math.inf)

_SPLIT_WORD, _SAME_VALUE, _AMBIGUOUS_DATE, _SCATTERED = 0.7, 0.9, 0.6, 0.3  # shares
_MOST_PIECES = 4
_MOST_SPLITS = 4
_MOST_ZEROS = 4
_LONGEST_LETTER_SPACED = 16
_WORD_START = "(?<![^ ])"
_CLAUSE_BREAK = r"[,;:!?]\s|[^\W\d]{2}\.\s|[^-\s]\s*\n\s*\n"
_BETWEEN_CLAUSES = re.compile(_CLAUSE_BREAK)
_BETWEEN_WORDS = re.compile(rf"{_CLAUSE_BREAK}|[^-‐\s]\s")  # any blank, except after the hyphen at a line's end
_BETWEEN_NUMBERS = re.compile(r"[,;:]\s|\n\s*\n")


class Splitter:
    """Makes the splits for one query."""

    def __init__(self, lexicon: Lexicon, file_count: int) -> None:
        self._lexicon = lexicon
        self._counts = lexicon.counts
        self._file_count = max(1, file_count)

    def of_word(self, word: str, typed_parts: Sequence[str], effort: Effort) -> list[Split]:
        """Returns the splits of a word: "Wi-Fi" for `wifi`, "refur-bishment" at a line's end, or letters spaced out.

        `typed_parts` are the word's parts as its case and its digits show them.
        """
        ways = [list(typed_parts)] if len(typed_parts) > 1 else []
        if word.isalpha():
            if effort is FOR_COMMON_WORD:
                counts = self._counts(piece for cut in range(1, len(word)) for piece in (word[:cut], word[cut:]))
            else:
                counts = self._counts(_substrings(word))
            found = sorted(_ways_to_cut(word, counts, _MOST_PIECES), key=lambda way: (len(way), -min(map(len, way))))
            # A word that only adds an ending to one of its own forms gains nothing by being split there.
            ways += [way for way in found if way[0] not in self._lexicon.inflected(word) or len(way[1]) > 2]
            del ways[_MOST_SPLITS:]
            if len(word) <= _LONGEST_LETTER_SPACED and all(letter in counts for letter in word):
                ways.append(list(word))

        splits = []
        for pieces in dict.fromkeys(map(tuple, ways)):
            if steps := self._chain([[piece] for piece in pieces], effort):
                pattern = re.compile(at_word_start(pieces[0]) + "".join(f" ++{each}" for each in pieces[1:]) + WORD_END)
                # "not able" is not `notable`, nor "are a" `area`.
                reads_as_words = len(pieces) == 2 and (self._lexicon.is_function_word(pieces[0]) or len(pieces[1]) == 1)
                not_across = _BETWEEN_WORDS if reads_as_words and len(typed_parts) == 1 else _BETWEEN_CLAUSES
                splits.append(Split(steps, Target(pattern, 2 * len(word)), _SPLIT_WORD, not_across))
        return splits

    def of_code(self, parts: Sequence[str], may_be_letter_spaced: bool) -> list[Split]:
        """Returns the splits of a long number or code, with separators anywhere. `parts` are its pieces as typed."""
        code = "".join(parts)
        all_steps = [_on_a_path(self._steps_of_code(parts), len(code))]
        if may_be_letter_spaced:
            all_steps.append(self._chain([[character] for character in dict.fromkeys(code)], FOR_VALUE))
        if not any(all_steps):
            return []
        pieces = []
        for previous, character in zip(" " + code, code, strict=False):
            zeros = "0*" if previous.isalpha() and character.isdigit() else ""  # LH417 is LH 0417
            pieces.append(f"{zeros}[{characters_alike(character)}]")
        target = Target(re.compile(_WORD_START + " *".join(pieces) + WORD_END), 3 * len(code))
        return [Split(steps, target, _SAME_VALUE, _BETWEEN_NUMBERS) for steps in all_steps if steps]

    def _steps_of_code(self, parts: Sequence[str]) -> list[Step]:
        """Returns a step for each piece of a code that is a keyword, in the order of their starts."""
        code = "".join(parts)
        cuts = [0, *accumulate(map(len, parts))]
        variants = {part: misreadings(part) for part in parts if len(part) > 2}
        for previous, part in pairwise(parts):
            if previous.isalpha() and part.isdigit():
                variants[part] = variants.get(part, set()) | {"0" * zeros + part for zeros in range(1, _MOST_ZEROS + 1)}
        counts = self._counts(_substrings(code).union(*variants.values()))

        steps = []
        for start, end in combinations(range(len(code) + 1), 2):
            piece = code[start:end]
            keywords = frozenset(counts.keys() & {piece, *variants.get(piece, ())})
            if not keywords or piece == code or sum(map(counts.__getitem__, keywords)) > FOR_VALUE.files_per_piece:
                continue
            if len(piece) == 1:
                if (start in cuts and end in cuts) or counts[piece] <= FOR_COMMON_WORD.files_per_piece:
                    steps.append(Step(start, end, keywords))
                continue
            # A single character is often in too many files to ask for. So it may ride along with the piece after it,
            # or at the very end with the piece before it.
            starts = [start, start - 1] if start and code[start - 1] in counts else [start]
            ends = [end, end + 1] if end + 1 == len(code) and code[end] in counts else [end]
            steps += [Step(first, last, keywords) for first in starts for last in ends]
        return sorted(steps, key=lambda step: step.start)

    def of_amount(self, amount: Amount) -> list[Split]:
        """Returns the splits of an amount, with its thousands and its cents marked in any way."""
        cents = [] if amount.cents in (None, "00") else [{amount.cents or "", (amount.cents or "").rstrip("0")}]
        # With no cents to check, the whole number as one word is simply a form.
        groupings = [each for each in amount.groupings if len(each) > 1 or amount.cents]
        chains = [self._chain([*([group] for group in groups), *cents], FOR_VALUE) for groups in groupings]
        if not any(chains):
            return []
        target = Target(amount.pattern, 2 * len(amount.whole) + 3, is_literal=True)
        return [Split(steps, target, _SAME_VALUE) for steps in chains if steps]

    def of_date(self, date: Date) -> list[Split]:
        """Returns the splits of a date, in each order in which its parts are written."""
        names = list(self._counts(name for name, month in self._lexicon.months.items() if month == date.month))
        keywords = {
            "y": [str(date.year)],
            "yy": [str(date.year)[2:]],
            "m": [str(date.month), f"{date.month:02}"],
            "mm": [f"{date.month:02}"],
            "name": names,
            "d": _day_keywords(date.day) if date.day else [],
        }
        patterns = {part: f"(?:{'|'.join(words)})" for part, words in keywords.items()}
        patterns |= {"any_day": rf"\d\d?(?:{'|'.join(ORDINAL_ENDINGS)})?", "late_day": r"(?:1[3-9]|2\d|3[01])"}
        patterns["any_year"] = r"(?:19|20)\d\d"
        gap = f" +(?:(?:{'|'.join(LINKING_WORDS)}) +)?"

        splits = []
        for order, not_across in _orders_for(date).items():
            parts = order.split()
            if steps := self._chain([keywords[part] for part in parts if part in keywords], FOR_VALUE):
                pattern = re.compile(_WORD_START + gap.join(patterns[part] for part in parts) + WORD_END)
                could_be_another_day = order.startswith("m d") and (date.day or 0) <= 12
                share = _AMBIGUOUS_DATE if could_be_another_day else _SAME_VALUE
                splits.append(Split(steps, Target(pattern, 40), share, re.compile(not_across)))
        return splits

    def of_unspaced(self, word: str, is_rare: bool) -> list[Split]:
        """Returns the splits of Chinese, Japanese or Korean: in the other shapes of its characters, or spaced out."""
        word = word.removesuffix("ー") or word  # a last long vowel is optional
        pairs = [unspaced_variants(pair) for pair in lookup_keywords(word)]
        if is_rare and 1 < len(word) <= _LONGEST_LETTER_SPACED:
            steps = self._chain([character_variants(character) for character in word], FOR_RARE_WORD)
        else:
            steps = []
        if not steps and len(word) > 2 and self._counts(set().union(*pairs) - set(lookup_keywords(word))):
            steps = self._chain(pairs, FOR_VALUE)
        if not steps:
            return []
        pattern = re.compile(" *".join(f"[{character_variants(character)}]" for character in word))
        return [Split(steps, Target(pattern, 2 * len(word)), _SAME_VALUE, re.compile(r"[,.;!?，。、；！？]"))]

    def scattered(self, words: Sequence[str]) -> list[Split]:
        """Returns the split that a file has if it has all these words, anywhere."""
        steps = self._chain([[word] for word in words], Effort(math.inf, math.inf))
        return [Split(steps, None, _SCATTERED)] if steps else []

    def _chain(self, pieces: Sequence[Collection[str]], effort: Effort) -> list[Step]:
        """Returns the steps for a file that has one keyword of each piece, or none if that is impossible or costly."""
        counts = self._counts(keyword for piece in pieces for keyword in piece)
        known = [frozenset(counts.keys() & piece) for piece in pieces]
        files = {keywords: sum(counts[keyword] for keyword in keywords) for keywords in known}
        if not all(files.values()):
            return []
        asked = [keywords for keywords in files if files[keywords] <= effort.files_per_piece]
        if not asked and effort is FOR_VALUE:
            asked = [min(files, key=files.__getitem__)]
        expected = self._file_count * math.prod(min(1, files[keywords] / self._file_count) for keywords in asked)
        if expected > effort.expected_candidates:
            return []
        return [Step(place, place + 1, keywords) for place, keywords in enumerate(asked)]


def _substrings(text: str) -> set[str]:
    return {text[start:end] for start in range(len(text)) for end in range(start + 1, len(text) + 1)}


def _ways_to_cut(word: str, known: Counts, most_pieces: int) -> Iterator[list[str]]:
    """Yields the ways to cut a word into known pieces. Only a cut in two may leave a single letter."""
    for cut in range(1, len(word)):
        head, rest = word[:cut], word[cut:]
        if head not in known:
            continue
        if rest in known:
            yield [head, rest]
        if len(head) > 1 and most_pieces > 2:
            yield from ([head, *way] for way in _ways_to_cut(rest, known, most_pieces - 1) if min(map(len, way)) > 1)


def _on_a_path(steps: list[Step], goal: int) -> list[Step]:
    """Returns the steps that are part of some way from place 0 to `goal`."""
    reached, leads_to_goal = {0}, {goal}
    for step in steps:
        if step.start in reached:
            reached.add(step.end)
    for step in reversed(steps):
        if step.end in leads_to_goal:
            leads_to_goal.add(step.start)
    return [step for step in steps if step.start in reached and step.end in leads_to_goal]


def _day_keywords(day: int) -> list[str]:
    """Returns 7, 07, 7th and so on, and 07t00 to 07t23, which is how the middle of 2024-10-07T09:30 folds."""
    ordinals = [f"{day}{ending}" for ending in ORDINAL_ENDINGS]
    return [str(day), f"{day:02}", *ordinals, *(f"{day:02}t{hour:02}" for hour in range(24))]


def _orders_for(date: Date) -> dict[str, str]:
    """Returns the orders in which a date's parts are written, each with what must not stand between them.

    Numbers with a colon are a time, and those who write the month first do not use points.
    """
    if date.is_complete:
        with_names = dict.fromkeys(["d name y", "name d y", "y name d", "d name yy"], ":")
        return {"y m d": ":", "d m y": ":", "m d y": "[:.]", "d m yy": r"[:\s]", "m d yy": r"[:.\s]"} | with_names
    if date.year:
        with_names = dict.fromkeys(["name y", "name any_day y", "y name"], ":")
        return {"y mm": "[: ,]", "y m any_day": "[:,]", "m y": "[:,]|^\\d ", "m late_day y": "[:.]"} | with_names
    return {"d name": ":", "name d": ":", "any_year m d": "[:,]", "d m any_year": "[:,]"}

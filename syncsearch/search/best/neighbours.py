"""Finds what the words of a query mean side by side: one word typed apart, a date, a period or a kind of file.

Each word still counts for itself. What is found here is added to the concept of each word that it spans.
"""

import datetime
from collections.abc import Iterator, Sequence

from syncsearch.search.best.concepts import Concept, Hint
from syncsearch.search.best.lexicon import Lexicon
from syncsearch.search.best.splits import Splitter
from syncsearch.search.kinds import kind_hinted
from syncsearch.search.periods import Period, Unit, named_period
from syncsearch.text.dates import Date, read_dates
from syncsearch.text.tokens import MAX_KEYWORD_LENGTH

_JOINED_AS_TYPED, _JOINED, _SAME_DATE = 0.9, 0.7, 0.9  # shares
# A year or a date is more often what a file is about than when it was changed, so it lifts only a little.
_KIND_OR_PERIOD_FACTOR, _DATE_FACTOR = 3.0, 1.15
_MOST_JOINED = 6
_LONGEST_PERIOD = 3  # words, as in "2 weeks ago"
_DATES_IN_MONTH = 100


def add_meanings(words: Sequence[Concept], lexicon: Lexicon, splitter: Splitter) -> None:
    """Adds to the concepts of words that were typed in a row."""
    _add_joined_forms(words, lexicon)
    for window in _windows(words, 2, _LONGEST_PERIOD):
        for date in read_dates(" ".join(each.word for each in window), lexicon.months):
            add_date(window, date, lexicon, splitter)
    for window in _windows(words, 1, _LONGEST_PERIOD):
        if period := named_period([each.word for each in window], datetime.date.today()):
            _add_period(window, period, lexicon)
    for concept in words:
        if kind := kind_hinted(concept.word):
            concept.hint = Hint(kind, _KIND_OR_PERIOD_FACTOR)
        elif not concept.hint and len(concept.word) == 4 and concept.word.isdecimal() and "19" < concept.word < "21":
            year = Period.around(datetime.date(int(concept.word), 1, 1), Unit.YEAR)
            concept.hint = Hint(year, _DATE_FACTOR, can_stand_alone=False)


def add_date(concepts: Sequence[Concept], date: Date, lexicon: Lexicon, splitter: Splitter) -> None:
    """Lets each of the concepts be matched by any spelling of a date, and lifts the files that were changed then."""
    splits = splitter.of_date(date)
    compact, forms, hint = "", [], None
    if date.year:
        compact = f"{date.year}{date.month:02}" + (f"{date.day:02}" if date.day else "")
        forms = [each for each in lexicon.vocabulary.starting_with(compact, _DATES_IN_MONTH) if _begins_with_date(each)]
        period = Period.around(
            datetime.date(date.year, date.month, date.day or 1), Unit.DAY if date.day else Unit.MONTH
        )
        hint = Hint(period, _DATE_FACTOR, can_stand_alone=False)
    if date.is_complete:
        months = [f"{date.month:02}", *(name for name, month in lexicon.months.items() if month == date.month)]
        forms += lexicon.counts(f"{date.day:02}{month}{date.year}" for month in months)
    for concept in concepts:
        concept.splits += splits
        concept.add_forms(dict.fromkeys(forms, _SAME_DATE))
        concept.hint = concept.hint or hint
        if compact:
            concept.name_parts.append(compact)


def _begins_with_date(keyword: str) -> bool:
    """Returns whether a keyword is like 20240314, 20240314t0930 or 20240314093000."""
    digits, _, _ = keyword.partition("t")
    return digits.isdecimal() and len(digits) in (8, 12, 14) and bool(read_dates(digits[:8], {}))


def _add_period(concepts: Sequence[Concept], period: Period, lexicon: Lexicon) -> None:
    hint = Hint(period, _KIND_OR_PERIOD_FACTOR)
    is_year = period == Period.around(period.first_day, Unit.YEAR)
    year = lexicon.counts([str(period.first_day.year)]) if is_year else {}
    for concept in concepts:
        concept.hint = hint
        concept.add_forms(dict.fromkeys(year, _JOINED))


def _add_joined_forms(words: Sequence[Concept], lexicon: Lexicon) -> None:
    """Adds "checklist" as a form of both words of `check list`, if the vocabulary has it."""
    windows = {}
    for window in _windows(words, 2, _MOST_JOINED):
        joined = "".join(concept.word for concept in window)
        is_one_term = window[0].term == window[-1].term  # it was typed with a hyphen or an apostrophe
        # `a part` is not "apart", and `2 5` is not 25.
        reads_as_words = window[0].is_function_word or joined.isdecimal()
        if len(joined) <= MAX_KEYWORD_LENGTH and (is_one_term or not reads_as_words):
            windows[joined] = window
    for joined in lexicon.counts(windows):
        window = windows[joined]
        share = _JOINED_AS_TYPED if window[0].term == window[-1].term else _JOINED
        for concept in window:
            concept.add_forms({form: share * own for form, own in lexicon.inflected(joined).items()})
    for joined, window in windows.items():
        if any(len(concept.word) < 3 and not concept.is_function_word for concept in window):  # too short by itself
            for concept in window:
                concept.name_parts.append(joined)


def _windows(concepts: Sequence[Concept], shortest: int, longest: int) -> Iterator[Sequence[Concept]]:
    for length in range(shortest, longest + 1):
        for start in range(len(concepts) - length + 1):
            yield concepts[start : start + length]

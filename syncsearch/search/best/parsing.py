"""Reads a best-match query. It has more fields than an exact one, and nothing that is typed is refused."""

import re
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

from syncsearch.errors import QueryError
from syncsearch.search.filters import Extension, NamePattern, caseless
from syncsearch.search.kinds import kind_named
from syncsearch.search.query import (
    MAX_LENGTH,
    QUOTES,
    And,
    Field,
    Not,
    Or,
    Parser,
    Query,
    Value,
    combine,
    field_pattern,
)
from syncsearch.search.terms import Place, Term
from syncsearch.text.dates import month_numbers, read_dates
from syncsearch.text.folding import fold

EMOJI = re.compile(
    "[\U0001f1e6-\U0001f1ff]{2}"  # a flag
    "|[\u231a-\u23ff\u2600-\u27bf\u2b50\u2b55\U0001f000-\U0001f1e5\U0001f200-\U0001f3fa\U0001f400-\U0001faff]"
)

_PLACES = {Field.FROM: Place.SENDER, Field.TO: Place.RECIPIENTS, Field.SUBJECT: Place.SUBJECT, Field.TITLE: Place.TITLE}
_SYMBOLIC = re.compile(r"(?P<literal>[^\W\d_]+(?:\+\+|#)|[#@][^\W_][\w-]*)[.,;:!?]*")  # C++, F#, #tag, @name
_NAME_WITH_EXTENSION = re.compile(r"[^=]*\.(?:\*|[^\W\d_][\w?]{0,4}(?<!\?)\*?)")
_HYPHENATED = re.compile(r"\b(?=([^\W\d]+[-‐][^\W\d]+))")
_NUMBER_PART = re.compile(r"[+$£€]?[^\W_]*\d[\w.,/'’-]*|[A-Z]{4}")  # an IBAN may have a group of four letters
_SHORTEST_JOINED_NUMBER = 7  # digits
_LONGEST_DATE = 5  # terms, as in "14 de marzo de 2024"


class ParsedQuery(NamedTuple):
    text: str  # as it was read: a character that could not be an operator has become a space
    query: Query | None  # None if there is nothing to search for
    notices: list[str]


def parse_leniently(typed: str) -> ParsedQuery:
    """Parses a query. Wherever the parser stumbles, that bit is taken as text and the query is parsed again."""
    text, notices = typed[:MAX_LENGTH], []
    is_shortened = len(typed) > MAX_LENGTH
    query = None
    while fold(text).strip() or EMOJI.search(text) or "*" in text:
        try:
            query = _join_runs(_BestParser(text).parse(), text)
            break
        except QueryError as error:
            place = error.position
            if text[place : place + 1] in (*QUOTES, "(", ")", "*"):
                text = _overwritten(text, place, " ")
            elif text[place - 1 : place] == ":":
                if text[place : place + 1].strip():
                    notices.append(f"{error.cause} It was taken as text.")
                text = _overwritten(text, place - 1, " ")
            elif text.startswith("OR", place):
                text = _overwritten(text, place, "or")
            else:  # there are too many words
                text, is_shortened = _shortened(text, place), True
    if is_shortened:
        notices.append("The query is very long, so only its beginning was searched for.")
    return ParsedQuery(text, query, list(dict.fromkeys(notices)))


def _overwritten(text: str, place: int, replacement: str) -> str:
    return text[:place] + replacement + text[place + len(replacement) :]


def _shortened(text: str, place: int) -> str:
    """Cuts the text at `place` or, if that would leave nothing, in the middle."""
    return text[:place] if fold(text[:place]).strip() else text[: len(text) // 2]


class _BestParser(Parser):
    _field_pattern = field_pattern(Field)

    def _make_item(self, field: Field | None, value: Value) -> Query | None:
        if field in (Field.TYPE, Field.FILETYPE):
            names = [name.lstrip("*. ") for name in caseless(value.text).split(",")]
            return combine(Or, [kind_named(name) or Extension(name) for name in names if name])
        if field is not None and field in _PLACES:
            term = self._term_or_pattern(None, value._replace(quoted=value.quoted or has_inner_star(value.text)))
            return replace(term, place=_PLACES[field]) if isinstance(term, Term) and term.words else None
        if field in (None, Field.NAME):
            return self._term_or_pattern(field, value)
        return super()._make_item(field, value)

    def _term_or_pattern(self, field: Field | None, value: Value) -> Query | None:
        text = value.text
        if _is_name_pattern(text) and not (value.quoted and " " not in text):
            return NamePattern(text.replace("\\", "/"))
        if has_inner_star(text) and not value.quoted:
            if field is Field.NAME:
                return NamePattern(f"*{text}*")
            return Term(tuple(fold(text).split()), value.start, value.end)
        item = super()._make_item(field, value)
        if item is None and EMOJI.search(text):
            return NamePattern(f"*{text}*") if field else Term((), value.start, value.end)
        if isinstance(item, Term) and (symbolic := _SYMBOLIC.fullmatch(text)):
            return replace(item, literal=symbolic["literal"])
        if isinstance(item, Term) and value.quoted:
            return replace(item, hyphenated=frozenset(tuple(fold(pair).split()) for pair in _HYPHENATED.findall(text)))
        return item


def has_inner_star(typed: str) -> bool:
    return "*" in typed.strip("*") and bool(fold(typed).strip())


def _is_name_pattern(typed: str) -> bool:
    """Returns whether a value has both a wildcard and an extension, and so can only mean a file's name."""
    return ("*" in typed or "?" in typed) and bool(_NAME_WITH_EXTENSION.fullmatch(typed))


def _join_runs(query: Query, text: str) -> Query | None:
    """Makes one term of each date and each long number that was typed with spaces, such as `020 7946 0958`.

    Otherwise its parts would count one by one, and a number that differs in its last digit would be a good hit.
    """
    if isinstance(query, Not):
        return _without_emoji(query)
    if not isinstance(query, And | Or):
        return query
    parts = [part for part in (_join_runs(part, text) for part in query.parts) if part]
    if isinstance(query, Or):
        return combine(Or, parts)
    joined: list[Query] = []
    for is_plain, run in groupby(parts, _is_plain_term):
        if is_plain:
            joined += _join_numbers(_join_dates([part for part in run if isinstance(part, Term)], text), text)
        else:
            joined += run
    return combine(And, joined)


def _without_emoji(query: Query) -> Query | None:
    """Drops the terms that are only emoji. They have no keywords, so they cannot be excluded."""
    if isinstance(query, Not):
        inner = _without_emoji(query.part)
        return Not(inner) if inner else None
    if isinstance(query, And | Or):
        return combine(type(query), [part for part in map(_without_emoji, query.parts) if part])
    return None if isinstance(query, Term) and not query.words else query


def _is_plain_term(part: Query) -> bool:
    return isinstance(part, Term) and part.is_loose and bool(part.words) and not (part.wildcards or part.literal)


def _join_dates(terms: list[Term], text: str) -> list[Term]:
    joined = []
    while terms:
        lengths = range(min(len(terms), _LONGEST_DATE), 1, -1)
        length = next((length for length in lengths if _is_complete_date(_as_one(terms[:length], text), text)), 1)
        joined.append(_as_one(terms[:length], text))
        terms = terms[length:]
    return joined


def _is_complete_date(term: Term, text: str) -> bool:
    if not any(word.isdigit() for word in term.words):
        return False
    return any(date.is_complete for date in read_dates(text[term.start : term.end], month_numbers(None)))


def _join_numbers(terms: list[Term], text: str) -> list[Term]:
    def is_number_part(term: Term) -> bool:
        return bool(_NUMBER_PART.fullmatch(text, term.start, term.end)) and not _is_complete_date(term, text)

    joined = []
    for is_number, group in groupby(terms, is_number_part):
        run = list(group)
        numbered = [place for place, term in enumerate(run) if not term.words[0].isalpha() or len(term.words) > 1]
        inner = run[numbered[0] : numbered[-1] + 1] if is_number and numbered else []
        if len(inner) > 1 and _is_one_number([text[term.start : term.end] for term in inner]):
            joined += [*run[: numbered[0]], _as_one(inner, text), *run[numbered[-1] + 1 :]]
        else:
            joined += run
    return joined


def _is_one_number(parts: list[str]) -> bool:
    """Returns whether numbers in a row are probably one. An invoice's number beside its year is two."""
    if re.fullmatch(r"\W?\d{1,3}(?: \d{3})+(?:[.,]\d\d?)?", " ".join(parts)):  # an amount
        return True
    years = sum(bool(re.fullmatch(r"(?:19|20)\d\d", part)) for part in parts)
    is_long = sum(character.isdigit() for part in parts for character in part) >= _SHORTEST_JOINED_NUMBER
    return is_long and years < len(parts) - 1


def _as_one(terms: list[Term], text: str) -> Term:
    if len(terms) == 1:
        return terms[0]
    start, end = terms[0].start, terms[-1].end
    if text[start - 1 : start] == "(" and ")" in text[start:end]:  # an area code
        start -= 1
    return Term(tuple(word for term in terms for word in term.words), start, end)

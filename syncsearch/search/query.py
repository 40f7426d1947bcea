"""The query language: its syntax tree and its parser.

    query         = sequence { "OR" sequence }
    sequence      = { [ "AND" ] [ "-" ] ( "(" query ")" | item ) }
    item          = [ field ":" ] ( quoted text | bare text )

An item becomes a `Term` or a `Filter`. These are the leaves of a tree of `And`, `Or` and `Not`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from syncsearch.errors import QueryError
from syncsearch.search.filters import After, Before, Extension, Filter, Inside, caseless
from syncsearch.search.periods import midnight_ns, read_day
from syncsearch.search.terms import Term
from syncsearch.text.folding import fold
from syncsearch.text.noise import may_quote_base64

MAX_LENGTH = 2048
MAX_DEPTH = 16
MAX_WORDS = 128


@dataclass(frozen=True)
class Not:
    part: Query


@dataclass(frozen=True)
class And:
    parts: tuple[Query, ...]


@dataclass(frozen=True)
class Or:
    parts: tuple[Query, ...]


Query = Term | Filter | Not | And | Or


class Leaf(NamedTuple):
    part: Term | Filter
    is_wanted: bool  # a match counts for a file, and not against it: the leaf is under an even number of minus signs


def leaves(query: Query, is_wanted: bool = True) -> Iterator[Leaf]:
    """Yields each term and filter, in the order in which they were typed."""
    if isinstance(query, Not):
        yield from leaves(query.part, not is_wanted)
    elif isinstance(query, And | Or):
        for part in query.parts:
            yield from leaves(part, is_wanted)
    else:
        yield Leaf(query, is_wanted)


def terms(query: Query) -> list[Term]:
    return [leaf.part for leaf in leaves(query) if isinstance(leaf.part, Term)]


def wanted_terms(query: Query) -> list[Term]:
    """Returns the terms that are not excluded."""
    return [leaf.part for leaf in leaves(query) if isinstance(leaf.part, Term) and leaf.is_wanted]


def uses_content(query: Query) -> bool:
    """Returns whether the query looks into the files' text, and not only at their names and times."""
    return any(not term.name_only for term in terms(query))


def names_only(query: Query, last_word_is_prefix: bool = False) -> Query:
    """Returns the same query, to be matched against names alone. An excluded word never becomes a prefix."""
    if isinstance(query, Term):
        return replace(query, name_only=True, open_ended=query.open_ended or last_word_is_prefix)
    if isinstance(query, Not):
        return Not(names_only(query.part))
    if isinstance(query, And | Or):
        *others, last = query.parts
        return type(query)((*map(names_only, others), names_only(last, last_word_is_prefix)))
    return query


def combine(operator: type[And | Or], parts: Sequence[Query]) -> Query | None:
    """Joins the parts with the operator. A single part needs none, and no part gives None."""
    if len(parts) > 1:
        return operator(tuple(parts))
    return parts[0] if parts else None


def parse(text: str) -> Query:
    """Returns the syntax tree of a query, or raises a QueryError that points at the fault."""
    if len(text) > MAX_LENGTH:
        raise QueryError(f"The query is longer than {MAX_LENGTH:,} characters.", "Shorten it.", MAX_LENGTH)
    return Parser(text).parse()


class Field(StrEnum):
    """What may stand before a colon."""

    NAME = "name"
    EXTENSION = "ext"
    INSIDE = "in"
    AFTER = "after"
    BEFORE = "before"
    # Only best match knows these. To exact search, `from:ines` is the phrase "from ines".
    FROM = "from"
    TO = "to"
    SUBJECT = "subject"
    TITLE = "title"
    TYPE = "type"
    FILETYPE = "filetype"


def field_pattern(fields: Iterable[Field]) -> re.Pattern[str]:
    """Returns a pattern for one of these fields and its colon. Two colons, as in `name::x`, are program code."""
    return re.compile(rf"({'|'.join(fields)}):(?!:)", re.IGNORECASE | re.ASCII)


class Value(NamedTuple):
    """The text of one item, without its field and its quotation marks."""

    text: str
    start: int  # in the query
    end: int
    quoted: bool


QUOTES = '"“”„‟«»＂「」『』'
_SPACE = re.compile(r"\s*")
_OR = re.compile(rf"OR(?![^\s(){QUOTES}])")
_AND = re.compile(r"AND\s+(?=[^\s)])")
# A minus excludes only if a word, a bracket or a quote follows it. So "--force" is a word and "->" is punctuation.
_MINUS = re.compile(rf"[-−](?=[\w({QUOTES}]|\*?\.\w|\*\w)")
_PHRASE = re.compile(rf"[{QUOTES}](?P<inside>[^{QUOTES}]*)[{QUOTES}](?P<star>\*?)")
# Brackets that close within a word belong to it, as in f(x) or a URL.
_BARE = re.compile(r"(?:[^\s()]|\([^\s()]*\))*")
_ANY_NAME_WITH_EXTENSION = re.compile(r"\*(?:\.\w+)+")


class Parser:
    """Parses by recursive descent. A method returns None where it has read nothing but punctuation."""

    _field_pattern = field_pattern([Field.NAME, Field.EXTENSION, Field.INSIDE, Field.AFTER, Field.BEFORE])

    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self._words = 0

    def parse(self) -> Query:
        query = self._alternatives(depth=0)
        if self._position < len(self._text):
            raise QueryError("This bracket closes nothing.", "Remove it, or add an opening one.", self._position)
        if query is None:
            raise QueryError("The query has no word to search for.", "Type at least one letter or digit.")
        return query

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """Moves past the pattern, if it comes next."""
        if match := pattern.match(self._text, self._position):
            self._position = match.end()
        return match

    def _next_character(self) -> str:
        return self._text[self._position : self._position + 1]

    def _alternatives(self, depth: int) -> Query | None:
        """Reads sequences that have OR between them."""
        first = self._sequence(depth)
        parts = [first] if first else []
        while operator := self._take(_OR):
            part = self._sequence(depth)
            if first is None or part is None:
                advice = 'Add the other word, or write "OR" in quotes to search for it.'
                raise QueryError("OR needs a word on each side.", advice, operator.start())
            parts.append(part)
        return combine(Or, parts)

    def _sequence(self, depth: int) -> Query | None:
        """Reads items and groups up to an OR, a closing bracket or the end."""
        parts: list[Query] = []
        while True:
            self._take(_SPACE)
            if parts:
                self._take(_AND)
            if self._next_character() in ("", ")") or _OR.match(self._text, self._position):
                return combine(And, parts)
            is_excluded = self._take(_MINUS)
            part = self._group(depth + 1) if self._next_character() == "(" else self._item()
            if part:
                parts.append(Not(part) if is_excluded else part)

    def _group(self, depth: int) -> Query | None:
        """Reads a pair of brackets and what is between them."""
        start = self._position
        if depth > MAX_DEPTH:
            raise QueryError(f"Brackets are nested more than {MAX_DEPTH} deep.", "Simplify the query.", start)
        self._position += 1
        inside = self._alternatives(depth)
        if self._next_character() != ")":
            raise QueryError("This bracket is never closed.", "Add a closing one, or remove it.", start)
        self._position += 1
        return inside

    def _item(self) -> Query | None:
        """Reads one word, phrase or filter."""
        prefix = self._take(self._field_pattern)
        field = Field(prefix[1].lower()) if prefix else None
        value = self._value()
        item = self._make_item(field, value)
        if item:
            self._count_words(item, value.start)
        elif field:
            advice = f'Put one straight after the colon, or write "{field}" in quotes to search for the word.'
            raise QueryError(f"{field}: needs a value.", advice, value.start)
        return item

    def _make_item(self, field: Field | None, value: Value) -> Query | None:
        if field is not None and field is not Field.NAME:
            return _filter(field, value)
        if not value.quoted and _ANY_NAME_WITH_EXTENSION.fullmatch(value.text):
            return _filter(Field.EXTENSION, value)
        return _term(value, name_only=field is Field.NAME)

    def _count_words(self, item: Query, position: int) -> None:
        for leaf in leaves(item):
            self._words += max(1, len(leaf.part.words)) if isinstance(leaf.part, Term) else 1
        if self._words > MAX_WORDS:
            raise QueryError(f"The query has more than {MAX_WORDS} words.", "Shorten it.", position)

    def _value(self) -> Value:
        start = self._position
        if phrase := self._take(_PHRASE):
            return Value(phrase["inside"] + phrase["star"], start, self._position, quoted=True)
        if self._text.startswith(tuple(QUOTES), start):
            raise QueryError("This quotation mark is never closed.", "Add a closing one, or remove it.", start)
        self._take(_BARE)
        return Value(self._text[start : self._position], start, self._position, quoted=False)


def _term(value: Value, name_only: bool) -> Term | None:
    """Returns the term for a value, or None if it has no letter or digit."""
    words = tuple(fold(value.text).split())
    if not words:
        return None
    before_last_stars = value.text.rstrip("*")
    # Within quotes, only a star at the end is a wildcard.
    between_stars = before_last_stars if value.quoted else before_last_stars.lstrip("*")
    if not value.quoted and "*" in between_stars:
        advice = "Write the * before or after the part that you know, or put the text in quotes."
        position = value.start + before_last_stars.rindex("*")
        raise QueryError("* works only at the start or the end of a word.", advice, position)
    starts_with_letter = bool(fold(between_stars[0]).strip())
    return Term(
        words,
        value.start,
        value.end,
        open_start=between_stars != before_last_stars and starts_with_letter,
        open_ended=before_last_stars != value.text,
        name_only=name_only,
        quoted=value.quoted,
        may_be_base64=may_quote_base64(value.text),
    )


def _filter(field: Field, value: Value) -> Query | None:
    """Returns the filter for a field and its value, or None if the value is empty."""
    if not value.text:
        return None
    if field is Field.INSIDE:
        names = re.split(r"[/\\]", caseless(value.text))
        return Inside("/".join(name for name in names if name not in ("", ".")))
    if field is Field.EXTENSION:
        suffixes = [part.lstrip("*. ") for part in caseless(value.text).split(",")]
        return combine(Or, [Extension(suffix) for suffix in suffixes if suffix])
    day = read_day(value.text, date.today())
    if day is None:
        advice = f"Write it as {field}:2025-01-31, {field}:yesterday or {field}:2w."
        raise QueryError(f"{field}: needs a date.", advice, value.start)
    return After(midnight_ns(day)) if field is Field.AFTER else Before(midnight_ns(day))

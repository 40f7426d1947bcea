"""The words that the vault's files hold. They are read from the device's own state, so asking sends nothing."""

import heapq
from collections.abc import Iterable, Mapping
from typing import Protocol

from syncsearch.search.terms import Wildcard
from syncsearch.vault.state.database import Database

# The words of the files' names, in the shape of the table `keywords`.
NAME_WORDS = "(SELECT word AS keyword, count(*) AS documents FROM name_words GROUP BY word)"

Counts = dict[str, int]  # for each keyword, the number of documents that have it


class Vocabulary(Protocol):
    """Keywords with their counts. A keyword that no document has is left out of every answer."""

    def document_count(self, keyword: str, /) -> int:
        return self.counts([keyword]).get(keyword, 0)

    def counts(self, keywords: Iterable[str], /) -> Counts: ...

    def starting_with(self, prefix: str, limit: int, /) -> Counts:
        """Returns the first `limit` keywords with this start, in alphabetical order."""

    def matching(self, wildcard: Wildcard, limit: int, /) -> Counts:
        """Returns the `limit` commonest keywords that the wildcard matches, the commonest first."""

    def lines(self) -> str:
        """Returns every keyword, one to a line, and perhaps some that no document has any more."""


class StoredVocabulary(Vocabulary):
    """The vocabulary in a table of the sealed state: by default, the keywords of the files' texts."""

    def __init__(self, database: Database, table: str = "keywords") -> None:
        self._database = database
        self._table = table
        self._select = f"SELECT keyword, documents FROM {table} WHERE documents > 0"

    def counts(self, keywords: Iterable[str], /) -> Counts:
        return dict(self._database.rows_among(f"{self._select} AND keyword IN ({{}})", keywords))

    def starting_with(self, prefix: str, limit: int, /) -> Counts:
        statement = f"{self._select} AND keyword BETWEEN ? AND ? ORDER BY keyword LIMIT ?"
        return dict(self._database.rows(statement, [*Wildcard(prefix, open_end=True).sort_range, limit]))

    def matching(self, wildcard: Wildcard, limit: int, /) -> Counts:
        statement = (
            f"{self._select} AND keyword BETWEEN ? AND ? AND keyword GLOB ? ORDER BY documents DESC, keyword LIMIT ?"
        )
        return dict(self._database.rows(statement, [*wildcard.sort_range, str(wildcard), limit]))

    def lines(self) -> str:
        return self._database.value(f"SELECT group_concat(keyword, char(10)) FROM {self._table}") or ""

    def size(self) -> int:
        """Returns the number of `lines`."""
        return int(self._database.value(f"SELECT count(*) FROM {self._table}"))


class MemoryVocabulary(Vocabulary):
    """A vocabulary that is given as a mapping from keywords to their counts."""

    def __init__(self, counts: Mapping[str, int]) -> None:
        self._counts = counts

    def counts(self, keywords: Iterable[str], /) -> Counts:
        return {keyword: self._counts[keyword] for keyword in keywords if self._counts.get(keyword)}

    def starting_with(self, prefix: str, limit: int, /) -> Counts:
        return self.counts(sorted(keyword for keyword in self._counts if keyword.startswith(prefix))[:limit])

    def matching(self, wildcard: Wildcard, limit: int, /) -> Counts:
        return _commonest(self.counts(filter(wildcard.matches, self._counts)), limit)

    def lines(self) -> str:
        return "\n".join(self._counts)


class CombinedVocabulary(Vocabulary):
    """Several vocabularies as one. A keyword that is in more than one has the largest of its counts."""

    def __init__(self, *parts: Vocabulary) -> None:
        self._parts = parts

    def counts(self, keywords: Iterable[str], /) -> Counts:
        wanted = set(keywords)
        return _merge(part.counts(wanted) for part in self._parts)

    def starting_with(self, prefix: str, limit: int, /) -> Counts:
        found = _merge(part.starting_with(prefix, limit) for part in self._parts)
        return dict(sorted(found.items())[:limit])

    def matching(self, wildcard: Wildcard, limit: int, /) -> Counts:
        return _commonest(_merge(part.matching(wildcard, limit) for part in self._parts), limit)

    def lines(self) -> str:
        return "\n".join(part.lines() for part in self._parts)


def _commonest(counts: Counts, limit: int) -> Counts:
    keywords = heapq.nsmallest(limit, counts, key=lambda keyword: (-counts[keyword], keyword))
    return {keyword: counts[keyword] for keyword in keywords}


def _merge(answers: Iterable[Counts]) -> Counts:
    merged: Counts = {}
    for counts in answers:
        for keyword, count in counts.items():
            if count > merged.get(keyword, 0):
                merged[keyword] = count
    return merged

"""Finds the documents that may match one term or filter, from the catalog and from the postings of its keywords."""

from collections.abc import Callable, Iterator, Mapping, Set
from functools import cache, reduce
from operator import and_
from typing import NamedTuple, Protocol

from syncsearch.search.bounds import EVERYTHING, Bounds, DocumentSet, Selection
from syncsearch.search.filters import Filter
from syncsearch.search.terms import Place, Term, Wildcard
from syncsearch.search.vocabulary import Vocabulary
from syncsearch.sse.digest import Holders
from syncsearch.system.paths import base_name
from syncsearch.text.tokens import HAS_BASE64

MAX_EXPANSION = 500  # the most words that one wildcard may stand for

Postings = Mapping[str, Holders]


class Files(Protocol):
    """What a search needs to know about the files. Callers never change the sets that it returns."""

    def all_documents(self) -> set[int]: ...

    def named(self, wildcard: Wildcard, /) -> set[int]:
        """Returns the documents whose base name has a keyword that the wildcard matches."""

    def filtered(self, filter: Filter, /) -> set[int]:
        """Returns the documents that the filter accepts."""

    def paths(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        """Yields each document with its path."""

    def texts(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        """Yields each document with its text. This is costly, since it may read from the store."""

    def optional_texts(self, documents: set[int], may_fetch: Set[int], /) -> Iterator[tuple[int, str]]:
        """Yields the texts that this device has at hand, and those of `may_fetch` that the store gives promptly."""


class _TermKeywords(NamedTuple):
    """The keywords that lead to a term. `"net thir*"` has the groups {net} and {third, thirty}."""

    groups: tuple[frozenset[str], ...] = ()  # a matching text has a keyword of each group; none if no text can match
    base64: frozenset[str] = frozenset()  # the keyword of texts with a base64 block, if the term could be inside one
    is_too_wide: bool = False  # it is only wildcards that stand for too many words, so any text may match


class Candidates:
    """Answers for the terms of one query. It caches, so the catalog and the vocabulary must not change meanwhile."""

    def __init__(self, vocabulary: Vocabulary, files: Files, max_expansion: int = MAX_EXPANSION) -> None:
        self.max_expansion = max_expansion
        self._vocabulary = vocabulary
        self._files = files
        self.all_documents = cache(files.all_documents)
        self.local_bounds = cache(self._find_local_bounds)
        self.named = cache(self._find_named)
        self._keywords_of = cache(self._find_keywords)

    def as_set(self, selection: Selection) -> set[int]:
        """Returns the documents of a selection. For an inverted one, that takes a list of the whole vault."""
        return self.all_documents().difference(selection.ids) if selection.inverted else set(selection.ids)

    def keywords(self, term: Term) -> frozenset[str]:
        """Returns the keywords to ask the index for. There are none if no text can match."""
        found = self._keywords_of(term)
        return found.base64.union(*found.groups)

    def groups(self, term: Term) -> tuple[frozenset[str], ...]:
        """Returns sets of keywords such that a matching text has a keyword from each set."""
        return self._keywords_of(term).groups

    def is_too_wide(self, term: Term) -> bool:
        """Returns whether the term's wildcards stand for so many words that the index cannot narrow it down."""
        return self._keywords_of(term).is_too_wide

    def bounds(
        self, term: Term, named: DocumentSet, with_any: Callable[[frozenset[str]], DocumentSet]
    ) -> Bounds[DocumentSet]:
        """Returns which documents surely and possibly match a term, once the index has answered.

        `named` are those that match by name. `with_any` gives the documents whose text has any of some keywords.
        """
        keywords = self._keywords_of(term)
        if keywords.is_too_wide:
            return Bounds(named, named | ~named)
        candidates = named
        if keywords.groups:
            candidates = named | reduce(and_, map(with_any, keywords.groups))
        sure = named if term.needs_confirming else candidates
        possible = candidates | with_any(keywords.base64) if keywords.base64 else candidates
        return Bounds(sure, possible)

    def _find_local_bounds(self, leaf: Term | Filter) -> Bounds[Selection]:
        """Returns which documents surely and possibly match, as far as is known before the index is asked."""
        if isinstance(leaf, Filter):
            return Bounds.exactly(Selection(self._files.filtered(leaf)))
        named = Selection(self.named(leaf))
        return Bounds(named, EVERYTHING if self.keywords(leaf) or self.is_too_wide(leaf) else named)

    def _find_named(self, term: Term) -> set[int]:
        """Returns the documents whose base name matches the term."""
        if term.place not in (None, Place.TITLE):
            return set()
        wildcards = [*term.wildcards, *map(Wildcard, term.keywords)]
        found = self._files.named(wildcards[0])
        for wildcard in wildcards[1:]:
            if found:
                found = found & self._files.named(wildcard)
        if not found or not term.needs_confirming:
            return found
        return {document for document, path in self._files.paths(found) if term.is_in(base_name(path))}

    def _find_keywords(self, term: Term) -> _TermKeywords:
        if term.name_only:
            return _TermKeywords()
        may_be_hidden = term.may_be_base64 and self._vocabulary.document_count(HAS_BASE64)
        base64 = frozenset([HAS_BASE64] if may_be_hidden else [])
        if not all(map(self._vocabulary.document_count, term.keywords)):
            return _TermKeywords(base64=base64)
        groups = [frozenset([keyword]) for keyword in term.keywords]
        for wildcard in term.wildcards:
            expansion = frozenset(self._vocabulary.matching(wildcard, self.max_expansion + 1))
            if not expansion:
                return _TermKeywords(base64=base64)
            # A wider wildcard is not looked up. The phrase's other words find the candidates, and their text decides.
            if len(expansion) <= self.max_expansion:
                groups.append(expansion)
        return _TermKeywords(tuple(groups), base64, is_too_wide=not groups)

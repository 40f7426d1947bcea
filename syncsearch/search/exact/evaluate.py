"""Exact search: decides which keywords a query needs, and turns their postings into a ranked result."""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import NamedTuple

from syncsearch.search.bounds import EVERYTHING, Bounds, Selection, bounds_of
from syncsearch.search.candidates import Candidates, Files, Results, require_few
from syncsearch.search.query import And, Filter, Not, Or, Query, terms
from syncsearch.search.table import Table
from syncsearch.search.terms import Term
from syncsearch.search.vocabulary import Vocabulary
from syncsearch.text.folding import fold

_SAMPLED_KEYWORDS = 200


class Matches(NamedTuple):
    documents: set[int]
    # For each wanted term, the documents that match it by name, and, if there are several, those that match it at all.
    by_name: tuple[Set[int], ...] = ()
    by_term: tuple[Set[int], ...] = ()


class _Plan:
    """All that the catalog and the vocabulary say about a query, before the index is asked."""

    def __init__(self, query: Query, vocabulary: Vocabulary, files: Files) -> None:
        self._vocabulary = vocabulary
        self.candidates = Candidates(vocabulary, files)
        self.asked: set[Term] = set()
        self.keywords: set[str] = set()
        self._choose(query, EVERYTHING)

    def _choose(self, query: Query, at_stake: Selection) -> None:
        """Picks the terms that could still change the result for some document."""
        at_stake &= bounds_of(query, self.candidates.local_bounds).undecided
        if isinstance(query, Not):
            self._choose(query.part, at_stake)
        elif isinstance(query, And | Or):
            for part in query.parts:
                self._choose(part, at_stake)
        elif isinstance(query, Term) and self._holds_any(at_stake, query):
            self.asked.add(query)
            self.keywords |= self.candidates.keywords(query)
            require_few(self.keywords, query)

    def _holds_any(self, selection: Selection, term: Term) -> bool:
        if not selection.inverted:
            return bool(selection.ids)
        # Listing the vault is slow. Any keyword that more documents hold than are left out settles it sooner.
        left_out = len(selection.ids)
        return (
            self._vocabulary.document_count(min(self.candidates.keywords(term))) > left_out
            or any(count > left_out for _, count in self._vocabulary.starting_with("", _SAMPLED_KEYWORDS))
            or not self.candidates.all_documents() <= selection.ids
        )


def needed_keywords(query: Query, vocabulary: Vocabulary, files: Files) -> set[str]:
    """The keywords to fetch. Each tells the server something, so none is here that cannot matter."""
    return _Plan(query, vocabulary, files).keywords


def evaluate(query: Query, vocabulary: Vocabulary, files: Files, postings: Results) -> Matches:
    """`postings` must hold all the `needed_keywords` of this same vocabulary and catalog."""
    plan = _Plan(query, vocabulary, files)
    candidates = plan.candidates

    def holding_any(keywords: frozenset[str]) -> Selection:
        return Selection(set().union(*(postings[keyword].documents.tolist() for keyword in keywords)))

    known: dict[Term, Bounds[Selection]] = {}
    for term, _ in terms(query):
        named = Selection(candidates.named(term))
        known[term] = candidates.bounds(term, named, holding_any) if term in plan.asked else Bounds(named, named)

    def leaf_bounds(leaf: Term | Filter) -> Bounds[Selection]:
        return known[leaf] if isinstance(leaf, Term) else candidates.local_bounds(leaf)

    result = bounds_of(query, leaf_bounds)
    if undecided := candidates.listed(result.undecided):
        known.update(_confirmed(known, files.texts(undecided)))
        result = bounds_of(query, leaf_bounds)
    wanted = [term for term, is_wanted in terms(query) if is_wanted]
    return Matches(
        candidates.listed(result.sure),
        tuple(candidates.local_bounds(term).sure.ids for term in wanted),
        tuple(known[term].sure.ids for term in wanted if len(wanted) > 1),
    )


def _confirmed(
    known: Mapping[Term, Bounds[Selection]], texts: Iterable[tuple[int, str]]
) -> dict[Term, Bounds[Selection]]:
    """Decides the open terms by reading each text once. A document that was not read depends on none of them."""
    undecided = {term: ids for term, bounds in known.items() if (ids := bounds.undecided.ids)}
    found = {term: set(known[term].sure.ids) for term in undecided}
    for document, text in texts:
        folded = fold(text)
        for term, candidates in undecided.items():
            if document in candidates and term.pattern.search(folded):
                found[term].add(document)
    return {term: Bounds(Selection(ids), Selection(ids)) for term, ids in found.items()}


def rank(matches: Matches, table: Table, limit: int | None) -> tuple[int, list[int]]:
    """How many are in the table, and the best: most terms in the name first, then the rarest terms, then the newest."""
    total, ranked = 0, list[int]()
    for tier in _tiers(matches):
        rows = table.rows(tier)
        total += len(rows)
        ranked += table.newest(rows, len(rows) if limit is None else limit - len(ranked))
    return total, ranked


def _tiers(matches: Matches) -> list[Set[int]]:
    """The documents grouped by score, best first. Set operations only, since there may be very many."""
    in_name = 10**9
    weights = [(ids, in_name) for ids in matches.by_name if ids]
    weights += [(ids, round(10**6 / math.log2(1 + len(ids)))) for ids in matches.by_term if ids]
    tiers: Mapping[int, Set[int]] = {0: matches.documents}
    for ids, weight in weights:
        if matches.documents <= ids:
            continue
        split: dict[int, Set[int]] = {}
        for score, tier in tiers.items():
            for new_score, part in (score + weight, tier & ids), (score, tier - ids):
                if part:
                    split[new_score] = split[new_score] | part if new_score in split else part
        tiers = split
    return [tiers[score] for score in sorted(tiers, reverse=True)]


def uses_content(query: Query) -> bool:
    return any(not term.name_only for term, _ in terms(query))


def names_only(query: Query, last_word_is_prefix: bool = False) -> Query:
    """The same query, matched against names alone. An excluded word never becomes a prefix."""
    if isinstance(query, Term):
        return replace(query, name_only=True, open_ended=query.open_ended or last_word_is_prefix)
    if isinstance(query, Not):
        return Not(names_only(query.part))
    if isinstance(query, And | Or):
        *others, last = query.parts
        return type(query)((*map(names_only, others), names_only(last, last_word_is_prefix)))
    return query

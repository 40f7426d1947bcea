"""Picks a page of files from the scores, and reads only as many texts as that page takes.

The index cannot tell whether a file has a phrase, so each file is first scored as if it had every phrase whose words it
has. That is an upper bound: reading the text can only lower the score, or rule the file out. Files are therefore
checked in order of this bound, until the page is full of checked files that beat the best unchecked one.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from syncsearch.search.best.concepts import Concept
from syncsearch.search.best.lifts import RERANKED_FILES, closeness_factors
from syncsearch.search.best.plan import possible_options
from syncsearch.search.best.query_scores import LeafBounds, QueryScores
from syncsearch.search.best.scoring import Scores, Values
from syncsearch.search.bounds import Bounds, bounds_of
from syncsearch.search.candidates import Files
from syncsearch.search.fields import header_lines, is_in_title
from syncsearch.search.filters import Filter
from syncsearch.search.query import And, Not, Query
from syncsearch.search.table import Mask, Rows
from syncsearch.search.terms import Place, Term
from syncsearch.text.folding import fold

_LEAST_SHARE_OF_BEST = 0.25
# A word is rare if at most this many files have it, or at most this share of all files.
_RARE_FILES, _RARE_SHARE = 10, 0.01
_LARGEST_BATCH = 500


class RankedFile(NamedTuple):
    document: int
    score: float
    lacks: tuple[str, ...]  # the labels of the concepts that it does not have


class Page(NamedTuple):
    total: int
    files: list[RankedFile]  # the best first
    estimated: bool  # `total` counts files that were not checked for a phrase
    notice: str = ""

    @property
    def fewest_lacking(self) -> float:
        return min((len(file.lacks) for file in self.files), default=math.inf)


class _Requirement(NamedTuple):
    """What a file must match in order to be a hit."""

    query: Query
    exact_bounds: LeafBounds  # of the filters, and of the terms that are matched as typed


class Ranking:
    """Ranks the files for one plan. It reads texts, so it is used once the index has been let go."""

    def __init__(self, scores: QueryScores, files: Files) -> None:
        self._scores = scores
        self._plan = scores.plan
        self._table = scores.table
        self._files = files

    def page(self, limit: int | None) -> Page:
        """Returns the best `limit` files.

        If excluding leaves no file with every word, the query may be a pasted command such as `tar -xzf backup`. It is
        then tried again with the dashes as text, and the reading whose best file lacks fewer words wins.
        """
        plan = self._plan
        page = self._page(_Requirement(plan.requirement(plan.query), self._scores.exact_bounds), limit)
        options = {term: "-" + plan.text[term.start : term.end] for term in possible_options(plan.query)}
        if not options or page.fewest_lacking == 0:
            return page
        as_command = self._page(self._requirement_as_command(options), limit)
        if as_command.fewest_lacking >= page.fewest_lacking:
            return page
        notice = f"Excluding left no file with every word, so these files hold {' '.join(options.values())} as typed."
        return as_command._replace(notice=notice)

    def _requirement_as_command(self, options: Mapping[Term, str]) -> _Requirement:
        """Returns the requirement under which a file must hold each option, dash and all."""
        query = self._plan.query
        parts = query.parts if isinstance(query, And) else (query,)
        rest = tuple(part for part in parts if not (isinstance(part, Not) and part.part in options))
        required: list[Query] = [self._plan.requirement(And(rest))] if rest else []
        bounds = dict(self._scores.exact_bounds)
        for term, typed in options.items():
            with_dash = replace(term, literal=typed)
            required.append(with_dash)
            bounds[with_dash] = Bounds(self._table.empty_mask(), bounds.pop(term).possible)
        return _Requirement(And(tuple(required)), bounds)

    def _page(self, requirement: _Requirement, limit: int | None) -> Page:
        matching = self._bounds(requirement.query, requirement.exact_bounds, slice(None))
        unchecked = self._without_weak_matches(requirement, matching.possible)
        rows = np.flatnonzero(unchecked)
        factors = self._factors(rows)
        waiting = self._best_first(rows, factors)
        size = limit or self._table.size
        checked: list[RankedFile] = []
        misses = 0
        for best_waiting in waiting:
            ahead = len(checked)
            if ahead >= size:
                upper_bound = self._scores.total[best_waiting] * factors[best_waiting]
                ahead = sum(file.score >= upper_bound for file in checked)
            if ahead >= size:
                break
            # Batches grow after many misses, since each may be a round trip to the store.
            batch_size = min(max(size - ahead, misses // 2), _LARGEST_BATCH)
            batch = np.array([best_waiting, *islice(waiting, batch_size - 1)])
            unchecked[batch] = False
            hits = self._check(batch, requirement, factors[batch])
            checked += hits
            misses += len(batch) - len(hits)
        checked.sort(key=lambda file: -file.score)
        total = len(checked) + int(np.count_nonzero(unchecked))
        return Page(total, checked[:size], estimated=bool((unchecked & matching.undecided).any()))

    def _factors(self, rows: Rows) -> Values:
        """Returns what each file's score is multiplied by. The best of `rows` are read, to see where the words are."""
        factors = self._scores.factors.copy()
        if len(self._plan.concepts) > 1:
            best = np.fromiter(islice(self._best_first(rows, factors), RERANKED_FILES), np.intp)
            leaders = Scores(best, self._scores.total[best] * factors[best])
            for row, factor in closeness_factors(self._scores.by_concept, leaders, self._table, self._files).items():
                factors[row] *= factor
        return factors

    def _bounds(self, query: Query, exact_bounds: LeafBounds, rows: Rows | slice) -> Bounds[Mask]:
        """Returns which of `rows` surely and possibly match the query. `exact_bounds` must be of those same rows."""

        def bounds_of_leaf(leaf: Term | Filter) -> Bounds[Mask]:
            if isinstance(leaf, Filter) or leaf not in self._scores.has_spelling:
                return exact_bounds[leaf]
            has_form = self._scores.has_spelling[leaf][rows]
            if leaf not in exact_bounds:
                return Bounds.exactly(has_form)
            return Bounds(exact_bounds[leaf].sure | has_form, exact_bounds[leaf].possible | has_form)

        return bounds_of(query, bounds_of_leaf)

    def _without_weak_matches(self, requirement: _Requirement, possible: Mask) -> Mask:
        """Drops the long tail of files that have only some common word of the query.

        A file stays if it scores near the best, or needs no loose term to match, or has a rare word, or has every word.
        """
        nothing = Bounds.exactly(self._table.empty_mask())

        def without_loose_terms(leaf: Term | Filter) -> Bounds[Mask]:
            return nothing if leaf in self._scores.has_spelling else requirement.exact_bounds[leaf]

        candidates = np.flatnonzero(possible)
        totals = self._scores.total[candidates]
        kept = self._table.empty_mask()
        kept[candidates] = totals * self._scores.factors[candidates] >= _LEAST_SHARE_OF_BEST * totals.max(initial=0)
        kept |= bounds_of(requirement.query, without_loose_terms).possible

        rare = max(_RARE_FILES, _RARE_SHARE * self._plan.file_count)
        found = [each for each in self._plan.concepts if len(self._scores.by_concept[each].rows) and not each.is_filler]
        has_every_word: Mask = possible.copy()
        for group in {concept.group for concept in found}:
            has_group = self._table.empty_mask()
            for concept in group:
                rows = self._scores.by_concept[concept].rows
                has_group[rows] = True
                if concept.label and len(rows) <= rare:
                    kept[rows] = True
            has_every_word &= has_group
        return possible & (kept | has_every_word)

    def _best_first(self, rows: Rows, factors: Values) -> Iterator[int]:
        """Yields the rows by upper bound, and of equals the newest first.

        The best few hundred are sorted first, and most searches never ask for the rest.
        """
        scores = self._scores.total[rows] * factors[rows]
        threshold = np.partition(scores, -_LARGEST_BATCH)[-_LARGEST_BATCH] if len(rows) > _LARGEST_BATCH else 0
        for part in scores >= threshold, scores < threshold:
            yield from rows[part][np.lexsort((self._table.ages(rows[part]), -scores[part]))].tolist()

    def _check(self, batch: Rows, requirement: _Requirement, factors: Values) -> list[RankedFile]:
        """Returns those files of the batch that match, with their true scores."""
        documents: list[int] = self._table.documents[batch].tolist()
        bounds = {
            leaf: Bounds(whole.sure[batch], whole.possible[batch]) for leaf, whole in requirement.exact_bounds.items()
        }
        self._decide_from_texts(batch, bounds)

        scores = self._scores.total[batch]
        has: dict[Concept, Mask] = {}
        for concept in self._plan.concepts:
            values = self._scores.by_concept[concept].of(batch)
            has[concept] = bounds[concept.term].sure if concept.is_exact else values > 0
            scores -= np.where(has[concept], 0, values)
            if concept.hint and concept.hint.can_stand_alone:
                has[concept] |= self._scores.fitting[concept.hint][batch]
        scores *= factors
        has_group = {concept: np.any([has[each] for each in concept.group], axis=0) for concept in has if concept.label}

        hits = []
        for place in np.flatnonzero(self._bounds(requirement.query, bounds, batch).sure):
            lacks = dict.fromkeys(concept.label for concept, mask in has_group.items() if not mask[place])
            hits.append(RankedFile(documents[place], scores[place], tuple(lacks)))
        return hits

    def _decide_from_texts(self, batch: Rows, bounds: LeafBounds) -> None:
        """Reads each text for which a term is undecided, and writes the answer into `bounds`.

        The masks of `bounds` have one place for each row of the batch. A text that cannot be read stays undecided.
        """
        documents: list[int] = self._table.documents[batch].tolist()
        undecided = {leaf: each.undecided for leaf, each in bounds.items() if isinstance(leaf, Term)}
        places = {documents[place]: place for mask in undecided.values() for place in np.flatnonzero(mask)}
        if not places:
            return
        paths = dict(self._files.paths(set(places))) if any(term.place for term in undecided) else {}
        for document, text in self._files.texts(set(places)):
            place, folded = places[document], fold(text)
            for term, is_undecided in undecided.items():
                if not is_undecided[place]:
                    continue
                if term.place is Place.TITLE:
                    matches = is_in_title(term.pattern, text, self._scores.title_weights[term][batch[place]])
                elif term.place:
                    matches = any(map(term.is_in, header_lines(term.place, paths.get(document, ""), text)))
                else:
                    matches = term.is_in(text, folded)
                bounds[term].sure[place] = bounds[term].possible[place] = matches

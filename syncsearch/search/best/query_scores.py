"""Scores every file for a whole query, once the index has answered."""

from collections.abc import Collection, Mapping
from functools import cache

import numpy as np

from syncsearch.search.best.concepts import Hint
from syncsearch.search.best.confirming import Confirmed, Confirmer
from syncsearch.search.best.lifts import name_factors
from syncsearch.search.best.plan import Plan
from syncsearch.search.best.scoring import Scorer, Scores, Values
from syncsearch.search.bounds import Bounds
from syncsearch.search.candidates import Files, Postings
from syncsearch.search.filters import Filter
from syncsearch.search.listing import FileList
from syncsearch.search.query import leaves
from syncsearch.search.table import Mask
from syncsearch.search.terms import Place, Term

_SHARE_FOR_FITTING = 0.4  # of the best score of the word itself

LeafBounds = Mapping[Term | Filter, Bounds[Mask]]


class QueryScores:
    """What is known of each file before any phrase is checked. Each array has one place for each row of `table`."""

    def __init__(
        self,
        plan: Plan,
        postings: Postings,
        files: Files,
        file_list: FileList,
        *,
        read_all: bool,
        unsearched: Collection[int] = (),
    ) -> None:
        """With `read_all`, every candidate for a split is read. The postings leave out the `unsearched` documents."""
        self.plan = plan
        self.table = table = file_list.table
        self._scorer = scorer = Scorer(plan, postings, files, file_list)
        self.title_weights: dict[Term, Mask] = {}  # for each `title:` term, where its words have that weight
        self.exact_bounds = self._find_exact_bounds(files, table.mask(unsearched))

        confirmed = self._confirm_splits(files, read_all)
        self.unchecked = confirmed.unchecked  # files that may have a split, but were not read
        scores = {
            concept: scorer.score_exact(concept, self.exact_bounds[concept.term].possible)
            if concept.is_exact
            else scorer.score_spellings(concept, confirmed.occurrences)
            for concept in plan.concepts
        }
        plan.settle_corrections({concept for concept in scores if len(scores[concept].rows)})
        self.by_concept = {concept: scores[concept] for concept in plan.concepts}
        self.fitting: dict[Hint, Mask] = {each.hint: scorer.fitting(each.hint) for each in plan.concepts if each.hint}
        self._add_files_that_only_fit()

        self.total = np.zeros(table.size)
        self.has_spelling = {term: table.empty_mask() for term in plan.loose_terms}
        for concept, (rows, values) in self.by_concept.items():
            self.total[rows] += values
            if not (concept.is_exact or concept.is_filler):
                self.has_spelling[concept.term][rows] = True
        self.factors = self._find_factors(file_list)

    def _find_factors(self, file_list: FileList) -> Values:
        """Returns what each file's score is multiplied by, for the hints that it fits and for its name."""
        factors = np.ones(self.table.size)
        for hint, fits in self.fitting.items():
            factors[fits] *= hint.factor
        in_order = sorted(self.plan.loose_terms, key=lambda term: term.start)
        for_name = name_factors([word for term in in_order for word in term.words], file_list)
        rows = self.table.rows(for_name)
        factors[rows] *= [for_name[document] for document in self.table.documents[rows].tolist()]
        return factors

    def _find_exact_bounds(self, files: Files, unsearched: Mask) -> LeafBounds:
        """Returns which files surely and possibly match each filter, and each term that is matched as typed."""
        plan, table = self.plan, self.table
        exact_terms = {concept.term for concept in plan.concepts if concept.is_exact}
        found: dict[Term | Filter, Bounds[Mask]] = {}
        for leaf, is_wanted in leaves(plan.query):
            if isinstance(leaf, Filter):
                found[leaf] = Bounds.exactly(table.mask(files.filtered(leaf)))
            elif leaf in exact_terms or leaf not in plan.loose_terms:
                bounds = plan.candidates.bounds(leaf, table.mask(plan.candidates.named(leaf)), self._scorer.with_any)
                if leaf.place is Place.TITLE:
                    self.title_weights[leaf] = self._scorer.with_title_weight(leaf)
                    has_no_weights = table.lengths == 0  # as in a vault of format 1
                    bounds = Bounds(
                        bounds.sure, bounds.sure | bounds.possible & (self.title_weights[leaf] | has_no_weights)
                    )
                if not is_wanted and not leaf.name_only:  # a text that was not searched may hold an excluded word
                    bounds = Bounds(bounds.sure, bounds.possible | unsearched)
                found[leaf] = bounds
        return found

    def _confirm_splits(self, files: Files, read_all: bool) -> Confirmed:
        concepts = [concept for concept in self.plan.concepts if not concept.is_left_out]

        @cache
        def promise() -> Values:
            """Counts, for each file, the other parts of the query that it has."""
            counts = np.zeros(self.table.size)
            for concept in concepts:
                counts += self._scorer.with_any(frozenset(concept.forms)) * concept.weight
            for leaf, is_wanted in leaves(self.plan.query):
                if is_wanted and leaf in self.exact_bounds:
                    counts += self.exact_bounds[leaf].possible
            return counts

        splits = list(dict.fromkeys(split for concept in concepts for split in concept.splits))
        return Confirmer(self.table, files, self._scorer.rows_with, promise, read_all).confirm(splits)

    def _add_files_that_only_fit(self) -> None:
        """Lets a query that is nothing but hints, such as `photos last year`, find the files that fit them all."""
        wanted = [concept for concept in self.plan.concepts if not concept.is_filler]
        hints = [concept.hint for concept in wanted if concept.hint]
        if len(hints) < len(wanted) or not any(hint.can_stand_alone for hint in hints):
            return
        fits_all = np.logical_and.reduce([self.fitting[concept.hint] for concept in self.plan.concepts if concept.hint])
        for concept in wanted:
            rows, values = self.by_concept[concept]
            merged = np.where(fits_all, _SHARE_FOR_FITTING * values.max(initial=1), 0)
            merged[rows] += values
            self.by_concept[concept] = Scores(np.flatnonzero(merged), merged[merged > 0])

"""Works out which files match an exact query, once the index has answered.

The index knows which files have a word, but not where. So it cannot decide a phrase: that takes the file's text, which
is costly to read. To read as little as possible, each term gets two sets of documents, its `Bounds`: those that surely
match it and those that possibly do. The query's AND, OR and NOT combine these, and only the documents that are still
undecided for the whole query are read.

Take `"net thirty" -draft`, where files 1, 2 and 3 have both "net" and "thirty", and file 3 has "draft":

                    surely        possibly
    "net thirty"    none          1, 2, 3
    -draft          all but 3     all but 3
    the query       none          1, 2

Files 1 and 2 are read and searched for the phrase. File 3 is not read, since it is out either way.
"""

from collections.abc import Set
from typing import NamedTuple

from syncsearch.search.bounds import Bounds, Selection, bounds_of
from syncsearch.search.candidates import Files, Postings
from syncsearch.search.exact.planning import ExactPlan
from syncsearch.search.filters import Filter
from syncsearch.search.query import terms, wanted_terms
from syncsearch.search.terms import Term
from syncsearch.text.folding import fold

TermBounds = dict[Term, Bounds[Selection]]


class Matches(NamedTuple):
    """The documents that match a query, and what is needed to put them in order."""

    documents: set[int]
    by_name: tuple[Set[int], ...] = ()  # for each wanted term, the documents whose name has it
    by_term: tuple[Set[int], ...] = ()  # for each wanted term, the documents that have it; empty if there is only one


def evaluate(plan: ExactPlan, files: Files, postings: Postings) -> Matches:
    """Returns the documents that match the plan's query. `postings` must hold each of the plan's keywords."""
    candidates = plan.candidates
    term_bounds = {term: _bounds_from_index(term, plan, postings) for term in terms(plan.query)}
    result = _bounds_of_query(plan, term_bounds)

    if undecided := candidates.as_set(result.undecided):
        term_bounds |= _bounds_from_texts(term_bounds, undecided, files)
        result = _bounds_of_query(plan, term_bounds)

    wanted = wanted_terms(plan.query)
    return Matches(
        documents=candidates.as_set(result.sure),
        by_name=tuple(candidates.named(term) for term in wanted),
        by_term=tuple(term_bounds[term].sure.ids for term in wanted) if len(wanted) > 1 else (),
    )


def _bounds_from_index(term: Term, plan: ExactPlan, postings: Postings) -> Bounds[Selection]:
    """Returns what the files' names and the index's answer say about one term."""

    def documents_with_any(keywords: frozenset[str]) -> Selection:
        documents: set[int] = set()
        for keyword in keywords:
            documents.update(postings[keyword].documents.tolist())
        return Selection(documents)

    named = Selection(plan.candidates.named(term))
    if term not in plan.terms_to_look_up:  # the plan found that no text can change the result through this term
        return Bounds.exactly(named)
    return plan.candidates.bounds(term, named, documents_with_any)


def _bounds_of_query(plan: ExactPlan, term_bounds: TermBounds) -> Bounds[Selection]:
    """Combines the bounds of the terms, and those of the filters, into the bounds of the whole query."""

    def bounds_of_leaf(leaf: Term | Filter) -> Bounds[Selection]:
        return term_bounds[leaf] if isinstance(leaf, Term) else plan.candidates.local_bounds(leaf)

    return bounds_of(plan.query, bounds_of_leaf)


def _bounds_from_texts(term_bounds: TermBounds, documents: set[int], files: Files) -> TermBounds:
    """Reads the text of each of `documents` once, and returns exact bounds for the terms that were undecided.

    Any other document counts as not matching such a term. That is safe, since the query's result for it is the same
    either way: otherwise it would be among `documents`.
    """
    to_check = {term: bounds.undecided.ids for term, bounds in term_bounds.items() if bounds.undecided.ids}
    matching = {term: set(term_bounds[term].sure.ids) for term in to_check}
    for document, text in files.texts(documents):
        folded = fold(text)
        for term, undecided in to_check.items():
            if document in undecided and term.pattern.search(folded):
                matching[term].add(document)
    return {term: Bounds.exactly(Selection(found)) for term, found in matching.items()}

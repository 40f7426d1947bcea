"""Chooses the keywords that an exact search asks the index for.

Each keyword that is sent tells a named index something, so a term is looked up only if its answer could change the
result. Names, filters and the vocabulary are on the device, and often settle a part of the query by themselves:

    tax invoice           sends nothing if the vocabulary lacks "invoice", since no file can have both words
    tax ext:pdf           sends nothing if there is no PDF
    (tax invoice) OR vat  sends only "vat" if the vocabulary lacks "invoice"
"""

from syncsearch.errors import QueryError
from syncsearch.search.bounds import EVERYTHING, Selection, bounds_of
from syncsearch.search.candidates import MAX_EXPANSION, Candidates, Files
from syncsearch.search.query import And, Not, Or, Query, terms
from syncsearch.search.terms import Term
from syncsearch.search.vocabulary import Vocabulary

MAX_KEYWORDS = 2000

_SAMPLED_KEYWORDS = 200


class ExactPlan:
    """The terms of a query that need the index, and their keywords. Making a plan sends nothing."""

    def __init__(self, query: Query, vocabulary: Vocabulary, files: Files) -> None:
        self.query = query
        self.candidates = Candidates(vocabulary, files)
        self.terms_to_look_up: set[Term] = set()
        self.keywords: set[str] = set()
        self._vocabulary = vocabulary
        for term in terms(query):
            if self.candidates.is_too_wide(term):
                cause = f"More than {MAX_EXPANSION} words {term.wildcards[0].describe()}."
                raise QueryError(cause, "Type more letters beside the *.", term.start)
        self._choose_terms(query, EVERYTHING)

    def _choose_terms(self, part: Query, undecided: Selection) -> None:
        """Adds to the plan each term within `part` that could change the result for some document.

        `undecided` holds the documents for which every enclosing part of the query is still open. It shrinks on the way
        down the tree, and a term that is reached with no document left is not looked up.
        """
        undecided &= bounds_of(part, self.candidates.local_bounds).undecided
        if isinstance(part, Not):
            self._choose_terms(part.part, undecided)
        elif isinstance(part, And | Or):
            for inner in part.parts:
                self._choose_terms(inner, undecided)
        elif isinstance(part, Term) and self._has_any_document(undecided, part):
            self.terms_to_look_up.add(part)
            self.keywords |= self.candidates.keywords(part)
            if len(self.keywords) > MAX_KEYWORDS:
                cause = f"The query stands for more than {MAX_KEYWORDS:,} different words."
                raise QueryError(cause, "Use fewer or longer prefixes.", part.start)

    def _has_any_document(self, selection: Selection, term: Term) -> bool:
        """Returns whether a selection is not empty.

        "All documents but these n" is empty only if the vault has no others. Listing a large vault is slow, so this
        first looks for a keyword that more than n documents have: one of `term`, and then any from a sample.
        """
        if not selection.inverted:
            return bool(selection.ids)
        excluded = len(selection.ids)
        if self._vocabulary.document_count(min(self.candidates.keywords(term))) > excluded:
            return True
        if any(count > excluded for count in self._vocabulary.starting_with("", _SAMPLED_KEYWORDS).values()):
            return True
        return not self.candidates.all_documents() <= selection.ids

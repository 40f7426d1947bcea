"""Decides what each term of a best-match query stands for."""

import re

from syncsearch.search.best.concepts import Concept
from syncsearch.search.best.lexicon import Lexicon
from syncsearch.search.candidates import MAX_EXPANSION
from syncsearch.search.suggest import MAX_CORRECTED_WORDS
from syncsearch.search.terms import Term
from syncsearch.text.folding import is_unspaced
from syncsearch.text.tokens import MAX_KEYWORD_LENGTH, lookup_keywords

MAX_FORMS = 30
COMMONEST_OF_WILDCARD = 100

_MAX_FORMS_IN_QUERY = 1500
_FUNCTION_WORD_WEIGHT = 0.25
_CORRECTED_WEIGHT = 0.6
# Letters that hyphens or apostrophes join are prose, and so is "e.g.". Anything else that is joined is a code.
_PROSE = re.compile(r"[^\w*]*(?:[^\W\d_]+(?:[-‐–—'’ʼ,][^\W\d_]+)*|(?:[^\W\d_]\.)+[^\W\d_]?)[^\w*]*")
_PUNCTUATION_AROUND = re.compile(r"^[^\w]+|[.,;:!?)]+$")


class Interpreter:
    """Makes the concepts of one query, and notes where it departed from what was typed."""

    def __init__(self, text: str, loose_terms: set[Term], lexicon: Lexicon) -> None:
        self.notices: list[str] = []
        self.corrected: dict[Term, set[str]] = {}  # the typed words that were replaced
        self._text = text
        self._loose_terms = loose_terms
        self._lexicon = lexicon
        words = sum(len(term.words) for term in loose_terms)
        self._max_forms = min(MAX_FORMS, _MAX_FORMS_IN_QUERY // max(1, words))

    def concepts_of(self, term: Term) -> list[Concept]:
        typed = self._text[term.start : term.end]
        as_typed = Concept(term, typed, is_exact=True)
        if term not in self._loose_terms or _is_only_meant_as_typed(term, typed):
            return [as_typed]
        if term.wildcards:
            return [self._wildcard(term, typed)]

        concepts = []
        for word in term.words:
            if is_unspaced(word):
                # Nothing says where its words end, so each pair of characters counts.
                label = "" if term.needs_confirming else typed
                concepts += [self._with_forms(term, pair, label) for pair in dict.fromkeys(lookup_keywords(word))]
            else:
                label = word if len(term.words) > 1 else _PUNCTUATION_AROUND.sub("", typed)
                concepts += self._word(term, word, label)
        if term.needs_confirming and any(map(is_unspaced, term.words)):
            concepts.append(as_typed)  # so that a file with all the pairs in a row comes first
        return concepts

    def _word(self, term: Term, word: str, label: str) -> list[Concept]:
        """Returns the concept for a word, or, if no file has it, those for the words that were probably meant."""
        is_acronym = len(word) > 1 and label.isupper() and not self._text.isupper()  # as in "the CAN bus"
        if self._lexicon.is_function_word(word) and not is_acronym:
            concept = self._with_forms(term, word, "", _FUNCTION_WORD_WEIGHT)
            concept.is_function_word = True
            return [concept]
        may_correct = sum(map(len, self.corrected.values())) < MAX_CORRECTED_WORDS
        if may_correct and not self._lexicon.forms(word) and (meant := self._lexicon.correction(word)):
            self.corrected.setdefault(term, set()).add(word)
            return [self._with_forms(term, other, other, _CORRECTED_WEIGHT) for other in meant]
        return [self._with_forms(term, word, label)]

    def _with_forms(self, term: Term, word: str, label: str, weight: float = 1) -> Concept:
        forms = dict(list(self._lexicon.forms(word).items())[: self._max_forms])
        files = max(self._lexicon.vocabulary.counts(forms).values(), default=0)
        return Concept(term, label, word=word, forms=forms, weight=weight, files=files)

    def _wildcard(self, term: Term, typed: str) -> Concept:
        """Returns a concept whose forms are the words that the wildcard matches, or the commonest of very many."""
        wildcard = term.wildcards[0]
        counts = self._lexicon.vocabulary.matching(wildcard, MAX_EXPANSION + 1)
        words = list(counts)
        if len(words) > MAX_EXPANSION:
            words = words[:COMMONEST_OF_WILDCARD]
            self.notices.append(
                f"More than {MAX_EXPANSION} words {wildcard.describe()},"
                f" so only the {len(words)} commonest were searched for."
            )
        return Concept(term, typed, forms=dict.fromkeys(words, 1.0), files=max(counts.values(), default=0))


def _is_only_meant_as_typed(term: Term, typed: str) -> bool:
    """Returns whether a term is a code, such as INV-2041 or an address, whose words mean nothing one by one."""
    if term.may_be_base64 or any(len(word) > MAX_KEYWORD_LENGTH and not is_unspaced(word) for word in term.words):
        return True
    if term.wildcards:
        return term.needs_confirming
    return len(term.words) > 1 and not any(map(is_unspaced, term.words)) and not _PROSE.fullmatch(typed)

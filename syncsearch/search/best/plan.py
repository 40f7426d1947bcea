"""Plans a best-match search from the vocabulary alone: what a file must have, and which keywords to ask for.

A term is *loose* unless it is quoted, excluded or has a field. A hit needs only some of the loose terms, in any
form. Every other part of the query is *strict*, and holds just as it does in exact search.
"""

import re
from collections.abc import Set
from dataclasses import replace
from itertools import islice

from syncsearch.search.best.concepts import Concept, rarity
from syncsearch.search.best.interpreter import Interpreter
from syncsearch.search.best.lexicon import Lexicon, common_prefix
from syncsearch.search.bounds import EVERYTHING, NOTHING, Bounds, Selection, bounds_of
from syncsearch.search.candidates import MAX_EXPANSION, Candidates, Files
from syncsearch.search.filters import Filter
from syncsearch.search.passages import Target
from syncsearch.search.query import And, Not, Or, Query, combine, terms, wanted_terms
from syncsearch.search.suggest import corrections
from syncsearch.search.terms import WORD_END, Term, at_word_start
from syncsearch.search.vocabulary import Vocabulary
from syncsearch.text.folding import is_unspaced

VERY_COMMON_FILES = 1000

_MAX_EXPANSION_OF_QUERY = 2000
_MOST_FORMS_IN_FIELD = 6


class Plan:
    """The concepts of one query, and what follows from them before the index is asked."""

    def __init__(
        self, text: str, query: Query, lexicon: Lexicon, in_texts: Vocabulary, files: Files, file_count: int
    ) -> None:
        """`in_texts` has the keywords that the index knows. The lexicon's vocabulary also has those of names."""
        self.text = text
        self.query = query = _with_forms_in_fields(query, lexicon)
        self.file_count = file_count
        self.loose_terms = {term for term in terms(query) if term.is_loose} - _excluded_terms(query)
        wildcards = sum(len(term.wildcards) for term in terms(query))
        max_expansion = min(MAX_EXPANSION, _MAX_EXPANSION_OF_QUERY // max(1, wildcards))
        self.candidates = Candidates(in_texts, files, max_expansion)
        interpreter = Interpreter(text, self.loose_terms, lexicon, file_count, max_expansion)
        self.concepts = interpreter.concepts(wanted_terms(query))
        self.notices = interpreter.notices
        self._in_texts = in_texts
        self._found: Set[Concept] = frozenset()
        self._link_alternatives(query)
        self._mark_common_words()

    def settle_corrections(self, found: Set[Concept]) -> None:
        """Keeps either a word or its correction, once it is known which concepts some file has.

        Both were planned, since a word that no file has as a keyword may yet be in a name, or be written apart.
        """
        unneeded = {each for each in self.concepts if each.corrects in found}
        replaced = {each.corrects for each in self.concepts if each.corrects not in found}
        self.concepts = [each for each in self.concepts if each not in unneeded and each not in replaced]
        self._found = found
        for concept in self.concepts:
            if concept.alternatives:
                concept.alternatives = [each for each in concept.alternatives if each in self.concepts]

    def suggestions(self, has_hits: bool) -> list[str]:
        """Returns the queries for "did you mean", if nothing matched or a word was found nowhere.

        A word that was found in some way is not changed, and neither is a code.
        """
        if has_hits and all(each in self._found for each in self.concepts if each.word and each.label):
            return []
        keep = {concept.word for concept in self._found}
        keep.update(word for term in terms(self.query) for word in term.words if any(map(str.isdigit, word)))
        return corrections(self.text, self.query, self._in_texts, keep=keep)

    def keywords(self) -> set[str]:
        """Returns the keywords to ask the index for: none if no file can match, as when a quoted word is unknown."""

        def known_before_asking(leaf: Term | Filter) -> Bounds[Selection]:
            return Bounds(NOTHING, EVERYTHING) if leaf in self.loose_terms else self.candidates.local_bounds(leaf)

        keywords: set[str] = set()
        if bounds_of(self.query, known_before_asking).possible == NOTHING:
            return keywords
        for term in terms(self.query):
            concepts = self._concepts_in(term)
            for concept in concepts:
                if not concept.is_left_out:
                    keywords |= concept.keywords()
            if not concepts or any(concept.is_exact for concept in concepts):  # an excluded term has no concept
                keywords |= self.candidates.keywords(term)
        return keywords

    def requirement(self, query: Query) -> Query:
        """Returns what a file must match in order to be a hit for the query, or for a part of it.

        One of several loose terms will do: `tax bill ext:pdf` becomes `ext:pdf (tax OR bill)`. Beside a quoted term
        none is needed, and they only rank: `"net thirty" tax` becomes `"net thirty"`.
        """
        if isinstance(query, Or):
            return Or(tuple(map(self.requirement, query.parts)))
        if not isinstance(query, And):
            return query
        loose, strict = [], []
        for part in query.parts:
            if not self._is_all_loose(part):
                strict.append(self.requirement(part))
            elif any(not concept.is_filler for concept in self._concepts_in(part)):
                loose.append(self.requirement(part))
        has_quoted_term = any(
            isinstance(part, Term) and part.quoted and not (part.name_only or part.place) for part in strict
        )
        if loose and not has_quoted_term:
            return And((*strict, Or(tuple(loose))))
        return And(tuple(strict))

    def searched(self) -> str:
        """Returns the query as it was searched for, if a word was corrected, widened or left out, and otherwise ""."""
        text = self.text
        for term in sorted(self.loose_terms, key=lambda term: term.start, reverse=True):
            words = [concept for concept in self._concepts_in(term) if concept.word]
            if any(each.corrects or each.shown_as or each.is_left_out for each in words):
                shown = " ".join(each.shown_as or each.word for each in words if not each.is_left_out)
                text = text[: term.start] + shown + text[term.end :]
        return "" if text == self.text else " ".join(text.split())

    def targets(self) -> list[Target]:
        """Returns what to mark in snippets."""
        # An excluded word can be in a hit only where its dash was taken literally.
        targets = [Target(term.pattern, term.end - term.start) for term in possible_options(self.query)]
        for concept in self.concepts:
            term, worth = concept.term, concept.weight * rarity(concept.files, self.file_count)
            if term.name_only or concept.is_filler:
                continue
            if concept.is_exact and term.literal:
                targets.append(Target(term.literal_pattern, len(term.literal), worth, is_literal=True))
            elif concept.is_exact or term.wildcards:
                targets.append(Target(term.pattern, term.end - term.start, worth))
            elif concept.forms:
                targets.append(Target(_pattern_for_any(list(concept.forms)), max(map(len, concept.forms)), worth))
            if concept.word and concept.word not in concept.forms:  # an earlier or a deleted version may have it
                targets.append(Target(_pattern_for_any([concept.word]), len(concept.word), worth, is_optional=True))
            splits = dict.fromkeys(split.target for split in concept.splits if split.target)
            targets += [target._replace(worth=worth, is_optional=True) for target in splits]
        return targets

    def _concepts_in(self, part: Query) -> list[Concept]:
        inside = set(terms(part))
        return [concept for concept in self.concepts if concept.term in inside]

    def _is_all_loose(self, part: Query) -> bool:
        if isinstance(part, And | Or):
            return all(map(self._is_all_loose, part.parts))
        return part in self.loose_terms

    def _link_alternatives(self, part: Query) -> None:
        """Tells the concepts within each OR about each other, so that a file with one does not lack the others."""
        if isinstance(part, And):
            for inner in part.parts:
                self._link_alternatives(inner)
        elif isinstance(part, Or):
            alternatives = self._concepts_in(part)
            for concept in alternatives:
                concept.alternatives = alternatives

    def _mark_common_words(self) -> None:
        """Makes fillers of the function words, and leaves out words that are costly to fetch and would change little.

        A word is costly if very many files have it, and at least twice as many as have the query's rarest word. It is
        left out if it is also a function word, or in most files.
        """
        meaningful = [each for each in self.concepts if not each.is_function_word and not each.term.name_only]
        rarest = min((each.files for each in meaningful if each.is_exact or each.forms), default=self.file_count)
        costly = max(VERY_COMMON_FILES, 2 * rarest)

        words = [each for each in self.concepts if each.word and not each.alternatives and not is_unspaced(each.word)]
        function_words = [each for each in words if each.is_function_word] if meaningful else []
        left_out = [each for each in words if each.files > max(costly, self.file_count / 2) and not each.hint]
        if any(each.files > costly for each in function_words):
            left_out += function_words  # all of them or none, so that what was searched for reads sensibly
        for concept in function_words + left_out:
            concept.is_filler = True
            concept.is_left_out = concept in left_out
            concept.label = ""


def possible_options(query: Query) -> list[Term]:
    """Returns the excluded words that could be options of a pasted command, such as `xzf` in `tar -xzf backup`."""
    if not isinstance(query, And):
        return []
    excluded = [part.part for part in query.parts if isinstance(part, Not)]
    return [
        term for term in excluded if isinstance(term, Term) and term.is_loose and not (term.wildcards or term.literal)
    ]


def _with_forms_in_fields(query: Query, lexicon: Lexicon) -> Query:
    """Turns `subject:receipt` into `(subject:receipt OR subject:receipts)`. What is quoted or excluded stays."""
    if isinstance(query, And | Or):
        return type(query)(tuple(_with_forms_in_fields(part, lexicon) for part in query.parts))
    if not (isinstance(query, Term) and query.place and len(query.words) == 1) or query.quoted or query.wildcards:
        return query
    forms = islice(lexicon.inflected(query.words[0]), _MOST_FORMS_IN_FIELD)
    return combine(Or, [replace(query, words=(form,)) for form in forms]) or query


def _excluded_terms(query: Query) -> set[Term]:
    """Returns the terms that are under any minus sign, even a double one."""
    if isinstance(query, Not):
        return set(terms(query))
    if isinstance(query, And | Or):
        return {term for part in query.parts for term in _excluded_terms(part)}
    return set()


def _pattern_for_any(words: list[str]) -> re.Pattern[str]:
    """Returns a pattern that finds any of these keywords in folded text."""
    if is_unspaced(words[0]):
        return re.compile("|".join(words))
    prefix = common_prefix(words)
    endings = "|".join(word.removeprefix(prefix) for word in words)
    return re.compile(f"{at_word_start(prefix)}(?:{endings}){WORD_END}")

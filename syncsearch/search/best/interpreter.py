"""Decides what each term of a best-match query stands for: words, a code, an amount, a date, a pattern or an emoji."""

import re
from fnmatch import fnmatchcase
from itertools import groupby, islice

from syncsearch.search.best.concepts import Concept, Forms, Split
from syncsearch.search.best.lexicon import RARE_FILES, Lexicon
from syncsearch.search.best.neighbours import add_date, add_meanings
from syncsearch.search.best.parsing import EMOJI, has_inner_star
from syncsearch.search.best.splits import FOR_COMMON_WORD, FOR_RARE_WORD, Splitter
from syncsearch.search.best.word_parts import SHORTEST_PART
from syncsearch.search.filters import NamePattern
from syncsearch.search.names import name_words
from syncsearch.search.passages import Target
from syncsearch.search.suggest import MAX_CORRECTED_WORDS
from syncsearch.search.terms import Term, Wildcard
from syncsearch.text.dates import read_dates
from syncsearch.text.folding import fold, is_unspaced
from syncsearch.text.numbers import other_phone_forms, read_amount
from syncsearch.text.tokens import MAX_KEYWORD_LENGTH, lookup_keywords

MAX_FORMS = 30
COMMONEST_OF_WILDCARD = 100

_MAX_FORMS_IN_QUERY = 1500
_MOST_SPLIT_TERMS = 24  # a longer query is a pasted passage, which its words find well enough
_FUNCTION_WORD_WEIGHT, _CORRECTED_WEIGHT, _WITHOUT_SYMBOL_WEIGHT = 0.25, 0.6, 0.3
_SAME_VALUE = 0.9  # a share
# Separators may stand anywhere in a number or a code of so many characters. 2024 is too short to be 20:24.
_SHORTEST_NUMBER, _SHORTEST_CODE, _LONGEST_CODE = 6, 5, 40
_MOST_SCANNED = 5000
# Letters that hyphens or apostrophes join are prose, and so is "e.g.". Anything else that is joined is a code.
_PROSE = re.compile(r"[^\w*]*(?:[^\W\d_]+(?:[-‐–—'’ʼ,][^\W\d_]+)*|(?:[^\W\d_]\.)+[^\W\d_]?)[^\w*]*")
_PUNCTUATION_AROUND = re.compile(r"^[^\w]+|[.,;:!?)]+$")
# In a version, a time or a network address, it matters where the separators are.
_POSITIONAL = re.compile(r"\W*(?:v?\d(?:\.\d+)+|\d{1,3}(?:\.\d{1,3}){3}|\d\d?(?:[.:]\d\d?){1,2})\W*")
_PATH = re.compile(r"(?!\w+://)(?:.*[/\\])?(?P<last_two>[^/\\]+[/\\][^/\\]*\.[^\W\d_]\w*)")


class Interpreter:
    """Makes the concepts of one query."""

    def __init__(
        self, text: str, loose_terms: set[Term], lexicon: Lexicon, file_count: int, max_expansion: int
    ) -> None:
        self.notices: list[str] = []
        self._text = text
        self._loose_terms = loose_terms
        self._lexicon = lexicon
        self._splitter = Splitter(lexicon, file_count)
        self._max_expansion = max_expansion
        self._max_forms = min(MAX_FORMS, _MAX_FORMS_IN_QUERY // max(1, sum(len(term.words) for term in loose_terms)))
        self._may_split = len(loose_terms) <= _MOST_SPLIT_TERMS

    def concepts(self, terms: list[Term]) -> list[Concept]:
        """Returns the concepts of the query's wanted terms, in order."""
        typed = [concept for term in terms for concept in self._concepts_of(term) + self._emoji(term)]
        for run in self._runs_of_words(typed):
            add_meanings(run, self._lexicon, self._splitter)

        concepts, corrected = [], 0
        for concept in typed:
            corrections = self._corrections(concept) if corrected < MAX_CORRECTED_WORDS else []
            corrected += bool(corrections)
            concepts += [concept, *corrections]
        for concept in concepts:
            concept.files = max(self._lexicon.counts(concept.forms).values(), default=0)
        return concepts

    def _typed(self, term: Term) -> str:
        return self._text[term.start : term.end]

    def _concepts_of(self, term: Term) -> list[Concept]:
        typed = self._typed(term)
        as_typed = Concept(term, typed, is_exact=True)
        is_too_long = any(len(word) > MAX_KEYWORD_LENGTH and not is_unspaced(word) for word in term.words)
        if not term.words:
            return []
        if term not in self._loose_terms or is_too_long:
            return [as_typed]
        if term.literal:
            # A tag's word is worth finding without its sign. The C of C++ is not.
            is_tag = len(term.words) == 1 and not term.literal[0].isalnum()
            bare = Concept(term, "", forms=self._forms(term.words[0]), weight=_WITHOUT_SYMBOL_WEIGHT)
            return [as_typed, bare] if is_tag else [as_typed]
        if term.wildcards and not term.needs_confirming:
            return [self._wildcard(term, typed)]
        if term.wildcards or has_inner_star(typed):
            return _either(as_typed, self._pattern(term, typed))
        if len(term.words) > 1 and (date := self._date(term, typed)):
            return _either(as_typed, date)
        if any(map(is_unspaced, term.words)):
            return self._with_unspaced_text(term, typed)
        if len(term.words) > 1 and not _PROSE.fullmatch(typed):
            return _either(as_typed, self._code(term, typed))
        if term.may_be_base64:
            return _either(as_typed, self._word(term, term.words[0], typed)) if len(term.words) == 1 else [as_typed]
        if len(term.words) == 1:
            return [self._word(term, term.words[0], _PUNCTUATION_AROUND.sub("", typed))]
        return [self._word(term, word, word) for word in term.words]

    def _word(self, term: Term, word: str, label: str) -> Concept:
        """Returns the concept for one word, which may have digits."""
        is_acronym = len(word) > 1 and label.isupper() and not self._text.isupper()  # as in "the CAN bus"
        if self._lexicon.is_function_word(word) and not is_acronym:
            forms = self._forms(word)
            return Concept(term, "", word=word, forms=forms, weight=_FUNCTION_WORD_WEIGHT, is_function_word=True)

        concept = Concept(term, label, word=word, forms=self._forms(word))
        own_forms = self._lexicon.inflected(word)
        is_rare = max(self._lexicon.counts(own_forms).values(), default=0) < RARE_FILES
        if concept.forms and not own_forms and word.isalpha():
            concept.shown_as = _as_wildcard(word, concept.forms)
        if len(word) >= SHORTEST_PART:
            concept.name_parts += self._lexicon.name_spellings(word, label)
        parts = name_words(label) if "".join(name_words(label)) == word else [word]
        if not word.isalpha():
            self._add_number_spellings(concept, parts, self._typed(term) if len(term.words) == 1 else word)
            for date in read_dates(word, {}):
                add_date([concept], date, self._lexicon, self._splitter)
        if self._may_split and SHORTEST_PART <= len(word) <= _LONGEST_CODE:
            concept.splits += self._splitter.of_word(word, parts, FOR_RARE_WORD if is_rare else FOR_COMMON_WORD)
        return concept

    def _code(self, term: Term, typed: str) -> Concept:
        """Returns the concept for the other spellings of joined words: a code, an amount, an address or a path."""
        concept = Concept(term, typed)
        squeezed = "".join(term.words)
        amount = read_amount(typed)
        if amount:
            if not amount.cents:
                concept.add_forms(self._scaled(self._lexicon.inflected(amount.whole)))
        elif not _POSITIONAL.fullmatch(typed):
            concept.add_forms(self._scaled(self._forms(squeezed)))
            concept.name_parts.append(squeezed)
        if any(word.isdigit() for word in name_words(typed)):
            self._add_number_spellings(concept, name_words(typed), typed)
        if len(typed.split()) > 1:  # the parser has joined these, but they may be several numbers after all
            concept.splits += self._splitter.scattered(term.words)
        if path := _PATH.fullmatch(typed):
            concept.name_pattern = NamePattern(path["last_two"].replace("\\", "/"))
        return concept

    def _add_number_spellings(self, concept: Concept, parts: list[str], typed: str) -> None:
        """Adds the ways to group a number or a code, and to dial it if it is a phone number."""
        amount = read_amount(typed)
        if amount:
            concept.splits += self._splitter.of_amount(amount)
        code = "".join(parts)
        shortest = _SHORTEST_NUMBER if code.isdigit() else _SHORTEST_CODE
        is_code = shortest <= len(code) <= _LONGEST_CODE and not _POSITIONAL.fullmatch(typed)
        if is_code and self._may_split and not (amount and amount.cents):
            concept.splits += self._splitter.of_code(parts, may_be_letter_spaced=not concept.forms)
            for digits in other_phone_forms(typed) if code.isdigit() else ():
                if digits != code:
                    concept.add_forms(self._scaled(self._lexicon.inflected(digits)))
                    concept.splits += self._splitter.of_code([digits], may_be_letter_spaced=False)

    def _date(self, term: Term, typed: str) -> Concept | None:
        dates = read_dates(typed, self._lexicon.months)
        if not dates:
            return None
        concept = Concept(term, typed)
        for date in dates:
            add_date([concept], date, self._lexicon, self._splitter)
        if len(typed.split()) > 1:
            concept.splits += self._splitter.scattered(term.words)
        return concept

    def _with_unspaced_text(self, term: Term, typed: str) -> list[Concept]:
        """Nothing says where the words of such text end, so each pair of characters counts, and the whole more."""
        concepts = []
        for word in term.words:
            if is_unspaced(word):
                label = "" if term.needs_confirming else typed
                pairs = dict.fromkeys(lookup_keywords(word))
                concepts += [Concept(term, label, word=pair, forms=self._forms(pair)) for pair in pairs]
            else:
                concepts.append(self._word(term, word, word))
        splits = []
        if len(term.words) == 1 and len(term.words[0]) <= _LONGEST_CODE:
            is_rare = any(sum(self._lexicon.counts(each.forms).values()) < RARE_FILES for each in concepts)
            splits = self._splitter.of_unspaced(term.words[0], is_rare)
        if not term.needs_confirming:
            concepts[0].splits = splits
            return concepts
        return concepts + _either(Concept(term, typed, is_exact=True), Concept(term, typed, splits=splits))

    def _wildcard(self, term: Term, typed: str) -> Concept:
        """Returns a concept whose forms are the words that the wildcard matches, or the commonest of very many."""
        wildcard = term.wildcards[0]
        words = list(self._lexicon.vocabulary.matching(wildcard, self._max_expansion + 1))
        if len(words) > self._max_expansion:
            words = words[: min(COMMONEST_OF_WILDCARD, self._max_expansion)]
            self.notices.append(
                f"More than {self._max_expansion} words {wildcard.describe()},"
                f" so only the {len(words)} commonest were searched for."
            )
        return Concept(term, typed, forms=dict.fromkeys(words, 1.0))

    def _pattern(self, term: Term, typed: str) -> Concept:
        """Returns the concept for the words and the names that match a pattern such as `pay*2022`."""
        glob = "*".join(fold(piece).strip() for piece in typed.split("*"))
        longest = Wildcard(max(term.words, key=len), open_start=True, open_end=True)
        candidates = self._lexicon.vocabulary.matching(longest, _MOST_SCANNED) if " " not in glob else {}
        words = islice((word for word in candidates if fnmatchcase(word, glob)), self._max_forms)
        # Between two digits, a star is more likely a multiplication.
        name_pattern = None if re.fullmatch(r"[\d*]+", glob) else NamePattern(f"*{typed}*")
        return Concept(term, typed, forms=dict.fromkeys(words, 1.0), name_pattern=name_pattern)

    def _emoji(self, term: Term) -> list[Concept]:
        """Returns a concept for each emoji in a term. They have no keywords, so any file may have one."""
        concepts = []
        for emoji in dict.fromkeys(EMOJI.findall(self._typed(term)) if term in self._loose_terms else ()):
            anywhere = Split([], Target(re.compile(emoji), len(emoji), is_literal=True), share=1)
            concepts.append(Concept(term, emoji, splits=[anywhere], name_pattern=NamePattern(f"*{emoji}*")))
        return concepts

    def _corrections(self, concept: Concept) -> list[Concept]:
        """Returns the concepts for what was probably meant, if the concept is a misspelt word that has no forms."""
        if not concept.word or concept.forms or concept.is_function_word or concept.hint:
            return []
        return [
            Concept(concept.term, word, word=word, forms=self._forms(word), weight=_CORRECTED_WEIGHT, corrects=concept)
            for word in self._lexicon.correction(concept.word)
        ]

    def _runs_of_words(self, concepts: list[Concept]) -> list[list[Concept]]:
        """Groups the concepts of single words that were typed in a row, with no operator between them."""
        runs: list[list[Concept]] = []
        for is_word, group in groupby(concepts, lambda each: bool(each.word) and not is_unspaced(each.word)):
            previous = None
            for concept in group if is_word else ():
                if previous is None or self._text[previous.term.end : concept.term.start].strip():
                    runs.append([])
                runs[-1].append(concept)
                previous = concept
        return runs

    def _forms(self, word: str) -> Forms:
        return dict(islice(self._lexicon.forms(word).items(), self._max_forms))

    @staticmethod
    def _scaled(forms: Forms) -> Forms:
        return {form: _SAME_VALUE * share for form, share in forms.items()}


def _either(as_typed: Concept, other_spellings: Concept) -> list[Concept]:
    """Returns both concepts, linked so that a file with one does not lack the other."""
    as_typed.alternatives = other_spellings.alternatives = [as_typed, other_spellings]
    return [as_typed, other_spellings]


def _as_wildcard(word: str, longer_words: Forms) -> str:
    """Returns the word with a star on each side on which those words go on, to show what was searched for."""
    before = "" if all(each.startswith(word) for each in longer_words) else "*"
    after = "" if all(each.endswith(word) for each in longer_words) else "*"
    return before + word + after

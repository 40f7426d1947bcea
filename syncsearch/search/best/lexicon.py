"""Finds the words of the vault that a typed word may stand for. It reads the local vocabulary, and sends nothing."""

import re
from functools import cached_property
from itertools import islice

from syncsearch.search.best.concepts import Forms
from syncsearch.search.suggest import LONGEST_CORRECTED, similar
from syncsearch.search.vocabulary import Counts, Vocabulary
from syncsearch.text.folding import is_unspaced
from syncsearch.text.languages import Language, VaultLanguage, detect, function_words, script_of
from syncsearch.text.stems import stems
from syncsearch.text.tokens import CUT

# What one occurrence counts for, where one of the word as typed counts 1.
_INFLECTION = 0.9
_INFLECTION_IN_OTHER_LANGUAGE = 0.7
_COMPOUND = 0.4

_SHORTEST_STEMMED = 3
_SHORTEST_CORRECTED = 4
_SHORTEST_HALF = 4
_SHORTEST_COMPOUND_END = 5
_SHORTEST_COMPOUND_START = 3
_MOST_SCANNED = 3000
_WORDS_KEPT = 2000
_DIGIT = re.compile(r"\d")


class Lexicon:
    """Remembers what it finds, so it serves only while the vocabulary stays as it is. It is thread-safe."""

    def __init__(self, vocabulary: Vocabulary, size: int) -> None:
        self.vocabulary = vocabulary
        self._size = size
        self._languages_by_script: dict[str, list[VaultLanguage]] = {}
        self._forms: dict[str, Forms] = {}

    def is_function_word(self, word: str) -> bool:
        """Returns whether it is a word like "the" in one of the vault's languages.

        German "die" is not one if far more files have it than are in German.
        """
        return any(
            each.is_main or self.vocabulary.document_count(word) <= 2 * each.max_files
            for each in self._languages_for(word)
            if word in function_words(each.language)
        )

    def forms(self, word: str) -> Forms:
        """Returns the known words that a word stands for, itself included, the likeliest first."""
        if (found := self._forms.get(word)) is None:
            if len(self._forms) > _WORDS_KEPT:
                self._forms = {}
            found = self._forms[word] = self._find_forms(word)
        return found

    def correction(self, word: str) -> list[str]:
        """Returns what an unknown word was probably meant to be: the nearest known word, or two that it is made of."""
        if not _SHORTEST_CORRECTED <= len(word) <= LONGEST_CORRECTED or not _is_alphabetic(word):
            return []
        if nearest := [each for each in similar(word, self.vocabulary, likeness=0.85) if _is_alphabetic(each)]:
            return nearest[:1]
        pairs = [[word[:cut], word[cut:]] for cut in range(_SHORTEST_HALF, len(word) - _SHORTEST_HALF + 1)]
        counts = self.vocabulary.counts(half for pair in pairs for half in pair)
        known_pairs = [pair for pair in pairs if all(half in counts for half in pair)]
        return max(known_pairs, key=lambda pair: min(counts[half] for half in pair), default=[])

    def _find_forms(self, word: str) -> Forms:
        counts = self.vocabulary.counts([word])
        forms = dict.fromkeys(counts, 1.0)
        if len(word) < _SHORTEST_STEMMED or not _is_alphabetic(word) or self.is_function_word(word):
            return forms

        languages = [each for each in self._languages_for(word) if counts.get(word, 0) <= each.max_files]
        for each in languages:
            for form, count in self._inflections(word, each.language).items():
                if count <= each.max_files and form not in function_words(each.language):
                    forms.setdefault(form, _INFLECTION if each.is_main else _INFLECTION_IN_OTHER_LANGUAGE)
                    counts[form] = count

        # Unless a language joins words, one that ends with another is seldom a kind of it: "ration" and "operation".
        # There, such words are a last resort.
        max_files = max((each.max_files for each in languages if each.language.compounds), default=0)
        if len(word) >= _SHORTEST_COMPOUND_END and (max_files or not forms):
            for form, count in self._compounds(word, forms, languages).items():
                if count <= max_files or not max_files:
                    forms.setdefault(form, _COMPOUND)
                    counts[form] = count
        return {form: forms[form] for form in sorted(forms, key=lambda form: (-forms[form], -counts[form], form))}

    def _languages_for(self, word: str) -> list[VaultLanguage]:
        """Returns the vault's languages that are written in the word's script."""
        script = script_of(word)
        if script not in self._languages_by_script:
            self._languages_by_script[script] = detect(script, self.vocabulary.counts, self._size)
        return self._languages_by_script[script]

    def _inflections(self, word: str, language: Language) -> Counts:
        """Returns the known words that share a stem with this one."""
        own_stems = stems(word, language)
        stem = min(own_stems, key=lambda each: (len(each), each))
        # A stem's last letter may be the stemmer's own, as in "happi".
        nearby = self.vocabulary.starting_with(word[: max(2, len(stem) - 1)], _MOST_SCANNED)
        if language.prefixes and len(stem) >= _SHORTEST_STEMMED:
            # Its first letter may change too, as in Indonesian "tulis" and "menulis".
            nearby |= self.vocabulary.counts(self._containing(stem[1:] if len(stem) > 4 else stem))
        return {
            form: count for form, count in nearby.items() if _is_alphabetic(form) and own_stems & stems(form, language)
        }

    def _compounds(self, word: str, forms: Forms, languages: list[VaultLanguage]) -> Counts:
        """Returns the known words that end with this one, or with one of its forms."""
        core = word[: max(_SHORTEST_COMPOUND_END, len(common_prefix([word, *forms])) - 2)]
        found = []
        for other in filter(_is_alphabetic, self._containing(core)):
            cut = other.rfind(core)
            if cut >= _SHORTEST_COMPOUND_START and any(
                stems(word, each.language) & stems(other[cut:], each.language) for each in languages
            ):
                found.append(other)
        return self.vocabulary.counts(found)

    def _containing(self, part: str) -> list[str]:
        """Returns the keywords that have `part` anywhere in them."""
        lines = self._lines
        keywords = []
        for to_line_end in islice(re.finditer(f"{re.escape(part)}.*", lines), _MOST_SCANNED):
            line_start = lines.rfind("\n", 0, to_line_end.start()) + 1
            keywords.append(lines[line_start : to_line_end.end()])
        return keywords

    @cached_property
    def _lines(self) -> str:
        return self.vocabulary.lines()


def common_prefix(words: list[str]) -> str:
    first, last = min(words), max(words)  # whatever these two share, all that sort between them share
    for place, letter in enumerate(first):
        if letter != last[place]:
            return first[:place]
    return first


def _is_alphabetic(word: str) -> bool:
    """Returns whether it is a whole word of letters. Numbers and codes have no inflections and no near spellings."""
    return not (is_unspaced(word) or word.endswith(CUT) or _DIGIT.search(word))

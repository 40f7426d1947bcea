"""Finds the words of the vault that a typed word may stand for. It reads the local vocabulary, and sends nothing."""

import re
from collections.abc import Iterable
from functools import cached_property, lru_cache
from itertools import islice

from syncsearch.search.best.concepts import Forms
from syncsearch.search.best.word_parts import is_part_of, is_unfinished
from syncsearch.search.suggest import LONGEST_CORRECTED, similar
from syncsearch.search.vocabulary import Counts, Vocabulary
from syncsearch.text import spellings
from syncsearch.text.dates import month_numbers
from syncsearch.text.folding import is_unspaced
from syncsearch.text.languages import Language, VaultLanguage, detect, function_words, languages, script_of
from syncsearch.text.numbers import holds_number
from syncsearch.text.stems import stems
from syncsearch.text.tokens import CUT
from syncsearch.text.word_lists import is_common_english, is_english, word_list

RARE_FILES = 20  # a word that fewer files have does not fill a page, so it is also looked for inside other words

# What one occurrence counts for, where one of the word as typed counts 1.
_INFLECTION, _INFLECTION_IN_OTHER_LANGUAGE = 0.9, 0.7
_OTHER_SPELLING, _MISREADING = 0.9, 0.6
_NUMBER_IN_KEYWORD, _COMPOUND, _COMPLETION = 0.7, 0.4, 0.3

_SHORTEST_STEMMED = 3
_SHORTEST_MISREAD = 5
_SHORTEST_CORRECTED = 4
_SHORTEST_PART = 4
_SHORTEST_NUMBER = 3
_SHORTEST_COMPOUND_END = 5
_SHORTEST_COMPOUND_START = 3
_MOST_SCANNED = 3000
_WORDS_KEPT = 2000
_DIGIT = re.compile(r"\d")


class Lexicon:
    """Remembers what it finds, so it serves only while the vocabulary stays as it is. It is thread-safe."""

    def __init__(self, vocabulary: Vocabulary, size: int) -> None:
        self.vocabulary = vocabulary
        self.forms = lru_cache(_WORDS_KEPT)(self._find_forms)
        self.inflected = lru_cache(_WORDS_KEPT)(self._find_inflected)
        self._size = size
        self._languages_by_script: dict[str, list[VaultLanguage]] = {}
        self._counts: Counts = {}

    def counts(self, keywords: Iterable[str]) -> Counts:
        """Returns the vocabulary's counts, and remembers them. One query asks for the same ones several times."""
        wanted = list(keywords)
        known = self._counts if len(self._counts) < 50 * _WORDS_KEPT else {}
        if missing := [keyword for keyword in wanted if keyword not in known]:
            known.update(dict.fromkeys(missing, 0) | self.vocabulary.counts(missing))
        self._counts = known
        return {keyword: known[keyword] for keyword in wanted if known[keyword]}

    @cached_property
    def months(self) -> dict[str, int]:
        """Maps the names of the months, as the vault's languages write them, to their numbers."""
        in_vault = [each.language for script in ("a", "я", "α") for each in self._languages_for(script)]
        return month_numbers(frozenset(name for name, language in languages().items() if language in in_vault))

    def is_function_word(self, word: str) -> bool:
        """Returns whether it is a word like "the" in one of the vault's languages.

        German "die" is not one if far more files have it than are in German.
        """
        return any(
            each.is_main or self.counts([word]).get(word, 0) <= 2 * each.max_files
            for each in self._languages_for(word)
            if word in function_words(each.language)
        )

    def name_spellings(self, word: str, typed: str) -> list[str]:
        """Returns the spellings of a word to look for inside names, where the vocabulary cannot say which exist."""
        others = {spellings.as_digraphs(typed), *self._spellings_to_inflect(word)}
        return [word, *sorted(other for other in others if other.isalpha() and other != word)]

    def correction(self, word: str) -> list[str]:
        """Returns what an unknown word was probably meant to be: the nearest known word, or two that it is made of.

        A real word is not replaced by one that only looks like it: `rental` does not become "dental".
        """
        if not _SHORTEST_CORRECTED <= len(word) <= LONGEST_CORRECTED or not _is_alphabetic(word):
            return []
        meant = self._nearest(word)
        return [] if meant and self._may_be_real_word(word) else meant

    def _nearest(self, word: str) -> list[str]:
        if nearest := [each for each in similar(word, self.vocabulary, likeness=0.85) if _is_alphabetic(each)]:
            return nearest[:1]
        pairs = [[word[:cut], word[cut:]] for cut in range(_SHORTEST_PART, len(word) - _SHORTEST_PART + 1)]
        counts = self.counts(half for pair in pairs for half in pair)
        known_pairs = [pair for pair in pairs if all(half in counts for half in pair)]
        return max(known_pairs, key=lambda pair: min(counts[half] for half in pair), default=[])

    def _may_be_real_word(self, word: str) -> bool:
        """Returns whether a list of one of the vault's languages has the word, or the main one has no list to tell."""
        in_vault = [each.language for each in self._languages_for(word)]
        if not in_vault or not in_vault[0].word_list:
            return True
        if any(map(is_english, spellings.by_convention(word))):
            return True
        return any(word in word_list(language.word_list) for language in in_vault if language.word_list)

    def _find_forms(self, word: str) -> Forms:
        """Returns every known word that a word stands for, the likeliest first. Callers use `forms`.

        Those are the ones that `inflected` gives, and then the longer words that it is a part of.
        """
        forms = dict(self.inflected(word))
        is_rare = max(self.counts(forms).values(), default=0) < RARE_FILES
        longer: Forms = {}
        if _is_alphabetic(word) and not self.is_function_word(word):
            if is_rare and len(word) >= _SHORTEST_PART:
                longer = self._longer_words(word, is_unknown=not forms)
            if len(word) >= _SHORTEST_COMPOUND_END:
                longer |= dict.fromkeys(self._compounds(word, forms), _COMPOUND)
        elif is_rare and len(word) >= _SHORTEST_NUMBER and _DIGIT.search(word):
            longer = dict.fromkeys(self._longer_codes(word), _NUMBER_IN_KEYWORD)
        return self._likeliest_first(longer | forms)

    def _find_inflected(self, word: str) -> Forms:
        """Returns the known spellings of a word and their inflections, itself included. Callers use `inflected`."""
        if is_unspaced(word):
            return self._likeliest_first(dict.fromkeys(spellings.unspaced_variants(word), _OTHER_SPELLING) | {word: 1})
        if len(word) < _SHORTEST_STEMMED or word.endswith(CUT) or self.is_function_word(word):
            return self._likeliest_first({word: 1})
        forms = dict.fromkeys(self._misreadings(word), _MISREADING)
        if _is_alphabetic(word):
            # A digraph in a common English word is no umlaut: "poet" is not "pöt".
            with_digraphs = self.counts(spellings.with_digraphs(word))
            others = [each for each in with_digraphs if not is_common_english(each)] + [*spellings.by_script(word)]
            forms |= dict.fromkeys(others, _OTHER_SPELLING)
            for other in self._spellings_to_inflect(word):
                forms |= {form: _OTHER_SPELLING * share for form, share in self._with_inflections(other).items()}
            forms |= self._with_inflections(word)
        return self._likeliest_first(forms | {word: 1})

    def _likeliest_first(self, forms: Forms) -> Forms:
        """Returns those of the forms that the vocabulary has: by share, and then the commonest first."""
        counts = self.counts(forms)
        return {form: forms[form] for form in sorted(counts, key=lambda form: (-forms[form], -counts[form], form))}

    def _spellings_to_inflect(self, word: str) -> set[str]:
        found = spellings.by_convention(word)
        with_umlauts = {each for each in spellings.without_digraphs(word) if not self.is_function_word(each)}
        if with_umlauts and not is_common_english(word):
            found |= with_umlauts
        return found

    def _misreadings(self, word: str) -> list[str]:
        """Returns the known keywords that OCR may have made of the word, or the reverse. "modem" is not "modern"."""
        if len(word) < _SHORTEST_MISREAD:
            return []
        found = self.counts(spellings.misreadings(word))
        return [each for each in found if not (each.isalpha() and is_english(each) and is_english(word))]

    def _with_inflections(self, word: str) -> Forms:
        forms = {word: 1.0}
        for each in self._languages_of(word):
            for form, count in self._inflections(word, each.language).items():
                if form in forms or count > each.max_files or form in function_words(each.language):
                    continue
                if each.is_main:
                    forms[form] = _INFLECTION
                # To the German stemmer, "modern" and "modem" are one word.
                elif each.language.stemmer == "english" or not (is_common_english(word) and is_english(form)):
                    forms[form] = _INFLECTION_IN_OTHER_LANGUAGE
        return forms

    def _longer_words(self, word: str, is_unknown: bool) -> Forms:
        """Returns the keywords that the word is a part of, such as "refreshwidgets", or that it is the start of.

        A common word is taken as unfinished only if no file has it, and never for the sake of one more letter:
        `plumb` finds "plumber", but `plan` does not find "plant".
        """
        found = {}
        for other in self._containing(word):
            if other == word:
                continue
            if is_part_of(word, other, _SHORTEST_PART):
                found[other] = _COMPOUND
            elif other.startswith(word) and (is_unfinished(word) or (is_unknown and len(other) > len(word) + 1)):
                found[other] = _COMPLETION
        return found

    def _longer_codes(self, code: str) -> list[str]:
        """Returns the keywords that have a number or a code in them, with no further digit beside it."""
        if code.isdigit():
            significant = code.lstrip("0")
            nearby = self._containing(significant) if len(significant) >= _SHORTEST_NUMBER else []
            return [other for other in nearby if holds_number(other, code)]
        alone = re.compile(rf"(?<!\d){code}(?!\d)")
        return [other for other in self._containing(code) if len(code) >= _SHORTEST_PART and alone.search(other)]

    def _languages_of(self, word: str) -> list[VaultLanguage]:
        """Returns the vault's languages that the word could be of, going by its script and by how common it is."""
        files = self.counts([word]).get(word, 0)
        return [each for each in self._languages_for(word) if files <= each.max_files]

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

    def _compounds(self, word: str, forms: Forms) -> list[str]:
        """Returns the known words that end with this one or with a form of it, in a language that joins words."""
        joining = [each for each in self._languages_of(word) if each.language.compounds]
        if not joining:
            return []
        inflections = [form for form, share in forms.items() if share > _MISREADING and form[0] == word[0]]
        core = word[: max(_SHORTEST_COMPOUND_END, len(common_prefix([word, *inflections])) - 2)]
        found = []
        for other in filter(_is_alphabetic, self._containing(core)):
            cut = other.rfind(core)
            is_form = any(stems(word, each.language) & stems(other[cut:], each.language) for each in joining)
            if cut >= _SHORTEST_COMPOUND_START and is_form and not is_common_english(other):
                found.append(other)
        max_files = max(each.max_files for each in joining)
        return [other for other, count in self.counts(found).items() if count <= max_files]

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

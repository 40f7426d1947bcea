import pytest
import Stemmer

from syncsearch.search.best.lexicon import Lexicon
from syncsearch.search.vocabulary import MemoryVocabulary
from syncsearch.text.folding import fold
from syncsearch.text.languages import function_words, languages

FORMS = {
    "english": "happy happiness",
    "arabic": "كتاب الكتاب والكتاب بالكتاب كتابها",
    "armenian": "քաղաք քաղաքների",
    "basque": "liburua liburuaren",
    "catalan": "informació informacions",
    "czech": "nový nových nového",
    "danish": "regning regningerne",
    "dutch": "lopen loop",
    "esperanto": "domo domojn",
    "estonian": "raamat raamatute",
    "finnish": "kylä kylässä",
    "french": "payer payé payées",
    "german": "vertrag verträge verträgen",
    "greek": "άνθρωπος ανθρώπων",
    "hindi": "लड़का लड़कों",
    "hungarian": "ház házak házból",
    "indonesian": "baca membaca dibaca",
    "irish": "bád mbád",
    "italian": "pagare pagò",
    "lithuanian": "namas namų namą",
    "nepali": "किताब किताबहरू",
    "norwegian": "regning regningene",
    "persian": "کتاب کتابها",
    "polish": "umowa umową umowę",
    "portuguese": "informação informações",
    "romanian": "factură facturile",
    "russian": "новый новая новой",
    "serbian": "ugovor ugovorima",
    "serbian-cyrillic": "уговор уговорима",
    "spanish": "pagar pagó pagaría",
    "swedish": "räkning räkningarna",
    "tamil": "வீடு வீடுகள்",
    "turkish": "kitap kitapları kitabı",
    "yiddish": "קינד קינדער",
}


def lexicon(counts):
    return Lexicon(MemoryVocabulary(counts), len(counts))


def spoken(name, files):
    return dict.fromkeys(function_words(languages()[name]), files)


def test_every_language_of_snowball_has_a_section():
    older_or_newer = {"porter", "dutch"}
    assert {language.stemmer for language in languages().values()} >= set(Stemmer.algorithms()) - older_or_newer


@pytest.mark.parametrize("name", FORMS)
def test_forms_are_found_without_their_accents(name):
    words = fold(FORMS[name]).split()
    known = lexicon(spoken(name, 1) | dict.fromkeys(words, 1))
    for word in words:
        assert known.forms(word).keys() == set(words)


def test_the_text_decides_the_language():
    words = {"plane": 50, "planen": 2, "planer": 2, "vertrag": 2, "vertrages": 1, "mietvertrag": 1}
    english = spoken("english", 500) | words
    assert lexicon(english).forms("vertrages").keys().isdisjoint({"mietvertrag"})
    mixed = lexicon(spoken("german", 3) | english)
    assert list(mixed.forms("vertrages")) == ["vertrages", "vertrag", "mietvertrag"]
    # More files have this word than are in German.
    assert "planen" not in mixed.forms("plane")


def test_an_english_word_is_not_found_at_the_end_of_another():
    assert list(lexicon(spoken("english", 5) | {"ration": 1, "operation": 1}).forms("ration")) == ["ration"]

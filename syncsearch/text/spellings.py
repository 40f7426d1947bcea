"""Lists the other ways in which one word may be written.

Stored keywords are never changed for this. A search tries the spellings that these functions return against the
vocabulary, so most of them need not exist. Words are folded, unless a function says otherwise.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import islice, product

from syncsearch.text.folding import fold

_MOST_COMBINATIONS = 32

# British and American spelling: what stands before, the two spellings, and what follows.
_CONVENTIONS = [
    (r"\w{3}|^od", "our", "or", r"(?:s|ed|ing|ers?|ites?|abl[ey]|ful|less|hoods?|al|ly|y)?$"),
    (r"\w{3}", "is", "iz", r"(?:e[sdr]?|ers|ing|able|ations?|ational)$"),
    (r"\w{2}l", "ys", "yz", r"(?:e[sdr]?|ers|ing)$"),
    (r"\w{2}[tb]", "re", "er", r"s?$"),
    (r"lic|def|off|pret", "ence", "ense", r"[sd]?$"),
    (r"\w{2}[lg]", "ogue", "og", r"s?$"),
    (r"\w{3}[aei]|fue|dia", "ll", "l", r"(?:ed|ing|ers?|ors?|ous)$"),
    (r"enro|fulfi|insta|ski|wi|insti|disti", "l", "ll", r"(?:s|ments?|ful)?$"),
    (r"^p|op|^h|an|^arch|k|gyn|di|^", "ae", "e", r"(?:di|m[aio]|sth|ol|col|val)"),
    (r"^|^f|rrh|hom", "oe", "e", r"(?:s[ot]|dem|t[au][ls]|a$|op)"),
    (r"dg", "ement", "ment", r"s?$"),
]
_IRREGULAR = """
    aeroplane/airplane ageing/aging aluminium/aluminum artefact/artifact cheque/check cosy/cozy doughnut/donut
    draught/draft enquire/inquire enquiry/inquiry grey/gray jewellery/jewelry kerb/curb manoeuvre/maneuver mould/mold
    moustache/mustache plough/plow practise/practice programme/program pyjamas/pajamas sceptic/skeptic
    sceptical/skeptical speciality/specialty storey/story sulphur/sulfur tyre/tire yoghurt/yogurt
"""
# Where ä, ö, ü, ø or å cannot be typed, two letters stand for it. Folding has made one plain letter of the original.
_DIGRAPHS = {"a": ("ae", "aa"), "o": ("oe",), "u": ("ue",)}
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_DIGRAPH = re.compile(r"ae|aa|oe|(?<![aeq])ue")
# What OCR takes for each other.
_LETTERS_ALIKE = [("m", "rn"), ("n", "ri"), ("d", "cl"), ("w", "vv"), ("h", "li"), ("l", "i"), ("e", "c"), ("y", "v")]
_DIGITS_ALIKE = [("0", "o"), ("1", "l"), ("1", "i"), ("5", "s"), ("8", "b")]
# Arabic writers often leave the dots off a last letter.
_ARABIC_ENDINGS = {"ة": "ه", "ه": "ة", "ى": "ي", "ي": "ى"}
# Hebrew joins "and", "that" and one of "the", "in", "to", "from" and "as" to the front of a word.
_HEBREW_PREFIXES = [
    "".join(parts) for parts in product(["", "ו"], ["", "ש", "כש"], ["", "ה", "ב", "ל", "מ", "מה", "כ"])
]
_SHORTEST_HEBREW_WORD = 3
_HIRAGANA = range(0x3041, 0x3097)
_HIRAGANA_TO_KATAKANA = 0x60
_HAN = range(0x3400, 0xA000)


def by_convention(word: str) -> set[str]:
    """Returns the British spellings of an American word, and the reverse: "color" gives "colour"."""
    found = set()
    for before, british, american, after in _CONVENTIONS:
        for written, other in (british, american), (american, british):
            if written in word and (match := re.search(f"(?:{before})({written})(?={after})", word)):
                found.add(word[: match.start(1)] + other + word[match.end(1) :])
    for ending in "", "s":
        if word.endswith(ending) and (irregular := _irregular_pairs().get(word.removesuffix(ending))):
            found.add(irregular + ending)
    return found - {word}


@cache
def _irregular_pairs() -> dict[str, str]:
    pairs = {}
    for pair in _IRREGULAR.split():
        british, american = pair.split("/")
        pairs[british], pairs[american] = american, british
    return pairs


def without_digraphs(word: str) -> set[str]:
    """Returns what the word folds to if its digraphs stand for umlauts: "mueller" gives "muller"."""
    choices: list[Iterable[str]] = []
    position = 0
    for digraph in _DIGRAPH.finditer(word):
        choices += [[word[position : digraph.start()]], [digraph[0][0], digraph[0]]]
        position = digraph.end()
    return _combinations([*choices, [word[position:]]]) - {word}


def with_digraphs(word: str) -> set[str]:
    """Returns the word with one or two of its vowels written as digraphs: "muller" gives "mueller"."""

    def with_one_more(spelling: str) -> Iterator[str]:
        for place, letter in enumerate(spelling):
            if spelling[place + 1 : place + 2] not in ("a", "e"):
                for digraph in _DIGRAPHS.get(letter, ()):
                    yield spelling[:place] + digraph + spelling[place + 1 :]

    with_one = set(with_one_more(word))
    return with_one.union(*map(with_one_more, with_one))


def as_digraphs(typed: str) -> str:
    """Returns a word as it was typed, but folded and with two letters for each umlaut: "Müller" gives "mueller"."""
    return fold(unicodedata.normalize("NFC", typed).lower().translate(_UMLAUTS))


def misreadings(word: str) -> set[str]:
    """Returns what OCR may have made of a word by one kind of slip, in one place or in all.

    "modem" gives "modern" and "m0dem". A digit is never taken for another digit.
    """
    found = set()
    for one, other in _DIGITS_ALIKE + (_LETTERS_ALIKE if word.isalpha() else []):
        for written, read in (one, other), (other, one):
            place = word.find(written)
            if place >= 0:
                found.add(word.replace(written, read))
            while place >= 0:
                found.add(word[:place] + read + word[place + len(written) :])
                place = word.find(written, place + 1)
    # A word is not taken for a number, nor a number for a word.
    return {
        each for each in found if not (each.isdigit() and word.isalpha()) and not (each.isalpha() and word.isdigit())
    }


def characters_alike(character: str) -> str:
    """Returns a character of a code, followed by those that OCR confuses it with."""
    return character + "".join(b if a == character else a for a, b in _DIGITS_ALIKE if character in (a, b))


def by_script(word: str) -> set[str]:
    """Returns a Hebrew word with other prefixes, or an Arabic one with the other spelling of its last letter."""
    if word[-1] in _ARABIC_ENDINGS:
        return {word[:-1] + _ARABIC_ENDINGS[word[-1]]}
    if not "א" <= word[0] <= "ת":
        return set()
    bare = {word.removeprefix(prefix) for prefix in _HEBREW_PREFIXES}
    return {prefix + each for each in bare if len(each) >= _SHORTEST_HEBREW_WORD for prefix in _HEBREW_PREFIXES} - {
        word
    }


def character_variants(character: str) -> str:
    """Returns a character of an unspaced script, followed by its other forms.

    Those are the other kana, or its simplified, traditional and Japanese shapes.
    """
    code = ord(character)
    if code in _HIRAGANA:
        return character + chr(code + _HIRAGANA_TO_KATAKANA)
    if code - _HIRAGANA_TO_KATAKANA in _HIRAGANA:
        return character + chr(code - _HIRAGANA_TO_KATAKANA)
    if code in _HAN:
        return character + _han_variants().get(character, "").replace(character, "")
    return character


def unspaced_variants(characters: str) -> set[str]:
    """Returns the ways to write a keyword of an unspaced script, itself included."""
    return _combinations(map(character_variants, characters))


@cache
def _han_variants() -> dict[str, str]:
    """Maps each Chinese character that has several shapes to all of them. They share their simplified shape."""
    import opencc  # few queries need it

    characters = list(map(chr, _HAN))
    to_simplified = opencc.OpenCC("t2s").convert
    as_chinese = to_simplified("\n".join(characters)).split("\n")
    as_japanese = to_simplified(opencc.OpenCC("jp2t").convert("\n".join(characters))).split("\n")
    is_simplified = {simple for character, simple in zip(characters, as_chinese, strict=True) if simple != character}

    families: defaultdict[str, str] = defaultdict(str)
    for character, chinese, japanese in zip(characters, as_chinese, as_japanese, strict=True):
        is_chinese_shape = chinese != character or character in is_simplified
        families[chinese if is_chinese_shape else japanese] += character
    return {character: family for family in families.values() if len(family) > 1 for character in family}


def _combinations(choices: Iterable[Iterable[str]]) -> set[str]:
    return {"".join(parts) for parts in islice(product(*choices), _MOST_COMBINATIONS)}

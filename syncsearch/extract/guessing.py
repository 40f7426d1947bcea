"""Guesses the encoding of text that is not Unicode.

chardet knows each language's common pairs of letters, which a short text such as a list of names does not show. So the
bytes are also decoded in each likely encoding, and the result is scored for oddity: things that no language does. The
bytes of "Müller" in Windows-1252 read as "Mьller" in Windows-1251, which mixes two scripts in one word. The encoding
with the best confidence, less its handicap and its oddity, wins.
"""

import codecs
import re
import unicodedata
from collections import Counter

from syncsearch.extract.code_pages import superset

_SAMPLE_BYTES, _CHECKED_BYTES = 65_536, 2048
_LINE_BEYOND_ASCII = re.compile(rb"(?m)^[^\n\x80-\xff]*+[\x80-\xff].*\n?")
# How much more of chardet's confidence a rarer encoding needs than Windows-1252, which is by far the commonest.
_HANDICAPS = {
    "cp1252": 0.0,
    **dict.fromkeys(("cp1250", "cp1251", "cp1254", "cp1257", "gb18030", "cp932", "cp949", "cp950"), 0.05),
    **dict.fromkeys(("cp850", "mac-roman", "cp1253", "cp1255", "cp1256", "cp866", "koi8-r", "iso8859-2"), 0.06),
    **dict.fromkeys(("cp852", "cp437", "euc_jp", "cp874"), 0.07),
}
_OTHERS_HANDICAP = 0.1
_ODDITY_COST = 0.6
# What each language adds to a-z.
_ALPHABETS = [
    frozenset(letters)
    for letters in (  # noqa: SIM905
        "äöüßé àâæçéèêëîïôœùûü áéíñóúüªº áàâãçéêíóôõúªº àèéìòù àçèéíïòóúü éëïöüè åäöé æøåé áéíóúýþðæö çğıöşüâîû "
        "ąčęėįšųūž āčēģīķļņšūž äöõüšž ąćęłńóśźż áčďéěíňóřšťúůýž áäčďéíĺľňóôŕšťúýž áéíóöőúüű čćđšž ăâîşţșț ëç"
    ).split()
]
_WIDELY_USED_LETTERS = "àáâãäåæçèéêëíîïñòóôöøùúüßšž"
_RARE_LETTERS = "ðþŕĺďňő"
# Where Unicode's Latin letters end, and where the other alphabets and the East Asian scripts begin.
_END_OF_LATIN, _FIRST_GREEK, _FIRST_EAST_ASIAN = "\u0250", "\u0370", "\u2e80"
# A quotation mark or a dash that stands where a letter should.
_STRAY_MARK = re.compile(r"[a-z][–—…][a-z]\b|\b[A-Z][–—][a-z]|[a-z]{3}’[a-ce-kn-qu-z]\b|\w‚|(?<!\w)’[a-z]{4}")
# A stretch of text that has a character beyond ASCII, up to the next ASCII character that is no letter.
_RUN = re.compile(r"[A-Za-z]*+[^\0-\x7f][^\0-@\[-`{-\x7f]*+")
_PUNCTUATION = "\xa0«»“”„‘’‚‹›–—…•·¿¡€£¥§°©®™±×½¼¾²³µ№´"
_JOINING = re.compile("[\xa0’´–—…·\xad]")
# Letters where the languages that have them never put them.
_MISPLACED = re.compile(
    r"\b[ðßğňůěőűÿ]|ý[aeiou]|[aeiou]ý|þ\b|þ[^aeiouyáéíóúýæörvj]|ð[^aeiouilrsnvgfjkbhmþáíóæö]|[ìòù]\w|œ[^uiln]|ř[rnkhg]|ã[^oes]|õ[^a-z]"
    r"|[àèû][aiouàèâ]|è[^a-zç]|\bè\w[^a-z]|[^aeiouy]ï|ñ[^aeiouáéíóú]|[aeiouy]û[^clmnrst]|\bâ\b|â\b|î\b|\bû|[^eoua]ë\b"
)
_HALF_WIDTH_KANA = re.compile("(?:(?:[ｶ-ﾄﾊ-ﾎ]ﾞ|[ﾊ-ﾎ]ﾟ|[ｱ-ﾝ])[ｧ-ｰ]{0,2}){2,}+")
# Each of these standards lists its common characters first. This is the lead byte at which the rarer ones begin.
_FIRST_RARE_LEAD_BYTE = {"gb2312": 0xD8, "big5": 0xC7, "euc_jp": 0xD0}


def guess_encoding(data: bytes) -> str:
    """Returns the name of the likeliest encoding, for data that is known not to be UTF-8, UTF-16 or UTF-32."""
    import chardet

    sample = _sample(data)
    era = chardet.EncodingEra.ALL & ~chardet.EncodingEra.MAINFRAME
    confidences = dict.fromkeys(_HANDICAPS, 0.0)
    for guess in chardet.detect_all(sample, ignore_threshold=True, encoding_era=era, compat_names=False):
        if guess["encoding"] and not guess["encoding"].startswith(("utf", "ascii")):
            name = superset(codecs.lookup(guess["encoding"]).name)
            confidences[name] = max(confidences.get(name, 0), guess["confidence"])
    best = max(confidences, key=confidences.__getitem__)
    checked = sample[:_CHECKED_BYTES]

    def score(name: str) -> float:
        text = checked.decode(name, "replace")
        if len(checked) < len(sample):
            text = text.rstrip("\ufffd")  # the cut may have split a character
        return confidences[name] - _HANDICAPS.get(name, _OTHERS_HANDICAP) - _ODDITY_COST * _oddity(text)

    return max(dict.fromkeys([*_HANDICAPS, best]), key=score)


def _sample(data: bytes) -> bytes:
    """Returns the first lines that have bytes beyond ASCII, since only those tell encodings apart."""
    sample = bytearray()
    for line in _LINE_BEYOND_ASCII.finditer(data):
        # One very long line may be ASCII for most of its length.
        lead = len(line[0]) - len(line[0].lstrip(bytes(range(128))))
        sample += line[0][max(0, lead - 200) :][:_SAMPLE_BYTES]
        if len(sample) >= _SAMPLE_BYTES:
            break
    return bytes(sample)


def _oddity(text: str) -> float:
    """Returns the share of the words beyond ASCII that look wrong, from 0 to a little over 1.

    To that it adds a share for the accented letters that the best-fitting language lacks.
    """
    words = [word.strip(_PUNCTUATION) for run in _RUN.findall(text) for word in _JOINING.split(run)]
    accents = Counter(letter for letter in "".join(words).replace("İ", "I").lower() if "\x7f" < letter < _END_OF_LATIN)
    # A list of names may mix languages, so that counts for less.
    foreign = min(
        sum(accents[letter] * (0.1 if letter in _WIDELY_USED_LETTERS else 0.3) for letter in accents.keys() - alphabet)
        for alphabet in _ALPHABETS
    )
    foreign += 0.15 * sum(accents[letter] for letter in _RARE_LETTERS)
    odd = sum(map(_word_oddity, words)) + len(_STRAY_MARK.findall(text)) / 2
    return odd / max(1, len(words)) + foreign / max(1, accents.total())


def _word_oddity(word: str) -> float:
    """Returns how wrong one word looks, from 0 for a plausible word to 1 for an impossible one."""
    beyond_ascii = [letter for letter in word if not letter.isascii()]
    if not beyond_ascii:
        return 0
    if _HALF_WIDTH_KANA.fullmatch(word):  # Japanese banks write names so, and other encodings' bytes often look it
        return 0.2
    if min(beyond_ascii) >= _FIRST_EAST_ASIAN:
        rare_share = sum(map(_is_rare, beyond_ascii)) / len(beyond_ascii)
        is_inside_latin_word = len(beyond_ascii) == 1 and len(word) > 2
        return max(rare_share, 0.7) if is_inside_latin_word else rare_share
    if not all(unicodedata.category(letter).startswith(("L", "M")) for letter in beyond_ascii):
        return 1  # a symbol among the letters
    has_inner_capital = word[1:] != word[1:].lower()
    is_all_capitals = word.replace("ß", "") == word.replace("ß", "").upper()
    if has_inner_capital and not is_all_capitals and (word[:2].isupper() or any(map(str.isupper, beyond_ascii))):
        return 0.8
    if max(beyond_ascii) >= _FIRST_GREEK:
        mixes_scripts = len(beyond_ascii) < len(word)
        return 1 if mixes_scripts else 0
    lower = word.replace("İ", "I").lower()
    accents = {letter for letter in lower if not letter.isascii()}
    fits_a_language = any(accents <= alphabet for alphabet in _ALPHABETS)
    if not fits_a_language or len(beyond_ascii) > 2 + len(word) / 3:
        return 0.8
    return 0.5 if _MISPLACED.search(lower) else 0


def _is_rare(character: str) -> bool:
    """Returns whether an East Asian character is outside those in everyday use."""
    if "\u4e00" <= character <= "\u9fff":  # Han
        for encoding, first_rare in _FIRST_RARE_LEAD_BYTE.items():
            encoded = character.encode(encoding, "ignore")
            if encoded and encoded[0] < first_rare:
                return False
        return True
    if "\uac00" <= character <= "\ud7a3":  # Hangul. EUC-KR has two bytes for a common syllable, and spells out the rest
        return len(character.encode("euc_kr")) > 2
    is_kana_or_punctuation = "\u3000" <= character <= "\u30ff"
    is_full_width_ascii = "\uff01" <= character <= "\uff5e"
    return not (is_kana_or_punctuation or is_full_width_ascii)

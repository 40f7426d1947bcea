import base64
import hashlib
import random
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from syncsearch.text import noise
from syncsearch.text.folding import fold, is_unspaced
from syncsearch.text.tokens import CUT, HAS_BASE64, MAX_KEYWORD_LENGTH, keywords, lookup_keywords

TRICKY = "aZ9 _-\n\t\u0301\u0345\xadßİıςﬁ²½™東京かが\u3099ｶﾞ한\u1100\u1161\u11a8กำ้कि़्ﷺ\u200b\u202e\udc80…"
texts = st.text(st.sampled_from(TRICKY) | st.characters(), max_size=40)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Invoice INV-2041, a_b.c", "invoice inv 2041 a b c"),
        ("Café cafe\u0301 CAFÉ Straße İstanbul Łódź Søren", "cafe strasse istanbul lodz soren"),
        ("ﬁnal Ｗｉｄｅ１２ soft\xadhyphen", "final wide12 softhyphen"),
        ("ΟΔΟΣ οδός", "οδοσ"),
        ("كَتَبَ كـتب שָׁלוֹם ٢٠٢٥", "كتب שלום 2025"),
        ("किताब कताब", "किताब कताब"),
        ("Acme™ theory² m² CO₂ 1½", "acme theory 2 m2 co2 1"),
        ("a_x² cafe\u0301² ﬁn²", "a x2 cafe fin 2"),
        ("東京都 Pythonで", "東 京 都 東京 京都 python で"),
        ("東\n  京", "東 京 東京"),
        ("ｶﾞか\u3099", "ガ が ガが"),
        ("caf\udce9 menu.txt", "caf menu txt"),
        ("", ""),
    ],
)
def test_keywords(text, expected):
    assert keywords(text) == set(expected.split())


@given(texts)
def test_keywords_are_those_of_the_folded_words(text):
    words = fold(text).split()
    expected = {keyword for word in words for keyword in lookup_keywords(word)}
    assert keywords(text) == expected.union(*filter(is_unspaced, words))


@given(texts)
def test_keywords_can_be_stored_one_a_line_and_typed_again(text):
    for keyword in keywords(text):
        assert keyword.encode().split() == [keyword.encode()]
        assert keyword.endswith(CUT) or keyword in keywords(keyword)


@given(texts)
def test_unicode_form_does_not_matter(text):
    assert keywords(unicodedata.normalize("NFC", text)) == keywords(unicodedata.normalize("NFD", text))


@given(st.text(st.characters(max_codepoint=0x52F, categories=["Lu", "Ll", "Zs"]), max_size=30))
def test_case_does_not_matter(text):
    assert keywords(text.upper()) == keywords(text.lower()) == keywords(text)


def test_a_word_past_the_longest_keyword_is_indexed_by_its_start():
    longest = "x" * MAX_KEYWORD_LENGTH
    assert keywords(longest) == {longest}
    assert keywords(longest + "y") == {longest + CUT}


def test_no_word_is_lost_between_batches():
    words = {f"word{number}" for number in range(150_000)}
    assert keywords(" ".join(words)) == words


def test_base64_does_not_flood_the_vocabulary():
    block = base64.encodebytes(random.Random(1).randbytes(100_000)).decode()
    found = keywords(f"before https://example.org/some/path/{block} after")
    assert {"before", "some", "path", "after", HAS_BASE64} <= found
    assert len(found) < 20


@pytest.mark.parametrize(("length", "is_block"), [(noise.MIN_BLOCK - 1, False), (noise.MIN_BLOCK, True)])
def test_shortest_base64_block(length, is_block):
    block = base64.b64encode(random.Random(2).randbytes(300)).decode()[:length]
    assert (HAS_BASE64 in keywords(block)) == is_block


@pytest.mark.parametrize(
    "line",
    [
        lambda n: hashlib.sha256(bytes([n])).hexdigest(),
        lambda n: hashlib.sha256(bytes([n])).hexdigest().upper(),
        lambda n: f"Grundstuecksverkehrsgenehmigungszustaendigkeitsuebertragung{n:03}",
        lambda n: f"org/example/Beans2/AbstractSingletonProxyFactoryBean{n}/SimpleInstanceFactory",
        lambda n: f"Photos/DCIM/CANON2020/IMG{n:04}/RAW/Export/JPEG/Final/Print/DSC{n:05}/Copy",
    ],
)
def test_long_words_that_people_search_for_are_kept(line):
    text = "\n".join(map(line, range(50)))
    assert keywords(text) == set(fold(text).split())

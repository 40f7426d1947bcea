import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from syncsearch.models import Excerpt
from syncsearch.search.query import parse
from syncsearch.search.snippets import SNIPPET_LENGTH, exact_targets, preview, snippet
from syncsearch.text.folding import fold


def targets(query):
    return exact_targets(parse(query))


def marked(excerpt):
    return [excerpt.text[start:end] for start, end in excerpt.marks]


@pytest.mark.parametrize(
    ("query", "text", "marks"),
    [
        ("invoice", "An INVOICE, not invoices", ["INVOICE"]),
        ("invoi* -not name:an", "An INVOICE, not invoices", ["INVOICE", "invoices"]),
        ('"net thirty" thirty', "net\n   thirty days", ["net thirty"]),
        ("strasse cafe", "ﬁ Straße ½ Cafe\u0301!", ["Straße", "Cafe\u0301"]),
        ("京都", "Tokyo東京都の", ["京都"]),
        ("京都", "東京\n都の", ["京 都"]),
        ("한국", unicodedata.normalize("NFD", "대한국민"), [unicodedata.normalize("NFD", "한국")]),
        ("softhyphen", "a soft\xadhyphen", ["softhyphen"]),
        ("absent", "only the name matched", []),
    ],
)
def test_marks_keep_the_original_spelling(query, text, marks):
    assert marked(snippet(targets(query), text)) == marks


@pytest.mark.parametrize("filler", ["word ", "Straße ﬁn ", "слово ", "天気です。", "天気", "\n" * 7])
@pytest.mark.parametrize("count", [300, 818, 819, 820, 20_000])
def test_a_match_is_found_anywhere_in_a_long_text(filler, count):
    excerpt = snippet(targets("needle"), filler * count + " Needle " + filler * 900)
    assert marked(excerpt) == ["Needle"]
    assert excerpt.text[0] == excerpt.text[-1] == "…"
    assert len(excerpt.text) <= SNIPPET_LENGTH + 2


def test_the_place_with_most_terms_wins():
    assert marked(snippet(targets("tax bill"), "tax " + "word " * 100 + "Tax Bill")) == ["Tax", "Bill"]


def test_preview_keeps_lines_and_marks_every_match():
    assert preview(targets("tax"), "Tax\r\n\tdue\ntax", 100) == Excerpt("Tax\n\tdue\ntax", ((0, 3), (9, 12)))
    assert preview([], "x" * 100, 100) == Excerpt("x" * 100)
    assert preview([], "x" * 101, 100).text == "x" * 98 + "…"


def test_a_long_preview_is_cut_around_the_first_match():
    excerpt = preview(targets("tax"), "wörd\n" * 9000 + "Tax tax\n" + "wörd\n" * 9000, 200)
    assert marked(excerpt) == ["Tax", "tax"]
    assert excerpt.text[0] == excerpt.text[-1] == "…"
    assert len(excerpt.text) <= 200


def test_a_preview_with_thousands_of_marks_in_unspaced_text():
    assert marked(preview(targets("京"), "東京\n" * 3000, 20_000)) == ["京"] * 3000


PIECES = [
    " tax ",
    "京都",
    "東",
    "ß",
    "e\u0301",
    "½",
    " ",
    "\n",
    "\r",
    "\t",
    "\x1b[2J",
    "\x9b",
    "\u202e",
    "\u2066",
    "x" * 70,
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES) | st.characters(), max_size=60).map("".join), st.integers(30, 300))
def test_excerpts_are_safe_and_mark_only_matches(text, limit):
    query = targets("tax OR 京都")
    line, page = snippet(query, text), preview(query, text, limit)
    assert "\n" not in line.text and len(page.text) <= limit
    for excerpt in line, page:
        shown = excerpt.text.replace("\n", "").replace("\t", "")
        assert not any(unicodedata.category(c) in ("Cc", "Cs") or c in "\u202e\u2066" for c in shown)
        offsets = [offset for mark in excerpt.marks for offset in mark]
        assert offsets == sorted(offsets) and all(0 <= offset <= len(excerpt.text) for offset in offsets)
        assert all(set(fold(mark)) <= set("tax京都 ") for mark in marked(excerpt))
        assert excerpt.marks or " tax " not in text


def test_the_best_passage_may_be_far_from_the_first_match():
    text = "tax " + "word " * 5000 + "Tax Bill"
    assert marked(snippet(targets("tax bill"), text)) == ["Tax", "Bill"]


def test_the_rarer_word_is_shown_if_the_two_never_meet():
    tax, bill = targets("tax bill")
    assert marked(snippet([tax, bill._replace(worth=2)], "tax " + "word " * 100 + "bill")) == ["bill"]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (".. SPDX-License-Identifier: MIT\n.. _tax_page:\n\n=====\nTax\n=====\n\nSee :ref:`this`::\n", "Tax See this:"),
        ("## The **tax** [form](http://example.org/f)<br>\n* `due`\n---\n", "The tax form due"),
        ("| tax | 5 |\n|-----|---|\n", "tax 5"),
        ("tax: a - b, 2 * 3 ** 4, C++ and so on...", "tax: a - b, 2 * 3 ** 4, C++ and so on..."),
        ("[form](http://example.org/tax)", "[form](http://example.org/tax)"),
    ],
)
def test_markup_is_left_out_unless_it_holds_the_only_match(text, shown):
    excerpt = snippet(targets("tax"), text)
    assert excerpt.text == shown and len(excerpt.marks) == 1

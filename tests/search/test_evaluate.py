import base64
import random
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from syncsearch.errors import QueryError
from syncsearch.search.candidates import MAX_EXPANSION
from syncsearch.search.exact.evaluate import Matches
from syncsearch.search.exact.ordering import order
from syncsearch.search.exact.planning import MAX_KEYWORDS
from syncsearch.search.query import names_only, parse, uses_content
from syncsearch.search.table import Table
from tests.search.shelf import Shelf

NOTES = {
    "work/bill.txt": "Receipt RC-77, due in ten\nweeks. Crème Maße",
    "work/old.md": "sketch receipts: ten in weeks, 77 rc",
    "plan 大阪府.txt": "北海道の温泉 cre\u0300me 대한민국에서 ภาษาไทย",
    "other.txt": "北海 海道",
}
BILL, OLD, PLAN, OTHER = NOTES


@pytest.mark.parametrize(
    ("query", "paths"),
    [
        ("receipt", {BILL}),
        ("recei*", {BILL, OLD}),
        ("recei* -sketch", {BILL}),
        ('"in ten weeks"', {BILL}),
        ('"in ten we*"', {BILL}),
        ('weeks -"in ten"', {OLD}),
        ("*eipt", {BILL}),
        ("*eip*", {BILL, OLD}),
        ("*eip* -*etch", {BILL}),
        ("*ill.tx*", {BILL}),
        ("name:*th*", {OTHER}),
        ("RC-77", {BILL}),
        ("(sketch OR masse) weeks", {BILL, OLD}),
        ("creme", {BILL, PLAN}),
        ("海道", {PLAN, OTHER}),
        ("北海道", {PLAN}),
        ("泉", {PLAN}),
        ("민국 ไทย", {PLAN}),
        ("大阪府", {PLAN}),
        ("plan creme", {PLAN}),
        ("bill.txt", {BILL}),
        ("txt.bill", set()),
        ("work", set()),
        ("name:receipt", set()),
        ("weeks ext:md", {OLD}),
        ("in:work", {BILL, OLD}),
        ("-in:work -泉", {OTHER}),
        ("weeks after:2001", set()),
    ],
)
def test_queries(query, paths):
    assert Shelf(NOTES).find(query) == paths


@pytest.mark.parametrize(
    ("query", "asked"),
    [
        ("receipt weeks", "receipt weeks"),
        ("receipt unheard", ""),
        ('"receipt unheard"', ""),
        ("(receipt unheard) OR sketch", "sketch"),
        ("receipt ext:pdf", ""),
        ("unheard -receipt", ""),
        ("plan creme", "creme"),
        ("receipt OR -ext:pdf", ""),
        ("receipt OR in:/", ""),
        ("name:bill in:work", ""),
    ],
)
def test_only_keywords_that_can_matter_are_asked_for(query, asked):
    shelf = Shelf(NOTES)
    shelf.find(query)
    assert shelf.asked == set(asked.split())


@pytest.mark.parametrize(
    ("query", "read"),
    [
        ("ten weeks recei* 海道", []),
        ('"ten weeks" "in ten"', [BILL, OLD]),
        ('"ten weeks" -sketch', [BILL]),
        ('"ten weeks" OR sketch', [BILL]),
    ],
)
def test_a_text_is_read_once_and_only_if_it_decides(query, read):
    shelf = Shelf(NOTES)
    shelf.find(query)
    assert shelf.read == read


def test_long_words_are_told_apart():
    start = "ab12" * 20
    shelf = Shelf({"one": start + "x", "two": start + "y", "three": start[:64]})
    assert shelf.find(start + "x") == {"one"}
    assert shelf.find(start) == set()
    assert shelf.find(start + "*") == {"one", "two"}
    assert shelf.find(start[:64] + "*") == {"one", "two", "three"}


def test_a_line_copied_from_a_base64_block_finds_it():
    blocks = {name: base64.encodebytes(random.Random(name).randbytes(3000)).decode() for name in ("one", "two")}
    shelf = Shelf(blocks)
    for line in blocks["two"].splitlines():
        assert shelf.find(line) == {"two"}
        assert shelf.find(f'-"{line}"') == {"one"}


def test_a_prefix_that_expands_too_far_says_so():
    words = [f"w{number}" for number in range(MAX_EXPANSION + 1)]
    assert Shelf({"a": " ".join(words[:-1])}).find("w*") == {"a"}
    shelf = Shelf({"a": "first " + " ".join(words)})
    with pytest.raises(QueryError, match="start with") as refusal:
        shelf.find("first w*")
    assert refusal.value.position == 6
    assert shelf.find('"first w*"') == {"a"}


def test_too_many_keywords_in_all():
    shelf = Shelf({"x": "one " + " ".join(f"{'abcd'[n % 4]}{n}" for n in range(MAX_KEYWORDS))})
    assert shelf.find("a* b* c* d*") == {"x"}
    with pytest.raises(QueryError, match="different words"):
        shelf.find("a* b* c* d* one")


def test_names_then_rare_words_then_recent_files():
    files = {"old": "common", "new": "common", "scarce": "rare", "both": "rare common", "common": "", "mid": "common"}
    shelf = Shelf(files, {"new": 3, "mid": 2, "old": 1})
    expected = ["common", "both", "scarce", "new", "mid", "old"]
    for limit in (None, 0, 1, 4, 5, 99):
        assert shelf.ranked("common OR rare", limit) == expected[:limit]


def test_rank_breaks_ties_by_id_and_leaves_out_unknown_ids():
    assert order(Matches({9, 2**63 - 1, 5, 7, 2}), Table(dict.fromkeys([2**63 - 1, 9, 7, 5], 0)), 3) == (4, [5, 7, 9])


def test_names_only_asks_nothing():
    shelf = Shelf(NOTES)
    assert uses_content(parse("ext:md -a")) and not uses_content(names_only(parse("ext:md -a")))
    assert shelf.find(names_only(parse("txt bi"))) == set()
    assert shelf.find(names_only(parse("txt bi"), last_word_is_prefix=True)) == {BILL}
    assert shelf.find(names_only(parse("txt -bi"), last_word_is_prefix=True)) == {BILL, PLAN, OTHER}
    assert shelf.find(names_only(parse("receipt"))) == shelf.asked == set()


# Each term, and a regular expression that finds it in a line of these words.
WORDS = ["a", "ab", "b", "c", "東京都", "京都"]
TERMS = {
    "a": r"\ba\b",
    "b": r"\bb\b",
    "a*": r"\ba",
    "*b": r"b\b",
    "*b-a*": r"b a",
    "a-b": r"\ba b\b",
    "b-a*": r"\bb a",
    "東京都": "東京都",
    "京": "京",
}
lines = st.lists(st.sampled_from(WORDS), max_size=4).map(" ".join)
trees = st.recursive(
    st.tuples(st.sampled_from(["", "name:"]), st.sampled_from([*TERMS, "z"])),
    lambda inner: st.tuples(st.just("-"), inner) | st.tuples(st.sampled_from([" ", " OR "]), inner, inner),
    max_leaves=6,
)


def written(tree):
    kind, *parts = tree
    if kind in ("", "name:"):
        return kind + parts[0]
    return f"-({written(parts[0])})" if kind == "-" else f"({kind.join(map(written, parts))})"


def holds(tree, name, text):
    kind, *parts = tree
    if kind in ("", "name:"):
        return any(re.search(TERMS.get(parts[0], "z"), place) for place in ([name] if kind else [name, text]))
    return {"-": lambda found: not any(found), " ": all, " OR ": any}[kind](holds(part, name, text) for part in parts)


@settings(max_examples=300)
@given(st.dictionaries(lines, lines, max_size=5), trees)
def test_the_result_is_that_of_reading_every_file(files, tree):
    assert Shelf(files).find(written(tree)) == {name for name, text in files.items() if holds(tree, name, text)}

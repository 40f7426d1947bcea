from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from syncsearch.errors import QueryError
from syncsearch.search.filters import After, Before
from syncsearch.search.query import MAX_DEPTH, MAX_LENGTH, MAX_WORDS, And, Not, Or, parse, terms
from syncsearch.search.terms import Term


def shape(query):
    if isinstance(query, Term):
        return "name:" * query.name_only + "+".join(query.words) + "*" * query.open_ended
    if isinstance(query, Not):
        return "-" + shape(query.part)
    if isinstance(query, And | Or):
        return "(" + (" " if isinstance(query, And) else " OR ").join(map(shape, query.parts)) + ")"
    return repr(query)


@pytest.mark.parametrize(
    ("typed", "understood"),
    [
        ("a b OR c", "((a b) OR c)"),
        ("(a OR b)c", "((a OR b) c)"),
        ("a AND b or NOT c", "(a b or not c)"),
        ('a -b -"c d" -(e OR f)', "(a -b -c+d -(e OR f))"),
        ("“net thirty” „a b“ «c d»", "(net+thirty a+b c+d)"),
        ("don’t O'Brien C++ 12:30", "(don+t o+brien c 12+30)"),
        ("https://example.org/wiki/A_(b)?q=1", "https+example+org+wiki+a+b+q+1"),
        ("tax - invoice -> & --force", "(tax invoice force)"),
        ('27" printf() std::vector name::x', "(27 printf std+vector name+x)"),
        ('invoi* "net thir*" "net thir"* INV-20*', "(invoi* net+thir* net+thir* inv+20*)"),
        ('Name:budget name:"a b" "OR" "in:"', "(name:budget name:a+b or in)"),
        ("*.PDF", "Extension(suffix='pdf')"),
        ("ext:.md,tar.gz", "(Extension(suffix='md') OR Extension(suffix='tar.gz'))"),
        ('-in:"./My Taxes\\2025/"', "-Inside(path='my taxes/2025')"),
    ],
)
def test_what_people_type(typed, understood):
    assert shape(parse(typed)) == understood


@pytest.mark.parametrize(
    ("typed", "position", "cause"),
    [
        ("", 0, "no word"),
        (" - ++ ()", 0, "no word"),
        ('tax "net thirty', 4, "never closed"),
        ("tax (a OR b", 4, "never closed"),
        ("tax) b", 3, "closes nothing"),
        ("tax OR", 4, "each side"),
        ("OR tax", 0, "each side"),
        ("a OR OR b", 2, "each side"),
        ("tax *vo*ce", 7, "end of a word"),
        ("in*ce", 2, "end of a word"),
        ("name: budget", 5, "needs a value"),
        ("ext:.", 4, "needs a value"),
        ("after:lunch", 6, "needs a date"),
        ("a before:2025-02-30", 9, "needs a date"),
    ],
)
def test_an_unreadable_query_points_at_the_place(typed, position, cause):
    with pytest.raises(QueryError, match=cause) as refusal:
        parse(typed)
    assert refusal.value.position == position


@pytest.mark.parametrize(
    ("make", "limit", "cause"),
    [
        (lambda n: "a" * n, MAX_LENGTH, "longer than"),
        (lambda n: "(" * n + "a" + ")" * n, MAX_DEPTH, "nested"),
        (lambda n: "a " * n, MAX_WORDS, "more than"),
        (lambda n: "a-" * n, MAX_WORDS, "more than"),
        (lambda n: "ext:a " * n, MAX_WORDS, "more than"),
    ],
)
def test_limits(make, limit, cause):
    assert parse(make(limit))
    with pytest.raises(QueryError, match=cause):
        parse(make(limit + 1))


def test_a_date_is_local_midnight():
    midnight = int(datetime(2025, 3, 1).timestamp()) * 10**9
    assert parse("after:2025-03-01") == parse("after:2025/3") == After(midnight) != Before(midnight)
    assert [After(midnight).accepts("a", time) for time in (midnight - 1, midnight)] == [False, True]
    assert [Before(midnight).accepts("a", time) for time in (midnight - 1, midnight)] == [True, False]
    assert parse("after:0001").time_ns < 0 < parse("before:9999-12-31").time_ns


@pytest.mark.parametrize(
    ("typed", "path", "accepted"),
    [
        ("ext:pdf", "a/B.PDF", True),
        ("ext:pdf", "a.pdf/pdf", False),
        ("in:tax", "Tax/2025/a", True),
        ("in:tax", "taxes/a", False),
        ("in:tax", "old/tax/a", False),
        ("in:café", "Cafe\u0301/a", True),
        ("in:/", "a", True),
    ],
)
def test_path_filters(typed, path, accepted):
    assert parse(typed).accepts(path, 0) == accepted


FRAGMENTS = ["a", "東", " ", "(", ")", '"', "”", "-", "*", "OR", "AND", "name:", "in:", "ext:", "after:", "2025", "."]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(FRAGMENTS) | st.characters(), max_size=14).map("".join))
def test_any_text_is_understood_or_refused_at_a_place_in_it(typed):
    try:
        query = parse(typed)
    except QueryError as error:
        assert 0 <= error.position <= len(typed)
    else:
        assert all(term.pattern.search(" ".join(term.words)) for term in terms(query))


shapes = st.recursive(
    st.sampled_from(["a", "b*", "c+d", "name:e"]),
    lambda inner: st.tuples(
        st.sampled_from(["", "-"]), st.sampled_from([" ", " OR "]), st.lists(inner, min_size=2, max_size=3)
    ).map(lambda group: f"{group[0]}({group[1].join(group[2])})"),
    max_leaves=10,
)


@given(shapes)
def test_a_tree_survives_being_written_and_parsed(typed):
    assert shape(parse(typed)) == typed

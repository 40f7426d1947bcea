import pytest

from syncsearch.search.query import parse
from syncsearch.search.suggest import MAX_CORRECTED_WORDS, complete, corrections
from tests.search.shelf import Shelf

SHELF = Shelf({"a": "invoice invite receipt привет 東京 " + "inv" * 30, "b": "invoice recent accommodation"})


@pytest.mark.parametrize(
    ("typed", "offers"),
    [
        ("Tax (INV", ["Tax (invoice", "Tax (invite"]),
        ('"ПРИ', ['"привет']),
        ("inv ", []),
        ("ext:inv", []),
        ('in:"my inv', []),
        ("東", []),
        ("", []),
    ],
)
def test_completion(typed, offers):
    assert complete(typed, SHELF, 5) == offers
    assert complete(typed, SHELF, 1) == offers[:1]


@pytest.mark.parametrize(
    ("typed", "offers"),
    [
        ("invioce ext:pdf", ["invoice ext:pdf"]),
        ('"Invoce reciept" Recent', ['"invoice receipt" Recent']),
        ("invoie OR nvoice", ["invoice OR invoice"]),
        ("invoite", ["invoice", "invite"]),
        ("acomodation", ["accommodation"]),
        ("превет", ["привет"]),
        ("invoice", []),
        ("invoic* -invoce name:invoce", []),
        ("zzzzzz", []),
        ("invoce " * MAX_CORRECTED_WORDS, ["invoice " * MAX_CORRECTED_WORDS]),
        ("invoce " * (MAX_CORRECTED_WORDS + 1), []),
    ],
)
def test_corrections(typed, offers):
    assert corrections(typed, parse(typed), SHELF, 3) == offers

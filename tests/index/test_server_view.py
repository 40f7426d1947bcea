"""What format 2 hides from a curious server, and that the server's checks notice when it does not."""

import contextlib
import random

import pytest

from syncsearch.index import open_index
from syncsearch.sse import columns, step
from syncsearch.sse.step import IndexKeys
from tests.index.history import History
from tests.vault.server_seat import ServerSeat

pytestmark = pytest.mark.parametrize("scheme", ["fastio", "fast"])


def watched(directory, scheme, documents=range(41)):
    """Two keywords of the same files, searched for before and after an edit."""
    index = open_index(str(directory), bytes(16), format=2, create=True)
    with ServerSeat() as seat, contextlib.closing(index):
        history = History(scheme, index)
        words = sorted(["tax", "fee"], key=history.keys.keyword_token)
        for change in (documents, ([900], documents[:5])):
            index.apply(*history.update(tax=change, fee=change))
            history.check(index, *words)
    return seat


def test_keywords_of_the_same_files_share_no_id(tmp_path, scheme):
    seat = watched(tmp_path, scheme)
    seen = {document for token in seat.tokens for _, document, _ in seat.replay(*token)}
    assert len(seen) == 2 * 42
    seat.check()


def test_the_check_fails_when_ids_are_sealed_alike_for_all_keywords(tmp_path, scheme, monkeypatch):
    monkeypatch.setattr(IndexKeys, "tag", lambda _, keyword: bytes(7))
    with pytest.raises(AssertionError, match="under two keywords"):
        watched(tmp_path, scheme).check()


def test_the_check_fails_when_operations_keep_the_order_of_their_documents(tmp_path, scheme, monkeypatch):
    monkeypatch.setattr(columns, "_sorted_in_runs", lambda rows, _: rows)
    with pytest.raises(AssertionError, match="came in an order"):
        watched(tmp_path, scheme).check()


def test_neither_an_entrys_company_nor_its_order_depends_on_the_postings_order(scheme):
    keys, documents = IndexKeys(scheme, *(bytes([n]) * 32 for n in range(4))), list(range(70))
    shuffled = random.Random(1).sample(documents, 70)
    one, other = (step.step_update(keys, {}, bytes(16), [("tax", each, [])]) for each in (documents, shuffled))
    assert one == other

"""The seven rules of the log (docs/format.md)."""

import msgspec
import pytest

from syncsearch.errors import IntegrityError, UnreachableError
from syncsearch.index import wire
from syncsearch.index.service import Service
from syncsearch.store.directory import DirectoryStore
from syncsearch.vault.history.slots import HEADER_SIZE
from tests.vault.disks import Backup, assert_whole, objects, slot


def break_store(monkeypatch, prefix, *, after_writing=False):
    create = DirectoryStore.create

    def failing(store, name, data):
        if name.startswith(prefix):
            if after_writing:
                create(store, name, data)
            raise UnreachableError("The connection broke.")
        return create(store, name, data)

    monkeypatch.setattr(DirectoryStore, "create", failing)


def break_index(monkeypatch, *, after_writing=False):
    call = Service.call

    def failing(service, request):
        if getattr(request, "write", None):
            if after_writing:
                call(service, request)
            raise UnreachableError("The connection broke.")
        return call(service, request)

    monkeypatch.setattr(Service, "call", failing)


@pytest.mark.parametrize("prefix", ["packs/", "log/"])
def test_1_nothing_follows_a_write_that_failed(a, seat, prefix):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(UnreachableError):
        break_store(patch, prefix)
        a.sync({"one.txt": "amber"})
    assert len(objects(a, "log")) == 1
    assert seat.telling() == []
    assert_whole(a.sync(), {"one.txt": "amber"})


def test_1_a_search_that_cannot_commit_keeps_its_state_secret(a, seat, monkeypatch):
    a.sync({"one.txt": "amber"})
    break_store(monkeypatch, "log/")
    with pytest.raises(UnreachableError):
        a.find("amber")
    assert seat.tokens == {}


def test_1_a_commit_whose_reply_was_lost_is_not_made_twice(a, monkeypatch):
    break_store(monkeypatch, "log/", after_writing=True)
    a.sync({"one.txt": "amber"})
    assert len(objects(a, "log")) == 2
    assert_whole(a, {"one.txt": "amber"})


def test_1_the_loser_of_a_slot_plans_again(device, scheme, seat, once_before):
    a, b = device().init(scheme), device("b").join()
    once_before(a.vault.replica.log, "append", lambda: b.sync({"two.txt": "amber"}).find("amber"))
    assert_whole(a.sync({"one.txt": "amber"}), {"one.txt": "amber", "two.txt": "amber"})
    seat.check()


@pytest.mark.parametrize("prunes", [False, True])
def test_1_a_search_that_loses_its_slot_includes_the_winner(a, device, seat, once_before, prunes):
    b = device("b").join()
    a.sync({"one.txt": "amber"})

    def overtake():
        b.sync({"two.txt": "amber"})
        if prunes:
            b.session.prune(keep_days=0)

    once_before(a.vault.replica.log, "append", overtake)
    assert a.find("amber") == {"one.txt", "two.txt"}
    seat.check()


def test_1_a_store_that_hides_the_winner_ends_the_attempt(a, device, monkeypatch):
    device("b").join().sync({"two.txt": "birch"})
    monkeypatch.setattr(a.vault.replica.log, "listing", lambda first=1: iter(()))
    with pytest.raises(UnreachableError, match="leaves it out of its listing"):
        a.sync({"one.txt": "amber"})


@pytest.mark.parametrize("after_writing", [False, True])
def test_2_and_3_files_are_stored_while_the_index_fails_and_indexed_once_later(device, scheme, seat, after_writing):
    a = device().init(scheme)
    with pytest.MonkeyPatch.context() as patch:
        break_index(patch, after_writing=after_writing)
        with pytest.raises(UnreachableError, match="Your files are synced"):
            a.sync({"one.txt": "amber"})
        assert (a.vault.catalog.position.number, a.vault.keywords.cursor.number) == (2, 1)
        assert a.get("one.txt") == b"amber"
    assert_whole(a, {"one.txt": "amber"})
    assert len(seat.entries) == 1
    seat.check()


def test_2_the_catalog_stays_put_when_the_keywords_come_from_an_older_checkpoint(a, device, monkeypatch):
    b = device("b").join(mirror=True)
    a.sync({"one.txt": "amber"})
    b.stored()
    a.session.prune(keep_days=0)
    a.sync({"two.txt": "amber"})
    b.stored()
    b.close()
    held = []
    monkeypatch.setattr(b.vault.changes, "on_change", lambda: held.append(b.vault.catalog.totals()[0]))
    assert b.find("amber") == {"one.txt", "two.txt"}
    assert 1 not in held


def test_3_late_copies_of_every_request_change_nothing(device, scheme, seat):
    a = device().init(scheme)
    for text in ("amber birch", "birch", "amber"):
        a.sync({"one.txt": text}).find("amber OR birch")
    for request in seat.telling()[::-1]:
        a.vault.indexer._index()._transport.call(request)
    assert_whole(a, {"one.txt": "amber"}, ["amber", "birch"])


def test_4_a_word_with_nothing_pending_is_only_read(a, seat):
    a.sync({"one.txt": "amber"}).find("amber")
    commits, since = objects(a, "log"), len(seat.requests)
    assert a.find("amber") == {"one.txt"}
    assert objects(a, "log") == commits
    assert [(each.write, each.reads[0].state) for each in seat.telling(since)] == [(None, b"")]


def test_4_a_cache_that_another_device_has_just_folded_is_asked_for_again(a, device, once_before):
    b = device("b").join()
    a.sync({"one.txt": "amber"}).find("amber")
    once_before(a.vault.indexer, "search", lambda: b.sync({"two.txt": "amber"}).find("amber"))
    assert a.find("amber") == {"one.txt", "two.txt"}


def test_4_a_lost_entry_fails_its_word_and_holds_up_nothing_else(device, scheme):
    a = device().init(scheme)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("syncsearch.index.databases.rocks.RocksTables.write_entries", lambda *_: None)
        a.sync({"one.txt": "amber"})
    with pytest.raises(IntegrityError, match="failed verification"):
        a.find("amber")
    assert a.sync({"two.txt": "birch"}).find("birch") == {"two.txt"}


def test_5_entries_and_tokens_travel_sorted(device, scheme, seat):
    a = device().init(scheme).sync({f"{number}.txt": f"common word{number}" for number in range(20)})
    assert len(a.find("word*")) == 20
    assert max(len(exchange.reads) for exchange in seat.telling()) == 20
    assert (len(seat.entries), seat.unsorted) == (25, [])


def _with(piece, change):
    """`change` gets the result as a list of ids or of operations."""
    field, size = ("ids", 16) if isinstance(piece, wire.CachePiece) else ("operations", 17)
    data = getattr(piece, field)
    changed = b"".join(change([data[start : start + size] for start in range(0, len(data), size)]))
    return msgspec.structs.replace(piece, **{field: changed}, **({"size": len(changed)} if size == 16 else {}))


LIES = {
    "one dropped": lambda piece, old, other: _with(piece, lambda items: items[1:]),
    "all dropped": lambda piece, old, other: _with(piece, lambda items: []),
    "one forged": lambda piece, old, other: _with(piece, lambda items: [bytes(7) + items[0][7:], *items[1:]]),
    "one added": lambda piece, old, other: _with(piece, lambda items: [bytes(7) + items[-1][7:], *items]),
    "one repeated": lambda piece, old, other: _with(piece, lambda items: [items[1], *items[1:]]),
    "replayed": lambda piece, old, other: old,
    "another word's": lambda piece, old, other: other,
}


def test_6_a_dropped_forged_or_replayed_result_is_an_integrity_error(device, scheme, monkeypatch):
    call, pieces, lie = Service.call, [], None

    def lying(service, request):
        reply = call(service, request)
        if reply.pieces and lie:
            return msgspec.structs.replace(reply, pieces=[lie(reply.pieces[0], *pieces[:2])])
        pieces.extend(reply.pieces)
        return reply

    monkeypatch.setattr(Service, "call", lying)
    a = device().init(scheme).sync({"1.txt": "amber birch", "2.txt": "amber birch", "3.txt": "amber", "4.txt": "birch"})
    a.find("amber"), a.find("birch")
    a.sync({"3.txt": "cedar", "5.txt": "amber"})
    for lie in LIES.values():  # noqa: B007
        with pytest.raises(IntegrityError) as caught:
            a.find("amber")
        assert caught.value.exit_code == 6
    lie = None
    assert a.find("amber") == {"1.txt", "2.txt", "5.txt"}


def test_7_pruning_frees_no_slot(a):
    a.sync({"one.txt": "amber"}).find("amber")
    slots = objects(a, "log")
    a.session.prune(keep_days=0)
    assert objects(a, "log") == slots
    assert {path.stat().st_size for path in slots} == {HEADER_SIZE}


@pytest.mark.parametrize("fault", ["shorter log", "broken chain", "index ahead"])
def test_7_no_token_is_sent_on_a_log_that_went_back(device, scheme, seat, fault):
    a, b = device().init(scheme).sync({"one.txt": "amber"}), device("b").join()
    b.find("amber")
    a.close(), b.close()
    earlier = Backup(a.root)
    if fault == "broken chain":
        a.sync({"fork.txt": "birch"}).close()
        fork = slot(a, -1), slot(a, -1).read_bytes()
        earlier.restore()
    a.sync({"two.txt": "amber"}).sync({"three.txt": "amber"}).close()
    if fault == "broken chain":
        fork[0].write_bytes(fork[1])
    else:
        earlier.restore(a.store / "log")
    victim, since = a if fault == "shorter log" else b, len(seat.requests)
    for attempt in (lambda: victim.find("amber"), lambda: victim.sync({"four.txt": "amber"})):
        with pytest.raises(IntegrityError, match="restored from a backup"):
            attempt()
    assert seat.telling(since) == []


def test_7_a_session_that_is_already_open_checks_before_each_search(shared_kind, device, scheme, seat):
    a, b = device().init(scheme).sync({"one.txt": "amber"}), device("b").join()
    assert b.find("amber") == {"one.txt"}
    earlier = Backup(a.store)
    a.sync({"two.txt": "amber"})
    earlier.restore(a.store / "log")
    since = len(seat.requests)
    with pytest.raises(IntegrityError, match="restored from a backup"):
        b.find("amber")
    assert seat.telling(since) == []

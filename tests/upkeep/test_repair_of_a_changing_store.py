"""The store that a repair ends on need not be the one on which it found the fork."""

import shutil

import pytest

import syncsearch
from syncsearch.upkeep.repair import log


def put_back(backup, store):
    shutil.rmtree(store / "log")
    shutil.copytree(backup, store / "log")


def test_the_log_goes_back_further_while_a_repair_is_interrupted(a, monkeypatch):
    older = shutil.copytree(a.store / "log", a.root / "older")
    a.sync({"one": "walrus"}).session.evict("one")
    newer = shutil.copytree(a.store / "log", a.root / "newer")
    a.sync({"two": "otter"})
    put_back(newer, a.store)

    def lose_the_store(*args):
        raise syncsearch.UnreachableError("The store has gone.")

    with monkeypatch.context() as patch, pytest.raises(syncsearch.UnreachableError):
        patch.setattr(log, "replay", lose_the_store)
        a.session.repair()
    put_back(older, a.store)
    assert a.session.repair().problems == []
    assert (a.get("one"), a.get("two")) == (b"walrus", b"otter")


def test_a_repair_meets_a_move_to_a_store_that_has_lost_commits_too(private, device):
    a, b = device().init(), device("b").join()
    older = shutil.copytree(a.store / "log", a.root / "older")
    a.sync({"one": "walrus"})
    newer = shutil.copytree(a.store / "log", a.root / "newer")
    b.sync({"two": "otter"}).session.evict("two")
    put_back(newer, a.store)
    a.session.move_store(a.root / "new-store")
    put_back(older, a.root / "new-store")
    assert b.session.repair().problems == []
    assert (b.get("one"), b.get("two")) == (b"walrus", b"otter")

"""The record of what a device has begun, and the flags that release 2.0 kept in its place."""

import contextlib

import pytest

from syncsearch.vault.state.database import Database
from syncsearch.vault.state.transitions import Kind, Step, Transition, Transitions


@pytest.fixture
def database(tmp_path):
    with contextlib.closing(Database(tmp_path / "state.db", bytes(32))) as opened:
        yield opened


def test_kinds_overlap_and_end_one_by_one(database):
    transitions = Transitions(database)
    transitions.record(Transition(Kind.REKEY, "new key"))
    transitions.record(Transition(Kind.REPAIR))
    transitions.record(Transition(Kind.REPAIR, step=Step.ACROSS_GAP))
    assert transitions.get(Kind.REPAIR).step is Step.ACROSS_GAP
    transitions.end(Kind.REPAIR)
    assert [kind for kind in Kind if transitions.get(kind)] == [Kind.REKEY]


def test_the_flags_of_release_2_count_as_records_until_each_is_ended(database):
    for flag in ("rekey unfinished", "upgrade unfinished", "recovering", "log gap"):
        database.set_setting(flag, True)
    database.set_setting("unresealed since", ("new key", 1))
    transitions = Transitions(database)
    transitions.end(Kind.UPGRADE)
    assert [transitions.get(kind) for kind in (Kind.REKEY, Kind.UPGRADE, Kind.REPAIR)] == [
        Transition(Kind.REKEY, "new key"),
        None,
        Transition(Kind.REPAIR, step=Step.ACROSS_GAP),
    ]

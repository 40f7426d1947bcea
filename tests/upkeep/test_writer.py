"""A store that another program syncs has one writer. For the others its objects arrive late, and in any order."""

import random
import shutil

import pytest

import syncsearch
from syncsearch.upkeep.writer import name_writer, take_over
from tests.support.devices import tree

FILES = {"one.txt": "amber birch", "two.txt": "birch cedar"}


@pytest.fixture
def pair(device, tmp_path):
    """The writer, and a reader that has a copy of its store."""
    a = device().init(index="", format=2)
    a.session.repair(index="")
    name_writer(a.vault, a.vault.device_id, "a")
    shutil.copytree(a.sync(FILES).store, tmp_path / "far/store")
    return a, device("b", tmp_path / "far").join()


def deliveries(source, target):
    """Makes the target like the source, one object at a time."""
    new, old = tree(source.store), tree(target.store)
    names = sorted(name for name in new.keys() | old.keys() if new.get(name) != old.get(name))
    random.Random(len(names)).shuffle(names)
    for name in names:
        (path := target.store / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(new[name]) if name in new else path.unlink()
        yield


def kind_of(action):
    try:
        action()
    except syncsearch.SyncSearchError as error:
        return error.kind


def test_a_reader_searches_and_fetches_and_writes_nothing(pair):
    _, b = pair
    before = tree(b.store)
    assert b.find("birch") == set(FILES) and b.session.fetch("one.txt").complete
    writes = (lambda: b.session.remove("two.txt"), b.session.prune, lambda: b.session.set_passphrase("another phrase"))
    assert [kind_of(each) for each in writes] == ["read-only"] * 3
    assert b.session.repair().problems == [] and tree(b.store) == before


@pytest.mark.parametrize("prunes", [False, True])
def test_what_has_not_arrived_is_never_damage(pair, prunes):
    a, b = pair
    a.sync({"one.txt": "amber dune"}).sync({"three.txt": "dune"})
    if prunes:
        a.session.prune(keep_days=0)
    met = set()
    for _ in deliveries(a, b):
        questions = b.stored, lambda: b.find("dune"), lambda: b.get("one.txt"), b.session.verify
        met.update(map(kind_of, questions))
    assert met == {None, "not-here-yet"}
    assert b.find("dune") == {"one.txt", "three.txt"} and b.session.verify(read_data=True).problems == []


def test_a_new_writer_waits_for_all_that_the_old_one_stored(pair):
    a, b = pair
    name_writer(a.sync({"three.txt": "dune"}).vault, b.vault.device_id, "b")
    shutil.copytree(a.store / "log", b.store / "log", dirs_exist_ok=True)
    assert kind_of(lambda: a.session.remove("two.txt")) == "read-only"
    assert kind_of(lambda: b.session.remove("two.txt")) == "not-here-yet"
    list(deliveries(a, b))
    assert b.session.remove("two.txt").complete and b.stored() == {"one.txt", "three.txt"}


def test_a_reader_takes_over_from_a_writer_that_is_lost(pair):
    _, b = pair
    take_over(b.vault)
    assert b.sync({"three.txt": "birch"}).find("birch") == {*FILES, "three.txt"}

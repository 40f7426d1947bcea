"""A log that has lost commits, in a vault with one writer. Who that is may be among the things lost."""

import shutil

import pytest

from syncsearch.upkeep.repair.journal import Journal
from tests.support.devices import tree


@pytest.fixture
def a(private, device):
    return device().init()


@pytest.fixture
def b(a, device):
    return device("b").join()


def back_up_log(a):
    """Returns a function that puts the log back as it is now."""
    backup = shutil.copytree(a.store / "log", a.root / "backup")

    def put_back():
        shutil.rmtree(a.store / "log")
        shutil.copytree(backup, a.store / "log")

    return put_back


def test_a_follower_that_the_log_no_longer_names_as_one_puts_its_files_back(a, b):
    put_back = back_up_log(a)
    a.sync({"only": "walrus"}).session.evict("only")
    a.session.hand_over(b.device_id)
    put_back()
    assert a.session.repair().problems == []
    assert b.get("only") == b"walrus"


def test_a_follower_keeps_in_its_folder_a_file_that_only_it_knows_of(a, b):
    a.session.hand_over(b.device_id)
    put_back = back_up_log(a)
    b.session.hand_over(a.device_id)
    a.sync({"only": "otter"}).sync({"only": "walrus"}).session.evict("only")
    put_back()
    before = tree(a.store)
    assert a.session.repair().problems == []
    assert a.tree() == {"only": b"walrus"} and a.session.status().read_only and tree(a.store) == before

    b.session.repair()
    b.session.hand_over("")
    a.sync().session.repair()
    assert {b.get("only", version=each.version) for each in b.session.history("only")} == {b"otter", b"walrus"}
    assert b.get("only") == b"walrus"


def test_an_erase_covers_the_lost_versions_that_a_follower_has_kept(a, b):
    a.sync({"secret": "heron"}).session.hand_over(b.device_id)
    put_back = back_up_log(a)
    b.session.hand_over(a.device_id)
    a.sync({"secret": "otter"})
    (a.folder / "secret").unlink()
    a.sync().session.hand_over(b.device_id)
    put_back()
    a.session.repair()
    assert Journal(a.vault.database).strays()
    b.session.repair()
    b.session.erase("secret")
    a.session.sync()
    assert Journal(a.vault.database).strays() == []

"""One way to commit, snapshots to read, and the access that is derived from the state."""

import random
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import syncsearch
from syncsearch.vault.access import Access
from syncsearch.vault.records import AddDirectory, MovedCommit, WriterCommit
from syncsearch.vault.updates import update_commit


def test_commit_that_loses_its_slot_is_built_again_on_the_new_state(private, device, once_before):
    a = device().init()
    b, seen = device("b").join(), []

    def build():
        seen.append(a.vault.catalog.is_file(b"rival.txt"))
        return None if seen[-1] else update_commit(a.vault, [AddDirectory(b"rival.txt")])

    once_before(a.vault.replica.log, "append", lambda: b.sync({"rival.txt": "walrus"}))
    assert a.vault.commit(build) is None
    assert seen == [False, True]


def test_follower_commits_only_to_take_over(private, device):
    a = device().init(single_writer=True)
    vault = device("b").join().vault
    assert (a.vault.access, vault.access) == (Access.MAY_WRITE, Access.FOLLOWS_ONLY)
    with pytest.raises(syncsearch.UsageError, match="may change this vault"):
        vault.commit(lambda: WriterCommit(vault.device_id, "b"))
    vault.commit(lambda: WriterCommit(vault.device_id, "b"), takeover=True)
    a.vault.refresh()
    assert (a.vault.access, vault.access) == (Access.FOLLOWS_ONLY, Access.MAY_WRITE)


def test_access_says_that_the_store_has_moved_until_it_is_found(private, device, tmp_path):
    a = device().init().sync({"one.txt": "walrus"})
    b, before = device("b").join(), a.vault.catalog.position
    shutil.copytree(a.store, tmp_path / "new")
    a.vault.commit(lambda: MovedCommit(str(tmp_path / "known only to a")))
    assert a.vault.catalog.position == before
    for call in (b.vault.refresh, b.vault.require_writable):
        with pytest.raises(syncsearch.UsageError, match="has moved"):
            call()
    assert b.vault.access is Access.STORE_MOVED
    b.session.configure(store=syncsearch.Storage(store=str(tmp_path / "new")))
    assert b.vault.access is Access.MAY_WRITE


def test_access_says_that_the_key_is_outdated_until_the_new_one_is_given(private, device):
    a = device().init()
    vault = (b := device("b").join()).vault
    a.rekey()
    with pytest.raises(syncsearch.LockedError):
        vault.refresh()
    assert vault.access is Access.KEY_OUTDATED
    b.session.unlock(passphrase=a.passphrase)
    assert vault.access is Access.MAY_WRITE


def test_snapshot_stands_still_while_another_thread_commits(private, device):
    a = device().init().sync({"one.txt": "walrus"})
    catalog = a.vault.catalog
    with ThreadPoolExecutor(1) as other, a.vault.snapshot():
        before = catalog.position
        other.submit(a.sync, {"two.txt": "otter"}).result()
        assert (catalog.position, catalog.is_file(b"two.txt")) == (before, False)
        assert other.submit(catalog.is_file, b"two.txt").result()
    assert catalog.position != before and catalog.is_file(b"two.txt")


@pytest.mark.parametrize("seed", range(3))
def test_searches_beside_syncs_and_prunes_see_whole_commits(private, device, seed):
    """Each sync rewrites all files to have one of two words, so any other answer has mixed two commits."""
    choose, names = random.Random(seed), [f"{number}.txt" for number in range(4)]
    a = device().init().sync(dict.fromkeys(names, "amber both"))
    b = device("b").join()
    assert b.find("amber") == set(names)

    def write():
        for turn in range(8):
            a.sync(dict.fromkeys(names, f"{choose.choice(['amber', 'birch'])} both {'x' * turn}"))
            if choose.random() < 0.3:
                a.session.prune(keep_days=0)

    def repeat(action):
        while not writing.done():
            action()

    def search():
        assert b.find("amber OR birch") == set(names)
        assert b.find("both NOT amber") in (set(), set(names))

    with ThreadPoolExecutor(4) as threads:
        writing = threads.submit(write)
        for each in [threads.submit(repeat, action) for action in (search, search, b.session.sync)] + [writing]:
            each.result()
    assert b.session.verify(read_data=True).problems == []

"""evict, fetch, rm, get and restore."""

import os

import pytest

import syncsearch
from syncsearch.sync.disk.folder import Folder
from syncsearch.system import renaming
from tests.support.devices import tree


def test_an_evicted_file_stays_away_through_edits_and_renames_until_it_is_fetched(a, b):
    a.sync({"d/one.txt": "walrus", "d2": "otter"})
    assert [change.path for change in b.sync().session.evict(b.folder / "d").changes] == ["d/one.txt"]
    (a.folder / "d/one.txt").rename(a.folder / "d/two.txt")
    a.sync().sync({"d/two.txt": "heron"})
    assert b.sync().tree() == {"d2": b"otter"}
    assert [(file.path, file.local) for file in b.session.files()] == [("d/two.txt", False), ("d2", True)]
    assert b.session.status().online_only == 1
    b.session.fetch("d")
    a.sync({"d/two.txt": "lynx"})
    assert b.sync().tree() == a.tree()


def test_an_unsynced_edit_is_neither_evicted_removed_nor_fetched_over(a):
    a.sync({"one.txt": "old"}).write({"one.txt": "new"})
    assert not a.session.evict("one.txt").complete
    assert not a.session.remove("one.txt").complete
    assert a.session.fetch("one.txt").changes == []
    assert a.sync().tree() == {"one.txt": b"new"}


def test_an_edit_during_eviction_stays_and_is_no_conflict(a, before):
    a.sync({"one.txt": "old"})
    before(Folder, "remove", lambda: a.write({"one.txt": "new"}))
    assert not a.session.evict("one.txt").complete
    assert a.sync().tree() == {"one.txt": b"new"} and a.get("one.txt") == b"new"


def test_a_new_file_in_an_online_only_files_place_keeps_both(a):
    a.sync({"one.txt": "old"}).session.evict("one.txt")
    assert not a.write({"one.txt": "new"}).session.fetch("one.txt").complete
    assert sorted(a.get(path) for path in a.sync().stored()) == [b"new", b"old"]


def test_a_cancelled_fetch_leaves_nothing_behind(a):
    a.sync({"one.txt": "walrus"}).session.evict("one.txt")

    def cancel(progress):
        if progress.activity == "Downloading" and progress.done:
            raise syncsearch.CancelledError

    with pytest.raises(syncsearch.CancelledError):
        a.session.fetch("one.txt", progress=cancel)
    assert a.sync().tree() == {} and a.stored() == {"one.txt"}


def test_half_a_download_from_a_crash_is_cleared_away(a):
    assert a.sync({f"d/{renaming.TEMPORARY_PREFIX}0123.tmp": "half"}).tree() == {} and a.stored() == set()


def test_rm_deletes_everywhere_and_history_brings_it_back(a, b):
    a.sync({"d/e/one.txt": "walrus", "kept.txt": "otter"})
    b.sync()
    a.session.remove("d")
    assert a.tree() == b.sync().tree() == {"kept.txt": b"otter"}
    assert not (a.folder / "d").exists() and a.sync().outcome.changes == []
    with pytest.raises(syncsearch.UsageError, match="was deleted"):
        a.get("d/e/one.txt")
    assert a.get("d/e/one.txt", version=a.session.history("d/e/one.txt")[0].version) == b"walrus"


@pytest.mark.parametrize("path", ["absent", "../outside", "/", "", ".syncsearch"])
def test_rm_refuses_what_is_not_a_file_of_the_vault(a, path):
    with pytest.raises(syncsearch.UsageError):
        a.sync({"one.txt": "walrus"}).session.remove(path)
    assert a.stored() == {"one.txt"}


def test_restore_replaces_nothing_and_can_be_run_again(a):
    (a.folder / "empty").mkdir()
    a.sync({"one.txt": "walrus", "d/two.txt": "otter"})
    out = a.root / "out"
    assert a.session.restore(out).complete and (out / "empty").is_dir()
    (out / "one.txt").write_text("precious")
    (out / "d/two.txt").unlink()
    assert [each.path for each in a.session.restore(out).problems] == ["one.txt"]
    assert tree(out) == {"one.txt": b"precious", "d/two.txt": b"otter"}


def test_get_leaves_its_target_alone_if_the_stored_file_is_damaged(a):
    a.sync({"one.txt": "walrus"})
    (a.root / "out").write_text("precious")
    for pack in a.store.glob("packs/*/*"):
        pack.unlink()
    with pytest.raises(syncsearch.IntegrityError):
        a.session.get("one.txt", a.root / "out")
    assert (a.root / "out").read_text() == "precious"


def test_a_path_is_found_in_either_unicode_form(a):
    assert a.sync({"cafe\u0301.txt": "walrus"}).get("./caf\u00e9.txt") == b"walrus"


def test_evicting_a_file_that_was_just_deleted_by_hand_keeps_it_in_the_vault(a):
    (a.sync({"one.txt": "walrus"}).folder / "one.txt").unlink()
    assert a.session.evict("one.txt").complete
    assert a.sync().stored() == {"one.txt"} and a.tree() == {}


def test_nothing_is_evicted_from_a_folder_that_another_home_syncs_too(device, a):
    b = device("b")
    b.folder = a.sync({"one.txt": "walrus"}).folder
    with pytest.raises(syncsearch.UsageError, match="Another SyncSearch home"):
        b.join().sync().session.evict("one.txt")


@pytest.mark.skipif(os.name == "nt", reason="needs permission bits")
def test_get_keeps_a_private_target_private_and_survives_a_sync_beside_it(a):
    target = a.sync({"one.txt": "walrus", "private": "old"}).folder / "private"
    target.chmod(0o600)
    a.session.get("one.txt", target, progress=lambda progress: a.sync())
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("walrus", 0o600)

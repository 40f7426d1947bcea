"""A file can be missing for many reasons. Only one of them is that the user deleted it."""

import errno
import os
import shutil

import pytest

import syncsearch
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.ledger import Ledger
from syncsearch.system import durable
from syncsearch.vault.history.slots import Log

MANY = {f"d/{number}.txt": f"walrus {number}".encode() for number in range(30)}


def raising(code):
    def fail(*_, **__):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("empty_one_instead", [False, True])
def test_a_folder_that_was_moved_away_deletes_nothing(a, empty_one_instead):
    a.sync({"one.txt": "walrus"})
    a.folder.rename(a.root / "elsewhere")
    if empty_one_instead:
        a.folder.mkdir()
    with pytest.raises(syncsearch.SyncError, match="Nothing was deleted"):
        a.sync()
    assert a.find("walrus") == {"one.txt"}
    assert a.session.status().state == "blocked"
    a.session.configure(folder=a.root / "elsewhere")
    assert a.sync().outcome.changes == []


def test_a_lost_folder_is_filled_again(a):
    a.sync({"one.txt": "walrus"})
    shutil.rmtree(a.folder)
    a.session.configure(folder=a.folder)
    assert a.sync().tree() == {"one.txt": b"walrus"}


def test_a_disk_that_goes_during_the_scan_deletes_nothing(a, before):
    a.sync({"one.txt": "walrus"})
    before(os, "scandir", lambda: (a.folder.rename(a.root / "gone"), a.folder.mkdir()))
    with pytest.raises(syncsearch.SyncError):
        a.sync()
    assert a.stored() == {"one.txt"}


def test_a_folder_put_back_from_a_backup_deletes_and_reverts_nothing(a):
    a.sync({"one.txt": "old"})
    shutil.copytree(a.folder, a.root / "backup")
    a.sync({"one.txt": "new", "later.txt": "walrus"})
    shutil.rmtree(a.folder)
    shutil.copytree(a.root / "backup", a.folder)
    assert sorted(a.sync().tree().values()) == [b"new", b"old", b"walrus"]


def test_a_home_put_back_from_a_backup_does_not_take_evictions_for_deletions(a):
    a.sync({"one.txt": "walrus"}).close()
    shutil.copytree(a.home, a.root / "backup")
    a.session.evict("one.txt")
    shutil.rmtree(a.close().home)
    shutil.copytree(a.root / "backup", a.home)
    assert a.sync().stored() == {"one.txt"}


def test_losing_the_local_state_loses_nothing(a):
    a.sync({"one.txt": "walrus", "two.txt": "otter"})
    (a.close().home / "state.db").unlink()
    assert a.sync().outcome.changes == []
    assert a.find("walrus") == {"one.txt"}


def test_deleting_most_files_is_held_until_the_user_decides(a):
    a.sync(MANY | {"kept.txt": b"otter"})
    shutil.rmtree(a.folder / "d")
    outcome = a.write({"new.txt": "heron"}).session.sync()
    assert {each.path for each in outcome.problems if each.kind == "held"} == set(MANY)
    assert a.stored() == {*MANY, "kept.txt", "new.txt"}
    # They are no longer most of the files, and still nobody has agreed.
    assert not a.close().write({f"more/{n}": str(n) for n in range(40)}).session.sync().complete
    assert not a.session.sync().complete
    assert MANY.items() <= a.sync(deletions="restore").tree().items()
    shutil.rmtree(a.folder / "d")
    shutil.rmtree(a.folder / "more")
    assert a.sync(deletions="allow").stored() == {"kept.txt", "new.txt"}


@pytest.mark.parametrize(
    ("files", "deleted", "is_held"), [(19, 19, False), (20, 20, True), (40, 20, False), (39, 20, True)]
)
def test_the_edge_of_holding_is_twenty_files_and_over_half(a, files, deleted, is_held):
    a.sync({str(number): str(number) for number in range(files)})
    for number in range(deleted):
        (a.folder / str(number)).unlink()
    assert a.session.sync().complete is not is_held


def test_a_slow_mass_deletion_is_held_too(a):
    a.sync(MANY)
    for path in list(MANY)[:15]:
        (a.folder / path).unlink()
    shutil.rmtree(a.sync().folder / "d")
    assert not a.session.sync().complete


def test_renaming_every_file_is_no_mass_deletion(a):
    (a.sync(MANY).folder / "d").rename(a.folder / "e")
    assert {change.action for change in a.sync().outcome.changes} == {"rename"}


@pytest.mark.parametrize("code", [errno.EACCES, errno.EIO])
def test_an_unreadable_directory_is_reported_and_keeps_its_files(a, monkeypatch, code):
    a.sync({"locked/one.txt": "walrus"}).write({"two.txt": "otter"})
    scandir = os.scandir
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", lambda path: (raising(code) if str(path).endswith("locked") else scandir)(path))
        outcome = a.session.sync()
    assert [(each.path, each.kind) for each in outcome.problems] == [("locked", "failed")]
    assert a.stored() == {"locked/one.txt", "two.txt"}
    assert a.sync().session.status().problems == []


def test_one_unreadable_file_does_not_block_the_rest(a, before):
    before(Folder, "digesting", raising(errno.EACCES))
    outcome = a.write({"1.txt": "walrus", "2.txt": "otter"}).session.sync()
    assert [each.path for each in outcome.problems] == ["1.txt"] and a.stored() == {"2.txt"}
    assert a.session.status().problems[0].reason == "Permission denied."


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO])
def test_a_failed_download_is_not_a_deletion_and_spares_the_old_version(a, b, monkeypatch, code):
    a.sync({"old.txt": "first"})
    b.sync()
    a.sync({"old.txt": "second", "new.txt": "walrus"})
    with monkeypatch.context() as patch:
        patch.setattr(durable, "flush_file", raising(code))
        for _ in range(2):
            assert {each.path for each in b.session.sync().problems} == {"old.txt", "new.txt"}
    assert b.tree() == {"old.txt": b"first"}
    assert b.sync().tree() == a.sync().tree() == {"old.txt": b"second", "new.txt": b"walrus"}


def test_a_download_is_flushed_with_its_directory_before_it_is_recorded(a, b, monkeypatch):
    a.sync({"d/one.txt": "walrus"})
    flushed, recorded = set(), []
    real_flush, real_update = durable.flush_file, Ledger.update

    def flush(descriptor):
        real_flush(descriptor)
        flushed.add(os.fstat(descriptor).st_ino)

    def update(ledger, updates):
        if "d/one.txt" in updates:
            recorded.append(set(flushed))
        real_update(ledger, updates)

    monkeypatch.setattr(durable, "flush_file", flush)
    monkeypatch.setattr(Ledger, "update", update)
    b.sync()
    durable_places = ["d/one.txt"] if os.name == "nt" else ["d/one.txt", "d", ""]
    assert {(b.folder / path).stat().st_ino for path in durable_places} <= recorded[0]


def test_a_file_that_is_back_by_the_time_of_the_commit_is_not_deleted(a, before):
    (a.sync({"one.txt": "first"}).folder / "one.txt").unlink()
    before(type(a.engine), "announce_change", lambda: a.write({"one.txt": "second"}))
    assert [change.action for change in a.sync().outcome.changes] == ["upload"]


def test_a_store_that_fails_is_never_a_success(a, before):
    def refuse():
        raise syncsearch.UnreachableError("The store is full.")

    before(Log, "append", refuse)
    with pytest.raises(syncsearch.UnreachableError):
        a.sync({"one.txt": "walrus"})
    assert a.session.status().pending == 1
    assert a.sync().get("one.txt") == b"walrus"


@pytest.mark.parametrize("harm", [os.unlink, lambda path: os.truncate(path, 10)])
def test_a_dropped_write_is_found_never_evicted_and_uploaded_again(a, harm):
    a.sync({"one.txt": "walrus"})
    for pack in a.store.glob("packs/*/*"):
        harm(pack)
    assert [each.kind for each in a.session.evict("one.txt").problems] == ["damaged"]
    assert {each.path for each in a.session.verify().problems} == {"one.txt"}
    assert a.session.repair().problems == []
    assert a.get("one.txt") == b"walrus" and a.find("walrus") == {"one.txt"}


def test_ignoring_a_stored_file_does_not_delete_it(a, b):
    a.sync({"build/out.o": "walrus", "notes.log": "otter"})
    a.sync({".syncsearchignore": "build/\n*.log\n", "new.log": "heron"})
    (a.folder / "notes.log").unlink()
    assert a.sync().stored() == {".syncsearchignore", "build/out.o", "notes.log"}


def test_moving_to_an_incomplete_copy_of_the_folder_deletes_nothing(a):
    shutil.copytree(a.sync({"one.txt": "walrus", "two.txt": "otter"}).folder, a.root / "copy")
    (a.root / "copy/two.txt").unlink()
    a.session.configure(folder=a.root / "copy")
    assert a.sync().stored() == {"one.txt", "two.txt"}


def test_a_renamed_file_stays_in_the_vault_while_its_new_bytes_cannot_be_stored(a, monkeypatch):
    (a.sync({"d/old.txt": "walrus"}).folder / "d").rename(a.folder / "e")
    a.write({"e/old.txt": "walrus, edited"})
    a.engine.sync({"d"}, lambda progress: None, unsettled={"e"})
    assert a.stored() == {"d/old.txt"}
    with monkeypatch.context() as patch:
        patch.setattr(Folder, "digesting", raising(errno.EACCES))
        assert not a.session.sync().complete
    assert [a.get(path) for path in a.stored()] == [b"walrus"]
    assert a.sync().sync().stored() == {"e/old.txt"} and not (a.folder / "d").exists()

import os
import shutil
import sys
import time

import pytest

import syncsearch
from syncsearch.index.client import IndexClient
from syncsearch.sync.disk.faults import InUseError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.ledger import Ledger
from syncsearch.vault.history.slots import Log

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such file or bit")


def packs(device):
    return set(device.store.glob("packs/*/*"))


def fail():
    raise syncsearch.UnreachableError("Cut off.")


def test_renames_upload_nothing_download_nothing_and_send_no_token(a, b, monkeypatch):
    a.sync({"d/one.txt": "walrus", "d/e/two.txt": "otter"})
    inode, stored = (b.sync().folder / "d/one.txt").stat().st_ino, packs(a)
    (a.folder / "d").rename(a.folder / "moved")
    with monkeypatch.context() as patch:
        patch.setattr(IndexClient, "apply", lambda *_: pytest.fail("a token was sent"))
        a.sync()
        b.sync()
    assert packs(a) == stored
    assert (b.folder / "moved/one.txt").stat().st_ino == inode
    assert not (b.folder / "d").exists()
    assert b.find("walrus") == {"moved/one.txt"}


def test_a_conflict_copy_is_named_with_device_and_date_and_listed_everywhere(a, b):
    a.sync({"plan.txt": "base"})
    b.sync()
    a.sync({"plan.txt": "walrus"})
    [change] = [each for each in b.sync({"plan.txt": "otter"}).outcome.changes if each.action == "keep both"]
    assert change.target.startswith("plan (conflict from b 20") and change.target.endswith(").txt")
    assert a.sync().tree() == b.tree() == {"plan.txt": b"walrus", change.target: b"otter"}
    assert [(each.path, each.kind) for each in a.session.status().problems] == [(change.target, "conflict")]


def test_a_conflict_copy_of_the_longest_name_fits(a, b):
    name = "é" * 125 + ".txt"
    a.sync({name: "walrus"})
    assert sorted(b.sync({name: "otter"}).tree().values()) == [b"otter", b"walrus"]


def test_joining_with_other_bytes_keeps_both_and_with_the_same_uploads_nothing(device, a):
    a.sync({"same.txt": "walrus", "other.txt": "heron"})
    b = device("b").write({"same.txt": "walrus", "other.txt": "otter"}).join(mirror=True).sync()
    assert sorted(b.tree().values()) == [b"heron", b"otter", b"walrus"]
    assert len(b.session.history("same.txt")) == 1


@pytest.mark.parametrize("deleted_first", [True, False])
def test_edit_beats_delete(a, b, deleted_first):
    a.sync({"d/one.txt": "base", "d/two.txt": "other"})
    b.sync().write({"d/one.txt": "edited"})
    shutil.rmtree(a.folder / "d")
    for each in (a, b, a) if deleted_first else (b, a, b):
        each.sync()
    assert a.tree() == b.tree() == {"d/one.txt": b"edited"}


def test_an_edit_follows_a_rename_made_elsewhere(a, b):
    a.sync({"old.txt": "base"})
    b.sync()
    (a.folder / "old.txt").rename(a.folder / "new.txt")
    a.sync()
    assert b.sync({"old.txt": "edited"}).tree() == a.sync().tree() == {"new.txt": b"edited"}


@pytest.mark.parametrize("moment", ["replace", "_take_away", "move", "_install"])
def test_an_edit_just_before_a_remote_change_replaces_the_file_is_kept(a, b, before, moment):
    a.sync({"one.txt": "base"})
    b.sync()
    a.sync({"one.txt": "theirs"})
    before(Folder, moment, lambda: b.write({"one.txt": "mine"}))
    assert {b"mine", b"theirs"} <= set(b.sync().sync().tree().values())


@pytest.mark.parametrize("moment", ["remove", "move"])
def test_an_edit_just_before_a_remote_delete_is_kept(a, b, before, moment):
    a.sync({"one.txt": "base"})
    b.sync()
    a.session.remove("one.txt")
    before(Folder, moment, lambda: b.write({"one.txt": "mine"}))
    assert b.sync().tree() == a.sync().tree() == {"one.txt": b"mine"}


def test_losing_the_slot_to_an_edit_of_the_same_file_keeps_both(a, b, before):
    a.sync({"one.txt": "base"})
    b.sync()
    before(Log, "append", lambda: a.sync({"one.txt": "theirs"}))
    b.sync({"one.txt": "mine", "two.txt": "unrelated"})
    assert sorted(a.sync().tree().values()) == [b"mine", b"theirs", b"unrelated"]


def test_a_device_cut_off_after_its_commit_does_not_conflict_with_itself(a, before):
    a.sync({"one.txt": "first", "gone.txt": "undone"})
    (a.folder / "gone.txt").unlink()
    before(Ledger, "fulfil", fail)
    with pytest.raises(syncsearch.UnreachableError):
        a.sync()
    a.close().sync({"gone.txt": "undone"})
    before(Ledger, "fulfil", fail)
    with pytest.raises(syncsearch.UnreachableError):
        a.sync({"one.txt": "second"})
    assert a.close().sync({"one.txt": "third"}).tree() == {"one.txt": b"third", "gone.txt": b"undone"}


def test_a_crash_in_the_middle_of_replacing_a_file_renames_nothing_in_the_vault(a, b):
    a.sync({"x.txt": "old"})
    b.sync()
    a.sync({"x.txt": "new"})
    aside = (b.folder / "x.txt").rename(b.folder / "x (conflict from b 2026-01-02).txt")
    assert b.sync().tree() == a.sync().tree() == {"x.txt": b"new", aside.name: b"old"}


@pytest.mark.parametrize("place", ["", "code/"])
def test_a_repository_on_an_online_only_device_gets_its_new_objects(device, a, place):
    c = device("c").join().sync({f"{place}.git/HEAD": "first", f"{place}.git/objects/1": "walrus"})
    a.sync().sync({f"{place}.git/objects/2": "otter", "code/new.py": "heron", "other.txt": "lynx"})
    c.engine.sync(set(), lambda progress: None)
    arrived = c.tree().keys() - {f"{place}.git/HEAD", f"{place}.git/objects/1"}
    assert arrived == {f"{place}.git/objects/2", *(["code/new.py"] if place else [])}
    assert c.session.evict("").complete and c.sync().tree() == {}


def test_going_back_to_old_bytes_survives_a_failed_commit(a, before):
    a.sync({"one.txt": "first"}).sync({"one.txt": "second"})
    before(Log, "append", fail)
    with pytest.raises(syncsearch.UnreachableError):
        a.sync({"one.txt": "first"})
    assert a.sync().tree() == {"one.txt": b"first"} and a.get("one.txt") == b"first"


def test_a_file_becomes_a_directory_and_back(a, b):
    a.sync({"x": "file"})
    b.sync()
    (a.folder / "x").unlink()
    a.sync({"x/y/z": "inner"})
    assert b.sync().tree() == {"x/y/z": b"inner"}
    shutil.rmtree(b.folder / "x")
    b.sync({"x": "file again"})
    assert a.sync().tree() == {"x": b"file again"}


def test_a_new_file_and_a_new_directory_of_one_name_both_survive(a, b):
    a.sync({"x": "file"})
    b.sync({"x/y": "inner"})
    assert a.sync().tree() == b.tree()
    assert sorted(a.tree().values()) == [b"file", b"inner"]


@posix_only
def test_mtime_executable_bit_and_empty_directories_travel(a, b):
    (a.folder / "empty/too").mkdir(parents=True)
    a.write({"run.sh": "echo"})
    os.utime(a.folder / "run.sh", ns=(0, 1_234_567_890_123_456_789))
    (a.folder / "run.sh").chmod(0o755)
    a.sync()
    status = (b.sync().folder / "run.sh").stat()
    assert (status.st_mtime_ns, status.st_mode & 0o100) == (1_234_567_890_123_456_789, 0o100)
    assert (b.folder / "empty/too").is_dir()
    (b.folder / "run.sh").chmod(0o644)
    (b.folder / "empty/too").rmdir()
    (a.folder / "empty/too/.DS_Store").write_text("made by the system")
    b.sync()
    assert not (a.sync().folder / "run.sh").stat().st_mode & 0o111
    assert os.listdir(a.folder / "empty") == []
    assert len(a.session.history("run.sh")) == 1


@posix_only
def test_a_private_file_stays_private_when_it_is_replaced(a, b):
    a.sync({"secret": "one"})
    (b.sync().folder / "secret").chmod(0o600)
    a.sync({"secret": "two"})
    assert (b.sync().folder / "secret").stat().st_mode & 0o777 == 0o600


def test_an_online_only_device_keeps_what_it_fetched_up_to_date(device, a):
    a.sync({"one.txt": "first", "two.txt": "other"})
    c = device("c").join()
    c.session.fetch("one.txt")
    (a.folder / "one.txt").rename(a.folder / "renamed.txt")
    a.sync().sync({"renamed.txt": "second", "three.txt": "new"})
    assert c.sync().tree() == {"renamed.txt": b"second"}
    c.session.configure(mirror=True)
    assert c.sync().tree() == a.tree()


def test_deleting_a_directory_spares_its_online_only_files(a):
    a.sync({"d/seen.txt": "one", "d/unseen.txt": "two"})
    a.session.evict("d/unseen.txt")
    shutil.rmtree(a.folder / "d")
    assert a.sync().sync().stored() == {"d/unseen.txt"}
    assert not (a.folder / "d").exists()


def test_one_way_stores_the_folder_and_never_touches_it(device, a):
    a.sync({"shared.txt": "base", "doomed.txt": "kept here"})
    b = device("b").write(a.tree()).join(one_way=True).sync()
    (a.folder / "doomed.txt").unlink()
    a.sync({"shared.txt": "theirs", "new.txt": "walrus"})
    b.sync({"shared.txt": "mine"})
    assert b.tree() == {"shared.txt": b"mine", "doomed.txt": b"kept here"}
    assert sorted(a.sync().tree().values()) == [b"mine", b"theirs", b"walrus"]
    with pytest.raises(syncsearch.UsageError, match="one way"):
        b.session.evict("shared.txt")


def test_a_dry_run_lists_the_changes_and_makes_none(a, b):
    a.sync({"theirs.txt": "walrus"})
    stored = set(a.store.rglob("*"))
    changes = b.sync({"mine.txt": "otter"}, dry_run=True).outcome.changes
    assert {(each.action, each.path) for each in changes} == {("upload", "mine.txt"), ("download", "theirs.txt")}
    assert set(b.tree()) == {"mine.txt"} and set(a.store.rglob("*")) == stored
    status = b.session.status()
    assert status.pending == 2 and "uploaded" in status.waiting[0].reason


@pytest.mark.parametrize("years", [-30, 30])
def test_a_clock_that_is_years_wrong_decides_nothing(a, b, monkeypatch, years):
    a.sync({"one.txt": "first"})
    b.sync()
    wrong_ns = time.time_ns() + years * 365 * 86400 * 10**9
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: wrong_ns / 10**9)
        patch.setattr(time, "time_ns", lambda: wrong_ns)
        os.utime(b.write({"one.txt": "second"}).folder / "one.txt", ns=(wrong_ns, wrong_ns))
        b.sync()
    assert a.sync().tree() == {"one.txt": b"second"}
    a.sync({"one.txt": "third"})
    assert b.sync().tree() == {"one.txt": b"third"} and b.find("third") == {"one.txt"}
    assert [version.device for version in a.session.history("one.txt")] == ["a", "b", "a"]


@pytest.mark.parametrize("mirror", [True, False])
def test_the_ignore_file_applies_on_a_new_device_at_once_and_is_never_evicted(device, a, mirror):
    a.sync({".syncsearchignore": "private/"})
    b = device("b").write({"private/diary": "walrus", "shared": "otter"}).join(mirror=mirror).sync()
    assert b.session.evict("").complete
    assert b.sync().stored() == {".syncsearchignore", "shared"}


def test_nothing_is_removed_or_newly_stored_while_newer_patterns_cannot_come_down(a, b, monkeypatch):
    a.sync({".syncsearchignore": "", "d/kept": "walrus", "note": "first"})
    b.sync().write({"d/private": "otter", "note": "second"})
    a.sync({".syncsearchignore": "d/"}).session.remove("d")

    def in_use(folder, path):
        raise InUseError("A program has it open.")

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "require_replaceable", in_use)
        assert {each.path for each in b.session.sync().problems} == {".syncsearchignore", "d/kept", "d/private"}
    assert b.get("note") == b"second"
    assert b.sync().stored() == {".syncsearchignore", "note"} and {"d/kept", "d/private"} <= b.tree().keys()


def test_half_saved_patterns_let_nothing_in(a):
    a.sync({".syncsearchignore": "secret/", "secret/key": "walrus"}).write({".syncsearchignore": ""})
    a.engine.sync({""}, lambda progress: None, unsettled={".syncsearchignore"})
    assert a.stored() == a.sync({".syncsearchignore": "secret/"}).stored() == {".syncsearchignore"}


def test_both_sides_of_a_conflict_in_the_ignore_file_apply(a, b):
    a.sync({".syncsearchignore": "theirs"})
    b.sync({".syncsearchignore": "mine", "mine": "walrus", "theirs": "otter"}).sync()
    assert not {"mine", "theirs"} & b.stored()


def test_a_one_way_device_lists_a_file_that_the_vault_no_longer_has(device, a):
    b = device("b").write({"one.txt": "walrus"}).join(one_way=True).sync()
    a.session.remove("one.txt")
    assert [problem.path for problem in b.session.status().problems] == ["one.txt"]


def test_a_new_extension_is_read_as_its_format_and_otherwise_uploads_nothing(a):
    a.sync({"page.download": "<p>wal<b>rus</b></p>", "notes.txt": "otter"})
    stored = packs(a)
    (a.folder / "notes.txt").rename(a.folder / "notes.md")
    assert packs(a.sync()) == stored and a.find("walrus") == set()
    (a.folder / "page.download").rename(a.folder / "page.html")
    assert a.sync().find("walrus") == {"page.html"}
    assert a.sync().outcome.changes == []

"""A disk inside the folder that goes away, and a folder that is put back as it once was."""

import os
import shutil

import pytest

import syncsearch
from syncsearch.sync.disk.folder import Folder

PHOTOS = {"photos/1.txt": b"walrus", "photos/trip/2.txt": b"otter", "photos/trip/3.txt": b"heron"}


@pytest.fixture
def mount(a, monkeypatch):
    """`mount(name)` puts that disk at photos/, and `mount()` leaves the bare directory. No real mount is needed."""
    now = [""]
    monkeypatch.setattr("syncsearch.sync.guards.disks.mount_points", lambda root: {"photos"} if now[0] else set())
    monkeypatch.setattr("syncsearch.sync.guards.disks.volume_at", lambda native: now[0])

    def swap(name=""):
        (a.folder / "photos").rename(a.root / f"disk-{now[0]}")
        (a.root / f"disk-{name}").mkdir(exist_ok=True)
        (a.root / f"disk-{name}").rename(a.folder / "photos")
        now[0] = name

    (a.folder / "photos").mkdir()
    swap("first")
    a.sync(PHOTOS)
    return swap


@pytest.mark.parametrize("instead", ["", "second"])
@pytest.mark.parametrize("scope", ["", "photos/trip/2.txt"])
def test_a_disk_that_goes_deletes_nothing_and_syncs_again_when_it_is_back(a, mount, instead, scope):
    mount(instead)
    a.write({"photos/1.txt": "a stranger's"})
    [problem] = a.engine.sync({scope}, lambda progress: None, "allow").problems
    assert problem.path == "photos" and "syncsearch fetch photos" in problem.reason
    assert {path: a.get(path) for path in a.stored()} == PHOTOS
    mount("first")
    (a.folder / "photos/1.txt").unlink()
    assert a.sync().stored() == {"photos/trip/2.txt", "photos/trip/3.txt"}


@pytest.mark.parametrize(
    ("way", "here", "stored"), [("fetch", PHOTOS, PHOTOS), ("evict", {}, PHOTOS), ("remove", {}, {})]
)
def test_there_is_a_way_out_when_a_disk_is_gone_for_good(a, mount, way, here, stored):
    mount()
    assert not a.session.sync().complete
    assert getattr(a.session, way)("photos").complete
    assert a.sync().tree() == here and a.stored() == set(stored)


def test_a_new_disk_is_synced_once_it_has_been_accepted(a, mount):
    mount("second")
    assert not a.write({"photos/own.txt": "lynx"}).session.sync().complete
    a.session.fetch("photos")
    a.engine.sync(set(), lambda progress: None)
    assert a.stored() == {*PHOTOS, "photos/own.txt"}


def test_a_disk_that_is_mounted_over_files_deletes_nothing(a, mount):
    mount()
    a.session.fetch("photos")
    mount("second")
    assert not a.session.sync().complete and a.stored() == set(PHOTOS)


def test_what_is_downloaded_just_after_a_disk_went_is_not_missed_on_it_later(a, b, mount, before):
    b.sync({"photos/new.txt": "lynx"})
    before(Folder, "create", mount)
    a.session.sync()
    mount("first")
    assert a.sync().tree()["photos/new.txt"] == b"lynx"


def put_back(device, how):
    backup = device.root / "backup"
    device.folder.rename(device.root / "replaced")
    shutil.copytree(backup, device.folder, copy_function=shutil.copy2 if how == "whole" else shutil.copy)


@pytest.mark.parametrize("how", ["whole", "without times"])
@pytest.mark.parametrize("one_way", [False, True])
@pytest.mark.parametrize("edits", [{}, {"d/plan.txt": b"final"}])
def test_a_backup_deletes_and_replaces_nothing_newer(device, how, one_way, edits):
    a = device().init(one_way=one_way).write({"d/plan.txt": "draft"})
    for path in ("d/plan.txt", "d"):
        os.utime(a.folder / path, (1e9, 1e9))
    shutil.copytree(a.sync().folder, a.root / "backup")
    newer = {"d/later.txt": b"walrus"} | edits
    a.sync(newer)
    put_back(a, how)
    notices = []
    a.sync(progress=lambda progress: notices.append(progress.notice)).sync()
    assert {path: a.get(path) for path in newer} == newer and any(notices)
    assert b"draft" in a.tree().values()


def test_one_earlier_version_that_is_put_back_is_an_edit(a):
    os.utime(a.write({"plan.txt": "draft"}).folder / "plan.txt", (1e9, 1e9))
    shutil.copy2(a.sync().folder / "plan.txt", a.root / "old")
    a.sync({"plan.txt": "final"})
    shutil.copy2(a.root / "old", a.folder / "plan.txt")
    assert a.sync().tree() == {"plan.txt": b"draft"} and a.get("plan.txt") == b"draft"
    a.session.get("plan.txt", a.folder / "plan.txt", version=a.session.history("plan.txt")[1].version)
    assert a.sync().tree() == {"plan.txt": b"final"}


def test_a_folder_from_an_earlier_release_gets_the_markers_gitignore(a):
    gitignore = a.sync({"one.txt": "walrus"}).folder / ".syncsearch/.gitignore"
    gitignore.unlink()
    assert a.sync().stored() == {"one.txt"} and gitignore.read_text() == "*\n"
    a.engine.marker.file.chmod(0o640)
    (a.folder / "one.txt").unlink()
    assert a.sync().stored() == set()


def test_a_tool_that_rewrites_every_file_and_the_marker_too_only_makes_edits(a):
    (a.sync({"one.txt": "Acme", "two.txt": "Acme"}).folder / "two.txt").unlink()
    for path in [path for path in a.folder.rglob("*") if path.is_file()]:
        (a.root / "new").write_text(path.read_text().replace("Acme", "Zenith"))
        (a.root / "new").replace(path)
    assert a.sync().tree() == {"one.txt": b"Zenith"} and a.stored() == {"one.txt"} and a.get("one.txt") == b"Zenith"


def test_a_current_copy_of_the_folder_has_its_edits_stored_and_what_it_lacks_held(a):
    shutil.copytree(a.sync({"one.txt": "walrus", "two.txt": "otter"}).folder, a.root / "backup")
    (a.root / "backup/two.txt").unlink()
    put_back(a, "whole")
    [problem] = a.write({"one.txt": "edited"}).session.sync().problems
    assert (problem.path, problem.kind, a.tree(), a.get("one.txt")) == (
        "two.txt",
        "held",
        {"one.txt": b"edited"},
        b"edited",
    )
    (a.sync(deletions="restore").folder / "one.txt").unlink()
    assert a.sync().stored() == {"two.txt"}


def test_a_label_that_another_program_puts_on_the_marker_is_no_backup(a):
    (a.sync({"one.txt": "walrus"}).folder / "one.txt").unlink()
    a.engine.marker.file.chmod(0o640)
    assert a.sync().stored() == set()


def test_a_folder_that_cannot_be_written_is_sent_one_way_and_known_by_its_disk(device, monkeypatch):
    a, access = device().write({"one.txt": "walrus"}), os.access
    monkeypatch.setattr(os, "access", lambda path, mode: (path, mode) != (a.folder, os.W_OK) and access(path, mode))
    assert a.init(one_way=True).sync().sync({"two.txt": "otter"}).stored() == {"one.txt", "two.txt"}
    assert sorted(os.listdir(a.folder)) == ["one.txt", "two.txt"]
    a.folder.rename(a.root / "disk")
    a.folder.mkdir()
    with pytest.raises(syncsearch.SyncError, match="Nothing was deleted"):
        a.sync()

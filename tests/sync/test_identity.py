"""A file stays the same file through renames, edits, links and absences."""

import os
import random
import shutil
import time

import pytest

from syncsearch.models.progress import ignore_progress
from syncsearch.sync.disk.birth import existed_at

IGNORE = ".syncsearchignore"


def settle(*devices):
    for device in devices * 2:
        device.sync()


def packs(device):
    return set(device.store.glob("packs/*/*"))


@pytest.fixture
def birth_times(tmp_path):
    if not existed_at(str(tmp_path), time.time_ns()):
        pytest.skip("this disk keeps no birth times")


def test_a_file_that_is_renamed_and_edited_keeps_its_history(birth_times, a, b):
    settle(a.write({"draft.txt": "walrus"}), b)
    (a.folder / "sent").mkdir()
    (a.folder / "draft.txt").rename(a.folder / "sent/letter.txt").write_text("otter")
    settle(a, b)
    assert b.tree() == {"sent/letter.txt": b"otter"} and b.session.deleted() == []
    assert len(b.session.history("sent/letter.txt")) == 2 and b.find("walrus") == set()


def test_a_new_file_that_gets_a_deleted_files_inode_is_a_new_file(a):
    (a.sync({"old.txt": "walrus"}).folder / "old.txt").unlink()
    a.write({"new.txt": "otter"})
    entry = a.engine.ledger.entry("old.txt")
    stamp = entry.stamp._replace(inode=a.engine.open_folder().stamp("new.txt").inode)
    a.engine.ledger.update({"old.txt": entry._replace(stamp=stamp)})
    assert [file.path for file in a.sync().session.deleted()] == ["old.txt"]


@pytest.mark.parametrize("back_as", ["album", "elsewhere"])
def test_a_directory_that_is_dragged_out_and_back_is_not_uploaded_again(a, b, back_as):
    files = {f"album/{n}.txt": f"word{n} " + random.Random(n).randbytes(900).hex(" ", 3) for n in range(3)}
    stored = packs(a.sync(files))
    (a.folder / "album").rename(a.root / "album")
    assert a.sync().stored() == set()
    (a.root / "album").rename(a.folder / back_as)
    assert packs(a.sync()) == stored
    a.session.prune(keep_days=0)
    assert b.sync().tree() == a.tree() and b.find("word1") == {f"{back_as}/1.txt"}


def test_a_file_that_comes_back_is_uploaded_if_the_store_has_lost_its_data(a):
    (a.sync({"one.txt": "walrus"}).folder / "one.txt").rename(a.root / "one.txt")
    for pack in packs(a.sync()):
        pack.unlink()
    (a.root / "one.txt").rename(a.folder / "one.txt")
    assert a.sync().get("one.txt") == b"walrus"


def test_a_renamed_project_takes_its_ignored_files_along_unless_that_would_store_them(a, b):
    settle(a.write({IGNORE: ".env\nbuild/\n/shop/secret\n", "shop/app.py": "walrus"}), b)
    b.sync({"shop/.env": "settings", "shop/build/out": "otter", "shop/secret": "heron"})
    (a.folder / "shop").rename(a.folder / "market")
    settle(a, b)
    assert set(b.tree()) == {IGNORE, "market/app.py", "market/.env", "market/build/out", "shop/secret"}
    assert b.stored() == {IGNORE, "market/app.py"}


def test_a_renamed_project_takes_along_what_was_stored_before_it_was_ignored(a, b):
    settle(a.write({"shop/app.py": "walrus", "shop/build/out": "otter"}), b)
    settle(a.write({IGNORE: "build/"}), b)
    (a.folder / "shop").rename(a.folder / "market")
    settle(a, b)
    assert b.stored() == set(b.tree()) == {IGNORE, "market/app.py", "market/build/out"}
    assert not (b.folder / "shop").exists()


def test_online_only_files_follow_a_directory_whose_name_is_used_again(birth_times, a):
    for year in ("2025", "2026"):
        a.sync({"inbox/here": f"amber {year}", "inbox/away": f"birch {year}"}).session.evict("inbox/away")
        (a.folder / "inbox").rename(a.folder / year)
        a.sync({"inbox/here": "new", f"{year}/note": "cedar"})
    assert a.stored() == {"inbox/here", *(f"{y}/{name}" for y in (2025, 2026) for name in ("here", "away", "note"))}
    assert a.get("2026/away") == b"birch 2026" and a.get("2026/here") == b"amber 2026"


def test_an_edit_through_one_hard_link_is_found_under_the_other(a):
    os.link(a.write({"one.txt": "walrus", "d/other": ""}).folder / "one.txt", a.folder / "d/two.txt")
    a.sync().write({"one.txt": "otter"}).engine.sync({"one.txt"}, ignore_progress)
    assert a.find("otter") == {"one.txt", "d/two.txt"}


@pytest.mark.parametrize("evicted", [False, True])
def test_saving_under_an_online_only_name_makes_one_conflict_and_leaves_the_folder_alone(device, a, evicted):
    a.sync({"list.txt": "walrus"})
    saver = a if evicted else device("c").join().sync()
    if evicted:
        a.session.evict("list.txt")
    for number in range(4):
        assert saver.sync({"list.txt": f"otter {number}"}).tree() == {"list.txt": f"otter {number}".encode()}
    assert sorted(map(saver.get, saver.stored())) == [b"otter 3", b"walrus"]


def test_a_file_that_takes_the_name_of_a_directory_with_online_only_files_keeps_it(a):
    a.sync({"d/here": "amber", "d/e/away": "birch"}).session.evict("d/e")
    shutil.rmtree(a.folder / "d")
    for text in (b"cedar", b"dune"):
        assert a.sync({"d": text}).tree() == {"d": text} and len(os.listdir(a.folder)) == 2
    assert sorted(map(a.get, a.stored())) == [b"birch", b"dune"]


@pytest.mark.parametrize("empty", ["d", "d/e"])
def test_a_file_keeps_the_name_of_an_empty_directory_that_this_device_never_had(device, a, empty):
    (a.folder / empty).mkdir(parents=True)
    a.sync()
    c = device("c").join().sync()
    for text in (b"cedar", b"dune"):
        assert c.sync({"d": text}).tree() == {"d": text}
    assert a.sync().tree() == {"d": b"dune"}


def test_an_old_file_in_a_folder_that_joins_does_not_take_an_online_only_files_name(device, a):
    a.sync({"list.txt": "walrus"})
    c = device("c").write({"list.txt": "never stored"})
    os.utime(c.folder / "list.txt", (1e9, 1e9))
    assert c.join().sync().tree()["list.txt"] == b"walrus" and b"never stored" in c.tree().values()


def test_what_happens_to_a_file_while_it_is_ignored_is_no_deletion_and_no_conflict(a, b):
    settle(a.write({"d/gone": "walrus", "d/edited": "otter", "d/removed there": "heron"}), b)
    a.sync({IGNORE: "d/"}).sync({"d/edited": "edited"})
    assert a.session.status().online_only == 0 and all(file.local for file in a.session.files())
    (a.folder / "d/gone").unlink()
    b.session.remove("d/removed there")
    settle(a.sync().write({IGNORE: ""}), b)
    assert (
        a.tree() == b.tree() == {IGNORE: b"", "d/gone": b"walrus", "d/edited": b"edited", "d/removed there": b"heron"}
    )


def old_copy(device, a, copy_function=shutil.copy2):
    """Returns a device that has a copy of `a`'s folder from before its latest changes."""
    (a.folder / "gone/empty").mkdir(parents=True)
    a.sync({"gone/file": "walrus", "inbox/bill": "otter", "inbox/edited": "lynx", "plan": "first", "mine": "base"})
    c = device("c")
    skip = shutil.ignore_patterns(".syncsearch")
    shutil.copytree(a.folder, c.folder, dirs_exist_ok=True, ignore=skip, copy_function=copy_function)
    shutil.rmtree(a.folder / "gone")
    (a.folder / "inbox").rename(a.folder / "paid")
    a.sync({"plan": "second", "paid/edited": "newt"})
    return c


@pytest.mark.parametrize("mirror", [True, False])
@pytest.mark.parametrize("copy_function", [shutil.copy2, shutil.copy])
def test_an_old_copy_that_joins_follows_the_vault_and_keeps_the_users_work(device, a, mirror, copy_function):
    c = old_copy(device, a, copy_function).write({"own": "heron", "mine": "edited"}).join(mirror=mirror)
    current, notices = a.tree(), []
    c.session.status()
    c.close().sync(progress=lambda progress: notices.append(progress.notice))
    [notice] = filter(None, notices)
    assert "4 files" in notice
    assert sorted(a.sync().tree().values()) == sorted([*current.values(), b"heron", b"edited"])
    assert c.tree()["paid/edited"] == b"newt" and c.tree()["plan"] == b"second"
    assert not any((each.folder / name).exists() for each in (a, c) for name in ("gone", "inbox"))
    assert c.sync({"gone/file": "walrus"}).get("gone/file") == b"walrus"


def test_an_old_copy_that_joins_one_way_changes_neither_side(device, a):
    c = old_copy(device, a)
    before, current = c.tree(), a.tree()
    assert c.join(one_way=True).sync().sync().tree() == before and a.sync().tree() == current
    assert sorted(os.listdir(a.folder)) == [".syncsearch", "mine", "paid", "plan"]


def test_an_old_copy_keeps_a_deleted_file_whose_data_the_store_has_lost(device, a):
    a.sync({"one.txt": "walrus"}).session.remove("one.txt")
    for pack in packs(a):
        pack.unlink()
    assert device("c").write({"one.txt": "walrus"}).join(mirror=True).sync().get("one.txt") == b"walrus"


@pytest.mark.parametrize("away", ["../x", "y"])
@pytest.mark.parametrize("back", ["x", "z"])
def test_what_a_joining_device_itself_stored_and_removed_is_no_old_copy(device, a, monkeypatch, away, back):
    a.sync({"other": "otter"})
    c = device("c").join(mirror=True)
    monkeypatch.setattr(c.engine.ledger, "set_fresh_start", lambda why: None)  # as if no pass came to its end
    (c.sync({"x": "walrus"}).folder / "x").rename(c.folder / away)
    (c.sync().folder / away).rename(c.folder / back)
    assert c.sync().tree() == a.sync().tree() == {"other": b"otter", back: b"walrus"}


def test_a_lost_local_state_is_no_join(a):
    a.sync({"one.txt": "walrus"}).session.remove("one.txt")
    (a.write({"one.txt": "walrus"}).close().home / "state.db").unlink()
    assert a.sync().stored() == {"one.txt"}

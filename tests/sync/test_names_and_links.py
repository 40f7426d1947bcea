"""Names and special files, with other systems' disks faked."""

import os
import socket
import sys

import pytest

from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.platforms import NameRules, fold_name
from syncsearch.system import paths
from syncsearch.vault.records import Move
from syncsearch.vault.updates import update_commit
from tests.support.devices import tree

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs a disk that takes any name")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs links and pipes")


class CaseBlindFolder(Folder):
    """Finds a file by any spelling of its name, as the usual disks of macOS and Windows do."""

    def native(self, path):
        place = str(self.root)
        for name in filter(None, path.split("/")):
            existing = os.listdir(place) if os.path.isdir(place) else []
            place = os.path.join(place, next((each for each in existing if fold_name(each) == fold_name(name)), name))
        return place


def as_mac(device):
    device.engine.open_folder = lambda: CaseBlindFolder(device.folder, device.vault.key, NameRules(ignores_case=True))
    return device


def as_windows(device):
    device.engine.open_folder = lambda: CaseBlindFolder(device.folder, device.vault.key, NameRules(True, True))
    return device


@pytest.mark.parametrize(("old", "new"), [("FOO.txt", "foo.txt"), ("Tax/a.txt", "tax/a.txt"), ("é/É", "É/é")])
def test_a_change_of_case_keeps_one_file_with_the_new_spelling(a, b, old, new):
    as_mac(a).sync({old: "walrus"})
    as_mac(b).sync()
    (b.folder / old).with_name(".DS_Store").write_text("")
    (a.folder / old).rename((a.folder / old).with_name(paths.base_name(new)))
    if "/" in old:
        (a.folder / paths.parent(old)).rename(a.folder / paths.parent(new))
    assert {change.action for change in a.sync().outcome.changes} == {"rename"}
    assert {change.action for change in b.sync().outcome.changes} == {"rename here"}
    assert a.stored() == {path for path in b.tree() if "DS_Store" not in path} == {new}
    assert b.sync().outcome.changes == a.sync().outcome.changes == []


@linux_only
@pytest.mark.parametrize("pair", [("A.txt", "a.txt"), ("D/one", "d/two"), ("caf\u00e9", "cafe\u0301")])
def test_names_that_one_disk_takes_for_the_same_overwrite_nothing(a, b, pair):
    a.sync(dict(zip(pair, ["walrus", "otter"], strict=True)))
    [problem] = as_mac(b).sync().sync().outcome.problems
    assert "only in case" in problem.reason and problem.path in pair
    assert b.tree().items() < a.sync().tree().items() and len(b.tree()) == 1
    assert a.stored() == set(pair)


@linux_only
@pytest.mark.parametrize("name", ["a:b", "con.txt", "d/NUL", "q?/x", "dot.", "space ", "back\\slash", "tab\tx"])
def test_a_name_that_windows_cannot_hold_stays_online_only_with_the_reason(a, b, name):
    a.sync({name: "walrus", "fine.txt": "otter"})
    assert as_windows(b).sync().sync().tree() == {"fine.txt": b"otter"}
    assert [each.path for each in b.session.status().problems if "Windows" in each.reason] == [name]
    assert b.find("walrus") == {name} and b.get(name) == b"walrus"
    assert not b.session.fetch(name).complete


@linux_only
@pytest.mark.parametrize("edited", [False, True])
def test_a_rename_to_a_name_that_cannot_be_held_loses_nothing(a, b, edited):
    a.sync({"one.txt": "walrus"})
    as_windows(b).sync()
    (a.folder / "one.txt").rename(a.folder / "a:b")
    a.sync()
    kept = {"one.txt": b"edited"} if edited else {}
    assert b.sync(kept).tree() == kept
    assert a.sync().tree() == {"a:b": b"walrus"} | kept


@linux_only
def test_a_name_that_is_not_utf8_is_synced_byte_for_byte(a, b):
    name = os.fsdecode(b"caf\xe9/r\xe9sum\xe9 \xff\n.txt")
    a.sync({name: "walrus"})
    assert b.sync().tree() == {name: b"walrus"}
    with b.watching() as session:
        assert [hit.path for hit in session.search("walrus").hits] == [name]
        assert session.evict(name).complete and b.tree() == {}


@posix_only
def test_pipes_sockets_and_links_are_skipped_and_reported(a, monkeypatch):
    (a.root / "outside").mkdir()
    (a.root / "outside/secret.txt").write_text("walrus")
    os.mkfifo(a.folder / "pipe")
    (a.folder / "file-link").symlink_to(a.root / "outside/secret.txt")
    (a.folder / "directory-link").symlink_to(a.root / "outside")
    monkeypatch.chdir(a.folder)
    with socket.socket(socket.AF_UNIX) as listening:
        listening.bind("socket")
    assert a.sync({"real.txt": "otter"}).stored() == {"real.txt"}
    assert {each.path for each in a.outcome.problems} == {"pipe", "socket", "file-link", "directory-link"}


@posix_only
def test_nothing_is_written_or_deleted_through_a_link(a, b):
    a.sync({"d/edited.txt": "first", "d/deleted.txt": "doomed"})
    (b.sync().folder / "d").rename(b.root / "outside")
    (b.folder / "d").symlink_to(b.root / "outside")
    (a.folder / "d/deleted.txt").unlink()
    a.sync({"d/edited.txt": "second", "d/new.txt": "new"})
    b.sync()
    b.session.fetch("d")
    b.session.evict("d")
    b.session.remove("d/edited.txt")
    assert tree(b.root / "outside") == {"edited.txt": b"first", "deleted.txt": b"doomed"}
    assert b.stored() == {"d/new.txt"}


@posix_only
def test_a_file_that_becomes_a_pipe_after_the_scan_does_not_block(a, before):
    before(Folder, "digesting", lambda: ((a.folder / "x").unlink(), os.mkfifo(a.folder / "x")))
    assert a.sync({"x": "walrus"}).stored() == set()


@pytest.mark.parametrize("escape", ["../escaped", "d/../../escaped", "{root}/escaped", ".syncsearch/escaped", "a\0b"])
def test_a_path_from_the_catalog_never_leaves_the_target(a, b, escape):
    a.sync({"one.txt": "walrus"})
    move = Move(b"one.txt", escape.format(root=a.root).encode())
    a.vault.commit(lambda: update_commit(a.vault, [move]))
    b.session.sync()
    a.session.sync()
    assert not b.session.restore(b.root / "out").complete
    assert not b.session.fetch("").complete
    assert list(a.root.rglob("escaped")) == []

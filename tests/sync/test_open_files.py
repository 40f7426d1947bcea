"""Windows lets no file be renamed or deleted while another program has it open."""

import errno
import os
import sys
import threading

import pytest

from syncsearch.system import renaming


class Holder:
    """Stands in for Windows: refuses to rename, replace or delete the files that `holds` picks."""

    def __init__(self, monkeypatch):
        self.holds = lambda name: False
        monkeypatch.setattr(renaming.time, "sleep", lambda seconds: None)
        monkeypatch.setattr("syncsearch.sync.disk.folder.WINDOWS", True)
        for name in "rename", "replace", "unlink":
            monkeypatch.setattr(os, name, self._guarded(getattr(os, name)))
        if sys.platform != "win32":
            exclusive = self._guarded(renaming._rename_exclusively)
            monkeypatch.setattr(
                renaming, "_rename_exclusively", lambda *paths: renaming.patiently(exclusive, *paths) or True
            )

    def _guarded(self, call):
        def guarded(name, *args, **options):
            if self.holds(os.path.basename(name)):
                error = PermissionError(errno.EACCES, "It is being used by another process")
                error.winerror = 32
                raise error
            return call(name, *args, **options)

        return guarded


@pytest.fixture
def holder(monkeypatch):
    return Holder(monkeypatch)


def test_a_scanner_that_holds_each_new_file_for_a_moment_stops_nothing(device, holder):
    a, b = device().init(), device("b").join(mirror=True)
    tries = {}

    def for_two_tries(name):
        tries[name] = tries.get(name, 0) + 1
        return name.startswith(renaming.TEMPORARY_PREFIX) and tries[name] < 3

    holder.holds = for_two_tries
    for text in "one", "two":
        a.sync({"note.txt": text})
        assert b.sync().tree() == {"note.txt": text.encode()}
    assert max(tries.values()) >= 3


def test_a_file_that_stays_open_waits_and_is_not_downloaded_meanwhile(device, holder):
    a = device().init().sync({"open.txt": "one", "other.txt": "one"})
    b = device("b").join(mirror=True).sync()
    a.sync({"open.txt": "two" * 1000, "other.txt": "two"})
    holder.holds = "open.txt".__eq__
    reports = []
    [problem] = b.session.sync(progress=reports.append).problems
    assert (problem.path, problem.kind) == ("open.txt", "waiting")
    assert "has it open" in problem.reason
    assert max(each.total for each in reports if each.activity == "Downloading") == 3
    assert b.tree() == {"open.txt": b"one", "other.txt": b"two"}
    holder.holds = lambda name: False
    assert b.sync().tree() == a.tree()


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows refuses")
def test_a_real_handle_is_waited_for(tmp_path):
    (tmp_path / "a").write_text("a")
    with open(tmp_path / "a") as held:
        with pytest.raises(PermissionError):
            os.rename(tmp_path / "a", tmp_path / "a")
        threading.Timer(0.2, held.close).start()
        renaming.rename_if_absent(tmp_path / "a", tmp_path / "b")
    assert os.listdir(tmp_path) == ["b"]

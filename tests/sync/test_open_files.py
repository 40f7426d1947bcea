"""A file that a program has open for writing is left alone. Windows also refuses to rename one that is being read."""

import ctypes
import errno
import mmap
import os
import struct
import subprocess
import sys
import threading

import pytest

from syncsearch.sync.disk import descriptors, in_use
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.in_use import Use, use_of
from syncsearch.system import renaming


@pytest.fixture(params=["one call", "listing"])
def either_way(request, monkeypatch):
    """Runs a test with the system's own answer, and as for a file or a disk for which it has none."""
    if request.param == "listing":
        if sys.platform != "linux":
            pytest.skip("only Linux has both ways")
        monkeypatch.setattr(in_use, "_ask_the_system", lambda *_: None)
        monkeypatch.setattr(descriptors, "_LISTING_LIFE_NS", 0)


def test_a_writer_is_known_under_every_name_of_its_file(tmp_path, either_way):
    (tmp_path / "one").touch()
    os.link(tmp_path / "one", tmp_path / "two")
    appending = Use.WRITING if sys.platform == "win32" else Use.APPENDING
    for mode, expected in ("rb", Use.NONE), ("r+b", Use.WRITING), ("ab", appending):
        with open(tmp_path / "one", mode):
            assert use_of(str(tmp_path / "two")) is expected
        assert use_of(str(tmp_path / "two")) is Use.NONE
    with open(tmp_path / "one", "ab"), open(tmp_path / "two", "r+b"):
        assert use_of(str(tmp_path / "two")) is Use.WRITING


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has leases")
def test_a_program_that_opens_the_file_during_the_question_harms_neither_side(tmp_path):
    (tmp_path / "file").touch()
    program = "import sys\nfor _ in range(3000): open(sys.argv[1], 'r+b').close()"
    with subprocess.Popen([sys.executable, "-c", program, tmp_path / "file"]) as opener:
        while opener.poll() is None:
            in_use._is_lease_refused(str(tmp_path / "file"))
    assert opener.returncode == 0


def test_the_listing_of_macos_is_read_as_its_header_lays_it_out():
    class Libproc:
        """One process with a socket, a file that it reads, one that it writes and one that it appends to."""

        def proc_listallpids(self, processes, size):
            processes[0] = 77
            return 1

        def proc_pidinfo(self, process, flavour, argument, table, size):
            ctypes.memmove(table, struct.pack("=8i", 3, 2, 4, 1, 5, 1, 6, 1), 32)
            return 32

        def proc_pidfdinfo(self, process, descriptor, flavour, details, size):
            flags = {4: 1, 5: 3, 6: 10}[descriptor]
            ctypes.memmove(details, struct.pack("=IIqiIIHHQ", flags, 0, 0, 1, 0, 9, 0o644, 1, 100 + descriptor), 40)
            return size if size == 176 else 0

    assert list(descriptors._writers_from_libproc(Libproc())) == [(9, 105, False), (9, 106, True)]


@pytest.mark.parametrize("change", ["edit", "delete", "rename"])
def test_what_is_written_to_an_open_file_survives_any_change_from_elsewhere(a, b, either_way, change):
    a.sync({"hours.csv": "monday,"})
    with open(b.sync().folder / "hours.csv", "a") as held:
        assert not b.session.evict("hours.csv").complete
        if change == "edit":
            a.write({"hours.csv": "monday,tuesday,"})
        else:
            (a.folder / "hours.csv").rename((a.folder if change == "rename" else a.root) / "other.csv")
        a.sync()
        assert "has it open" in b.session.sync().problems[0].reason
        assert os.path.samestat(os.fstat(held.fileno()), (b.folder / "hours.csv").stat())
        held.write("wednesday")
    b.sync()
    assert set(a.sync().tree().values()) == {b"monday,wednesday", *[b"monday,tuesday,"] * (change == "edit")}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses the rename itself")
def test_a_file_that_is_opened_just_before_it_is_replaced_is_put_back(a, b, monkeypatch):
    a.sync({"one.txt": "first"})
    b.sync()
    a.sync({"one.txt": "second"})
    move, held = Folder.move, []

    def move_after_an_open(folder, path, target):
        move(folder, path, target)
        held.append(open(folder.native(target), "a"))  # noqa: SIM115

    monkeypatch.setattr(Folder, "move", move_after_an_open)
    assert not b.session.sync().complete
    with held[0]:
        held[0].write(" and more")
    assert b.tree() == {"one.txt": b"first and more"}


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


@pytest.mark.parametrize("is_large", [False, True])
def test_a_write_through_a_memory_map_is_stored_although_it_moves_no_time(a, old_stamps, monkeypatch, is_large):
    monkeypatch.setattr("syncsearch.sync.transfers.busy.BusyFiles.require_ready", lambda *_: None)
    if is_large:
        monkeypatch.setattr("syncsearch.sync.uploader.LARGEST_SMALL_FILE", 10)
    a.write({"array.bin": bytes(100)})
    with open(a.folder / "array.bin", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        mapped[:3] = b"one"
        assert a.sync().get("array.bin")[:3] == b"one"
        mapped[:3] = b"two"
    assert a.sync().get("array.bin")[:3] == b"two"

"""Each system's file events, and the watcher that knows where it gets none."""

import os
import queue
import random
import shutil
import sys
import threading
import types
import unicodedata
from contextlib import closing
from pathlib import Path

import pytest
from watchdog import events
from watchdog.observers.api import BaseObserver, EventEmitter, ObservedWatch

from syncsearch.sync.disk import shares, watchdog_source
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.disk.watchdog_source import ReportingLosses, WatchdogSource
from syncsearch.sync.disk.watcher import Watcher
from tests.support.devices import eventually

linux = pytest.mark.skipif(sys.platform != "linux", reason="it is about inotify")


class Watched:
    """A folder with a watcher, and the paths that it has reported."""

    def __init__(self, root, patterns=b""):
        self.root, self.reported, self.ignore = root, set(), Ignore([patterns])
        self.watcher = Watcher(lambda changed: self.reported.update(changed))
        self.watcher.keep_alive(root, self.ignore)

    def drain(self):
        """Waits until every earlier event has been handled, and returns what was reported."""
        name = f"probe {random.random()}"
        (self.root / name).touch()
        eventually(lambda: name in self.reported)
        reported, self.reported = self.reported, set()
        return {path for path in reported if not path.startswith("probe")}

    def kernel_watches(self):
        return Path(f"/proc/self/fdinfo/{self.watcher._source._inotify}").read_text().count("inotify wd:")

    def close(self):
        self.watcher.stop()


def shuffle_directories(dice, root, outside, steps):
    """Makes, moves and removes directories as fast as a script does."""
    for step in range(steps):
        inside = [root, *sorted(path for path in root.rglob("*") if path.is_dir())]
        source, target = dice.choice(inside), dice.choice(inside) / dice.choice(["a", "b", "c", "build"])
        choice = dice.random()
        if choice < 0.4 or source == root:
            (target / "a/b").mkdir(parents=True, exist_ok=True)
        elif choice < 0.8 and not target.exists() and not target.is_relative_to(source):
            target.mkdir()
            source.rename(dice.choice([target, target / "moved"]))
        elif choice < 0.87:
            source.rename(outside / str(step))
        elif choice < 0.94 and not target.exists() and os.listdir(outside):
            (outside / min(os.listdir(outside))).rename(target)
        elif choice >= 0.94:
            shutil.rmtree(source)


@linux
@pytest.mark.parametrize("seed", range(int(os.environ.get("WATCH_SEEDS", "6"))))
def test_after_any_shuffle_exactly_the_directories_that_are_not_ignored_are_watched(tmp_path, seed):
    root, outside = tmp_path / "folder", tmp_path / "outside"
    root.mkdir()
    outside.mkdir()
    with closing(Watched(root, b"build/")) as watched:
        # On odd seeds the events are read only afterwards, when none of their paths need still be true.
        with watched.watcher._source._lock if seed % 2 else threading.Lock():
            shuffle_directories(random.Random(seed), root, outside, 60)
        watched.drain()
        directories = [root, *(path for path in root.rglob("*") if path.is_dir())]
        for directory in [*directories, *outside.rglob("*")]:
            (directory / "note").touch()
        notes = {(directory / "note").relative_to(root).as_posix() for directory in directories}
        expected = {path for path in notes if "build/" not in path}
        assert watched.drain() == expected and watched.kernel_watches() == len(expected)


@linux
@pytest.mark.parametrize("has_event", [True, False])
def test_a_directory_that_was_unreadable_for_a_moment_is_watched_afterwards(tmp_path, monkeypatch, has_event):
    def denied(*_):
        raise PermissionError

    with closing(Watched(tmp_path)) as watched:
        with monkeypatch.context() as patch:
            patch.setattr("syncsearch.sync.disk.inotify.InotifySource._watch", denied)
            (tmp_path / "scans/2025").mkdir(parents=True)
            watched.drain()
        if has_event:
            (tmp_path / "scans").chmod(0o755)
        else:
            assert not watched.watcher.keep_alive(tmp_path, watched.ignore)
        assert watched.drain() == {"scans"}
        (tmp_path / "scans/2025/one.txt").touch()
        assert watched.drain() == {"scans/2025/one.txt"}


@linux
def test_an_overflow_of_the_kernels_queue_is_reported_and_loses_no_watch(tmp_path):
    longest_queue = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    if longest_queue > 100_000:
        pytest.skip("this system's queue takes too long to fill")
    for name in "ab":
        (tmp_path / name).touch()
    with closing(Watched(tmp_path)) as watched:
        with watched.watcher._source._lock:
            for number in range(longest_queue + 4096):  # the reader may have taken one buffer
                os.utime(tmp_path / "ab"[number % 2])
            (tmp_path / "unseen").mkdir()
        eventually(lambda: "" in watched.reported)
        (tmp_path / "unseen/one.txt").touch()
        assert "unseen/one.txt" in watched.drain()


def test_other_patterns_or_another_folder_start_the_watch_again(tmp_path):
    (tmp_path / "folder/build").mkdir(parents=True)
    with closing(Watched(tmp_path / "folder", b"build/")) as watched:
        assert not watched.watcher.keep_alive(watched.root, Ignore([b"build/"]))
        assert watched.watcher.keep_alive(watched.root, Ignore([]))
        (watched.root / "build/out.o").touch()
        assert "build/out.o" in watched.drain()
        watched.root.rename(tmp_path / "renamed")
        assert not watched.watcher.keep_alive(watched.root, Ignore([])) and watched.watcher.blind_spots == {""}
        watched.root.mkdir()
        assert watched.watcher.keep_alive(watched.root, Ignore([])) and watched.watcher.blind_spots == set()


MOUNTINFO = rb"""
21 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw
30 21 0:40 / /home rw shared:2 master:1 - nfs4 nas:/home rw
31 30 8:2 / /home/ann/local rw - fuseblk /dev/sdb1 rw
32 31 0:41 / /home/ann/local/our\040scans rw - cifs //nas/scans rw
33 31 0:42 / /home/ann/local/private rw - fuse.gocryptfs /vault rw
34 31 0:43 / /home/ann/local/work rw - fuse.sshfs work: rw
35 31 0:44 / /home/ann/local/hidden rw - nfs nas:/x rw
36 35 0:45 / /home/ann/local/hidden rw - tmpfs tmpfs rw
"""
MACOS_MOUNTS = b"""/dev/disk3s1s1 on / (apfs, sealed, local, read-only, journaled)
//ann@nas/files on /Volumes/files (old) (smbfs, nodev, nosuid, mounted by ann)
"""


def test_shares_are_found_above_and_below_the_folder():
    linux, macos = shares.parse_mountinfo(MOUNTINFO), shares.parse_mount_listing(MACOS_MOUNTS)
    assert shares.shares_among(linux, Path("/home/ann/Documents")) == {""}
    assert shares.shares_among(linux, Path("/home/ann/local")) == {"our scans", "work"}
    assert shares.shares_among(linux, Path("/homes")) == set()
    assert shares.shares_among(macos, Path("/Volumes/files (old)/ann")) == {""}
    assert shares.shares_among(macos, Path("/Users/ann")) == set()


@pytest.mark.parametrize(("folder", "event"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_the_folder_may_be_spelled_in_another_unicode_form(tmp_path, folder, event):
    changed, root = [], tmp_path / unicodedata.normalize(folder, "Résumés")
    root.mkdir()
    with closing(WatchdogSource(str(root), changed.append)) as source:
        source.dispatch(events.FileCreatedEvent(str(tmp_path / unicodedata.normalize(event, "Résumés") / "d/a.txt")))
    assert {"d/a.txt"} in changed


def test_fsevents_dropping_events_makes_a_full_scan(tmp_path):
    class Native(EventEmitter):
        def events_callback(self, paths, inodes, flags, ids):
            passed_on.append(flags)

    class Emitter(ReportingLosses, Native):
        pass

    passed_on, changed, waiting = [], [], queue.Queue()
    emitter = Emitter(waiting, ObservedWatch(str(tmp_path), recursive=True), event_filter=watchdog_source._WANTED)
    modified, kernel_dropped = 0x11000, 0x5
    for flags in [modified], [modified, kernel_dropped]:
        emitter.events_callback([], [], flags, [])
    with closing(WatchdogSource(str(tmp_path), changed.append)) as source:
        while not waiting.empty():
            source.dispatch(waiting.get()[0])
    assert {""} in changed and len(passed_on) == 2


@pytest.mark.parametrize("dead", ["observer", "emitter", "reader"])
def test_a_watch_is_dead_when_any_of_watchdogs_threads_is(tmp_path, dead):
    with closing(WatchdogSource(str(tmp_path), lambda changed: None)) as source:
        assert source.is_alive()
        (emitter,) = source._observer.emitters
        if dead == "reader":  # as the emitter holds it on Windows
            ended = types.SimpleNamespace(_reader_thread=threading.Thread(), stop=lambda: None)
            if reader := getattr(emitter, "_reader", None):
                reader.stop()
            emitter._reader = ended
        else:
            (emitter if dead == "emitter" else source._observer).stop()
        eventually(lambda: not source.is_alive())


def test_a_watch_that_does_not_start_in_time_is_an_ordinary_failure(tmp_path, monkeypatch):
    class Late(EventEmitter):
        def on_thread_start(self):
            raise queue.Empty

    monkeypatch.setattr(watchdog_source, "_new_observer", lambda: BaseObserver(Late))
    with pytest.raises(OSError, match="did not start"):
        WatchdogSource(str(tmp_path), lambda changed: None)

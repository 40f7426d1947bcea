"""The loop's decisions, taken turn by turn on a clock of the test's own."""

import itertools

import pytest

from syncsearch.daemon import schedule
from syncsearch.daemon.loop import SyncLoop
from syncsearch.errors import CancelledError
from syncsearch.sync.engine import Engine


@pytest.fixture(autouse=True)
def brisk():
    """Leaves the waits as they are shipped, since no test here sits through one."""


class Clocked:
    def __init__(self, device):
        self.now = 0.0
        self.loop = SyncLoop(device.service.device, lambda: self.now)

    def run_for(self, seconds):
        end = self.now + seconds
        while self.now < end:
            self.now += self.loop.turn()


def test_a_large_folder_that_is_watched_is_scanned_less_often():
    minutes = [round(schedule.scan_interval(files) / 60) for files in (0, 12_500, 50_000, 100_000, 10**7)]
    assert minutes == [15, 15, 60, 120, 120]


def test_a_store_at_rest_is_asked_less_often(tmp_path):
    assert [schedule.poll_interval("s3://bucket", idle) for idle in (0, 100, 300, 600, 1e6)] == [10, 10, 30, 60, 60]
    assert [schedule.poll_interval(str(tmp_path), idle) for idle in (0, 30, 1e6)] == [2, 3, 4]


def test_a_change_is_stored_once_it_has_settled_and_another_device_polls_for_it(device, a):
    b = device("b").join(mirror=True).sync()
    here, there = Clocked(a.sync()), Clocked(b)
    there.run_for(1)
    here.loop.note(["one.txt"])
    a.write({"one.txt": "walrus"})
    here.run_for(0.3)
    assert a.stored() == set()
    here.run_for(0.3)
    there.run_for(4)
    assert b.tree() == {"one.txt": b"walrus"}


def test_retries_come_ever_later_and_end_with_the_trouble(a, monkeypatch):
    clocked, tried, sync = Clocked(a.sync()), [], Engine.sync
    monkeypatch.setattr(Engine, "sync", lambda *args, **options: tried.append(clocked.now) or sync(*args, **options))
    a.write({"one.txt": "walrus"}).store.rename(a.root / "unplugged")
    clocked.loop.note(["one.txt"])
    clocked.run_for(400)
    (a.root / "unplugged").rename(a.store)
    clocked.run_for(600)
    gaps = [round(later - earlier) for earlier, later in itertools.pairwise(tried)]
    assert gaps[-7:] == [8, 16, 32, 64, 120, 120, 120] and a.stored() == {"one.txt"}


def test_a_paused_loop_does_nothing_until_it_is_resumed(a):
    clocked = Clocked(a.sync().write({"one.txt": "walrus"}))
    clocked.loop.paused = True
    clocked.loop.note(["one.txt"])
    clocked.run_for(3600)
    assert a.stored() == set()
    clocked.loop.paused = False
    clocked.run_for(1)
    assert a.stored() == {"one.txt"}


def test_a_change_outlasts_a_pass_that_gave_up_while_a_command_had_the_turn(a, monkeypatch):
    clocked = Clocked(a.sync())
    clocked.run_for(1)

    def give_up(*_):
        a.engine.pending_paths = set()  # as the command's pass does at its end
        raise CancelledError

    with monkeypatch.context() as patch:
        patch.setattr(SyncLoop, "_sync", give_up)
        clocked.loop.note(["one.txt"])
        a.write({"one.txt": "walrus"})
        clocked.now += 1
        clocked.loop.turn()
    clocked.run_for(1)
    assert a.stored() == {"one.txt"}

"""KILLS=100 kills that many processes for each scheme."""

import contextlib
import os
import subprocess
import time
from collections import Counter

import pytest

import syncsearch
from tests.simulation.processes import Rig
from tests.support import command
from tests.support.devices import eventually

KILLS = int(os.environ.get("KILLS", 9))


@pytest.fixture
def rig(tmp_path, quick):
    with contextlib.closing(Rig(tmp_path, seed=1)) as rig:
        yield rig


def test_two_daemons_over_one_server_converge_while_both_folders_are_edited(rig):
    rig.set_up("fastio")
    rig.watch(rig.a)
    rig.watch(rig.b)
    sessions = [syncsearch.connect(device.home) for device in (rig.a, rig.b)]
    for _ in range(12):
        for device, session in zip((rig.a, rig.b), sessions, strict=True):
            rig.edit(device, 5)
            session.search("w0x OR w1x")
        time.sleep(rig.random.uniform(0, 0.6))  # a person's pace, not a wait for anything
    eventually(lambda: rig.has_converged() and not any(each.status().pending for each in sessions), seconds=120)
    for session in sessions:
        session.sync()
    for session in sessions:
        rig.check(lambda word, session=session: {hit.path for hit in session.search(word, limit=None).hits})


def wait_for_writes(rig, victim):
    """Until the store or the victim's state has just been written, so that the kill lands in the middle of work."""
    state = victim.home / "state.db-wal"
    watched = rig.random.choice([rig.a.store / "log/000000000", state, state])

    def times():
        with contextlib.suppress(OSError):
            return watched.stat().st_mtime_ns

    before, deadline = times(), time.monotonic() + 3
    while times() == before and time.monotonic() < deadline:
        time.sleep(0.001)
    time.sleep(rig.random.expovariate(1 / 0.04))


@pytest.mark.integration
@pytest.mark.timeout(300 + 20 * KILLS)
@pytest.mark.parametrize("scheme", ["fastio", "fast"])
def test_killing_the_daemon_the_command_or_the_server_loses_no_file_and_gives_no_wrong_result(rig, scheme):
    rig.set_up(scheme)
    killed = Counter()
    while killed.total() < KILLS:
        victim = ("a", "b", "serve")[killed.total() % 3]
        if "serve" not in rig.running:
            rig.serve()
        if "a" not in rig.running:
            rig.watch(rig.a)
        rig.edit(rig.a, 25)
        rig.edit(rig.b, 25)
        arguments = rig.random.choice(
            [["sync", "--allow-deletes"]] * 4 + [["search", "w0x OR w2*"], ["prune", "--keep-days", 0]]
        )
        rig.running["b"] = command.start(rig.b, *arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        wait_for_writes(rig, rig.a if victim == "a" else rig.b)
        killed[victim] += rig.kill(victim)
        if "b" in rig.running:
            rig.running["b"].wait(200)
            rig.kill("b")
        if killed.total() % 10 == 0 or killed.total() == KILLS:
            settle_and_check(rig)
    print(
        f"\n{scheme}: killed {dict(killed)}; {len(rig.written)} versions written, {len(rig.a.tree())} files at the end"
    )


def settle_and_check(rig):
    if "serve" not in rig.running:
        rig.serve()
    if "a" in rig.running:
        command.run(rig.a, "stop")
        rig.running["a"].wait(60)
        rig.kill("a")
    for device in (rig.a, rig.b, rig.a, rig.b):
        device.sync(deletions="allow")
    rig.check(rig.a.find)
    rig.check(rig.b.find)
    assert rig.a.session.verify(read_data=True).problems == []
    rig.a.close()
    rig.b.close()

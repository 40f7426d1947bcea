"""The plugin, on two real Syncthing devices."""

import shutil
import signal
import subprocess
import sys
from datetime import timedelta

import pytest

import syncsearch
from tests.integration.syncthing_devices import linked, settle
from tests.support import command
from tests.support.devices import eventually, tree

pytestmark = pytest.mark.integration

ODD_NAMES = ["a [1] *b*?.txt", "{x,y}.txt", "back\\slash.txt", "naïve space ", "!(?d)#.txt"]
LOOKALIKES = ["a 1 bb.txt", "x.txt", "backslash.txt", "naïve space", "deep/{x,y}.txt"]


@pytest.fixture
def pair(device, monkeypatch):
    """The first device runs the plugin. The second has only Syncthing, until it joins."""
    monkeypatch.setattr("syncsearch.sync.hosts.syncthing.host.SETTLING", timedelta(0))
    monkeypatch.delenv("STGUIADDRESS", raising=False)
    a, b = device(), device("b")
    with linked(a.folder, b.folder) as (a.syncthing, b.syncthing):
        yield a.init(syncthing=a.syncthing.access), b


def carried(a, b):
    settle(a.syncthing, b.syncthing)
    return a


def files(device):
    return {path: data.decode() for path, data in device.tree().items() if not path.startswith((".st", ".syncthing."))}


def is_ignored(device, path):
    return device.syncthing.get("db/file", file=path)["local"]["ignored"]


def test_the_daemon_follows_syncthing_through_a_restart_and_a_kill(pair):
    a, b = pair
    assert syncsearch.syncthing_folders(a.syncthing.access) == [
        syncsearch.SharedFolder("shared", "Papers", str(a.folder))
    ]
    shutil.copy(a.syncthing.home / "config.xml", stranger := a.root)
    shutil.copy(b.syncthing.home / "https-cert.pem", stranger)
    with pytest.raises(syncsearch.UnreachableError, match="lacks the certificate"):
        syncsearch.syncthing_folders(syncsearch.SyncthingAccess(home=str(stranger)))
    (a.folder / ".stignore").write_bytes((a.folder / ".stignore").read_bytes() + b"  *.log\r\n// mine")
    a.write({"private.log": "walrus", ".syncthing.half.txt.tmp": "walrus"})
    with a.watching() as session:

        def hits(word):
            return {hit.path: hit.newer for hit in session.search(word).hits}

        carried(a, b.write({"one.txt": "walrus", "two.txt": "heron", "three.txt": "ibis"}))
        eventually(lambda: hits("walrus") == {"one.txt": False})
        (b.folder / "one.txt").rename(b.folder / "lease.txt")
        carried(a, b.write({"two.txt": "otter"}))
        eventually(lambda: hits("walrus OR otter").keys() == {"lease.txt", "two.txt"})
        assert session.evict(["lease.txt", "two.txt", "three.txt"]).complete

        a.syncthing.kill()
        assert hits("walrus") == {"lease.txt": False}
        with pytest.raises(syncsearch.UnreachableError, match="Nothing was evicted"):
            session.evict("two.txt")
        assert [each.error for each in session.status().problems] == ["host-unreachable"]
        (b.write({"lease.txt": "walrus, renewed", "two.txt": "heron"}).folder / "three.txt").unlink()
        a.syncthing.start().wait_until_ready()
        carried(a, b)
        eventually(lambda: hits("walrus OR ibis") == {"lease.txt": True})

        with pytest.raises(syncsearch.UsageError, match="Fetch them first"):
            session.configure(syncthing=False)
        assert session.fetch("").complete and hits("renewed") == {"lease.txt": False}
    carried(a.write({"lease.txt": "walrus, signed"}), b).sync()
    assert files(b) == {"lease.txt": "walrus, signed", "two.txt": "heron"} and a.stored() == files(b).keys()
    assert (a.folder / ".stignore").read_bytes().endswith(b"\n  *.log\r\n// mine")
    assert not (b.folder / ".syncsearch").exists()
    assert not any(a.syncthing.key.encode() in data for data in (tree(a.home) | tree(a.store)).values())


def test_exactly_the_evicted_files_are_ignored_and_a_killed_eviction_deletes_nothing(pair):
    a, b = pair
    everything = {name: f"walrus {name}" for name in [*ODD_NAMES, *LOOKALIKES, "tax/one.txt", "tax/old/two.txt"]}
    carried(a.write({".stignore": "!*\n"} | everything).sync(), b)
    assert a.session.evict([*ODD_NAMES, "tax"]).complete
    assert files(carried(a, b).sync()).keys() == set(LOOKALIKES) and files(b) == everything
    assert not any(is_ignored(a, name) for name in LOOKALIKES) and a.find("walrus") == everything.keys()
    assert a.session.fetch("").complete and files(a) == everything

    a.close()
    for step in ("hosts.syncthing.stignore.StIgnore.write", "ledger.Ledger.mark_evicted", "disk.folder.Folder.remove"):
        killed = subprocess.run([sys.executable, "-c", KILLED_AFTER.format(step=step)], env=command.environment(a))
        assert killed.returncode == -signal.SIGKILL
        assert carried(a, b).sync().stored() == everything.keys() and files(b) == everything
        assert a.session.fetch("x.txt").complete and not is_ignored(a, "x.txt")
        a.close()
    assert files(carried(a, b)) == files(b) == everything


KILLED_AFTER = """
import os, pkgutil, signal, syncsearch
place, _, name = "syncsearch.sync.{step}".rpartition(".")
owner = pkgutil.resolve_name(place)
real = getattr(owner, name)
def dying(*arguments):
    result = real(*arguments)
    if arguments[-1] and "/x.txt" in (session.folder / ".stignore").read_text():
        os.kill(os.getpid(), signal.SIGKILL)
    return result
session = syncsearch.open(passphrase=os.environ["SYNCSEARCH_PASSPHRASE"])
setattr(owner, name, dying)
session.evict("x.txt")
"""


def test_with_no_other_device_online_the_vault_stands_in_and_no_conflict_follows(pair):
    a, b = pair
    carried(a, b.write({"same.txt": "walrus", "changed.txt": "heron"})).sync()
    a.syncthing.post("system/pause")
    eventually(lambda: not a.syncthing.connections())
    outcome = a.sync({"unsent.txt": "otter"}).session.evict("")
    assert [each.path for each in outcome.problems] == ["unsent.txt"] and files(a).keys() == {"unsent.txt"}

    b.write({"changed.txt": "heron, again"}).syncthing.scan()
    assert a.session.fetch("").complete and files(a.sync())["changed.txt"] == "heron"
    a.syncthing.post("system/resume")
    carried(carried(a, b).sync(), b).sync()
    expected = {"same.txt": "walrus", "changed.txt": "heron, again", "unsent.txt": "otter"}
    assert files(a) == files(b) == expected and a.stored() == expected.keys() and a.find("again") == {"changed.txt"}
    assert files(carried(b.write({"same.txt": "ibis"}), a)) == files(a) == expected | {"same.txt": "ibis"}


def test_two_plugins_on_one_vault_store_each_version_once(pair):
    a, b = pair
    b.join(syncthing=b.syncthing.access)

    def versions(path):
        a.sync(), b.sync()
        assert a.stored() == {path}
        return [a.get(path, version=each.version).decode() for each in a.session.history(path)]

    carried(a.sync({"one.txt": "1"}), b)
    assert versions("one.txt") == ["1"]
    a.sync({"one.txt": "22"})
    carried(a.write({"one.txt": "333"}), b)
    b.sync()  # which never saw the second
    assert versions("one.txt") == ["333", "22", "1"]
    carried(a.write({"one.txt": "4444"}), b).sync({"one.txt": "55555"})
    assert [each.kind for each in b.session.sync().problems] == ["waiting"]
    (carried(a, b).folder / "one.txt").rename(a.folder / "two.txt")
    carried(a, b)
    assert versions("two.txt") == ["55555", "333", "22", "1"]

    assert a.session.evict("two.txt").complete and carried(b, a).session.evict("two.txt").complete
    assert carried(b, a).session.fetch("two.txt").complete and carried(a, b).session.fetch("two.txt").complete
    assert files(carried(a, b)) == files(b) == {"two.txt": "55555"} and len(versions("two.txt")) == 4


def test_a_store_with_one_writer_travels_through_syncthing(device, tmp_path):
    a, b = device(), device("b", tmp_path / "far")
    with linked(a.store, b.store) as (a.syncthing, b.syncthing):
        carried(b, a.init(single_writer=True).sync({"one.txt": "walrus"})).join(mirror=True).sync()
        a.sync({"one.txt": "heron"}).session.prune(keep_days=0)
        assert carried(b, a).sync().tree() == {"one.txt": b"heron"}
        a.session.hand_over(b.session.status().device_id)
        carried(b, a).sync({"two.txt": "heron"})
        assert carried(a, b).sync().find("heron") == {"one.txt", "two.txt"} and a.tree() == b.tree()
        assert a.session.verify(read_data=True).problems == [] and tree(a.store) == tree(b.store)

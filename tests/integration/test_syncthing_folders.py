"""Evicting and fetching beside Syncthing, in each kind of folder, harms no other device."""

import contextlib
import shutil
import sqlite3
from datetime import timedelta

import pytest

import syncsearch
from tests.integration.syncthing_devices import linked, settle
from tests.integration.test_syncthing import carried, files
from tests.support.devices import eventually

pytestmark = pytest.mark.integration


@pytest.fixture
def pair_with(device, monkeypatch):
    """Gives a function that links two devices, the first with these settings for its folder, and no vault yet."""
    monkeypatch.setattr("syncsearch.sync.hosts.syncthing.host.SETTLING", timedelta(0))
    monkeypatch.delenv("STGUIADDRESS", raising=False)
    with contextlib.ExitStack() as running:

        def link(**settings):
            a, b = device(), device("b")
            a.syncthing, b.syncthing = running.enter_context(linked(a.folder, b.folder, **settings))
            return a, b

        yield link


def plugged_in(device):
    return device.init(syncthing=device.syncthing.access).sync()


def reasons(outcome):
    return {problem.path: problem.reason for problem in outcome.problems}


@contextlib.contextmanager
def database(folder):
    with contextlib.closing(sqlite3.connect(folder / "notes.db", isolation_level=None)) as connection:
        connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE IF NOT EXISTS notes (body)")
        yield connection


def rows_in_a_copy_of(device):
    shutil.rmtree(copy := device.root / "copy", ignore_errors=True)
    with database(shutil.copytree(device.folder, copy)) as connection:
        return connection.execute("SELECT count(*) FROM notes").fetchone()[0]


def test_a_database_and_its_log_come_and_go_together(pair_with):
    a, b = pair_with()
    with database(b.folder) as connection:
        connection.execute("INSERT INTO notes VALUES ('walrus')")
        plugged_in(carried(a, b))
        assert "has a journal file" in reasons(a.session.evict("notes.db"))["notes.db"]
        assert rows_in_a_copy_of(carried(b, a)) == 1 and (b.folder / "notes.db-wal").exists()
    assert carried(a, b).sync().session.evict("notes.db").complete
    with database(b.folder) as connection:
        connection.execute("INSERT INTO notes VALUES ('otter')")
        assert files(carried(a, b).sync()) == {} and a.stored() == {"notes.db"}
        assert a.session.fetch("notes.db").complete
        assert rows_in_a_copy_of(carried(a, b)) == rows_in_a_copy_of(b) == 2
    assert "notes.db" not in (a.folder / ".stignore").read_text()


def test_a_marker_with_another_name_hides_syncthing_from_nothing_and_is_not_evicted(pair_with, monkeypatch):
    a, b = pair_with(markerName="README")
    monkeypatch.setenv("STHOMEDIR", str(a.syncthing.home))
    carried(a, b.write({"one.txt": "walrus"})).init().sync()
    with pytest.raises(syncsearch.UsageError, match="Syncthing syncs these files too"):
        a.session.evict("one.txt")
    a.session.configure(syncthing=True)
    assert reasons(a.session.evict("")).keys() == {"README"}
    assert files(carried(b, a))["one.txt"] == "walrus" and "one.txt" not in files(a)


def test_in_a_send_only_folder_other_devices_changes_touch_no_online_only_file(pair_with):
    a, b = pair_with(kind="sendonly")
    everything = {"same.txt": "walrus", "deleted.txt": "heron", "edited.txt": "ibis", "disputed.txt": "otter"}
    plugged_in(carried(a.write(everything), b))
    assert a.session.evict(["same.txt", "deleted.txt", "edited.txt"]).complete
    (b.write({"edited.txt": "theirs", "disputed.txt": "theirs"}).folder / "deleted.txt").unlink()
    b.syncthing.scan()
    eventually(lambda: a.syncthing.get("db/file", file="deleted.txt")["global"]["deleted"])
    assert a.sync().stored() == everything.keys() and not a.session.search("ibis").hits[0].newer
    assert "only sends" in reasons(a.session.evict("disputed.txt"))["disputed.txt"]
    assert a.session.fetch("").complete and files(a) == everything
    assert ".txt" not in (a.folder / ".stignore").read_text()
    sent = a.syncthing.get("db/status")["sequence"]
    eventually(lambda: b.syncthing.get("db/completion", device=a.syncthing.id)["sequence"] >= sent)
    eventually(lambda: b.syncthing.get("db/status")["needTotalItems"] == 0)
    assert files(b)["edited.txt"] == "theirs" and not [path for path in files(b) if "conflict" in path]


def test_in_a_receive_only_folder_a_local_edit_stays_and_the_rest_goes_and_comes_back(pair_with):
    a, b = pair_with(kind="receiveonly")
    theirs = {"same.txt": "walrus", "edited.txt": "heron"}
    plugged_in(carried(a, b.write(theirs))).sync(mine := {"edited.txt": "mine", "new.txt": "ibis"})
    refused = reasons(a.session.evict(""))
    assert refused.keys() == files(a).keys() == {"edited.txt"} and "only receives" in refused["edited.txt"]
    assert a.session.fetch("").complete and files(carried(a, b)) == theirs | mine and files(b) == theirs


def test_where_syncthing_ignores_deletions_an_online_only_file_outlives_one(pair_with):
    a, b = pair_with(ignoreDelete="true")
    assert plugged_in(carried(a, b.write({"one.txt": "walrus"}))).session.evict("one.txt").complete
    (b.folder / "one.txt").unlink()
    assert carried(a, b).sync().stored() == {"one.txt"}


def test_the_vault_stands_in_at_once_when_the_only_device_online_ignores_the_file(device, monkeypatch):
    monkeypatch.setattr("syncsearch.sync.hosts.fetching._PATIENCE_SECONDS", 30)
    a, b, c = device(), device("b"), device("c")
    with linked(a.folder, b.folder, c.folder) as (a.syncthing, b.syncthing, c.syncthing):
        settle(b.syncthing, c.write({"one.txt": "walrus"}).syncthing)
        assert plugged_in(carried(a, c)).session.evict("one.txt").complete
        carried(a, b.write({".stignore": "one.txt"}))
        c.syncthing.kill()
        eventually(lambda: a.syncthing.connections() == 1)
        assert a.session.fetch("one.txt").complete and files(a) == {"one.txt": "walrus"}

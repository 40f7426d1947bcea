"""The daemon on a real folder, with the system's real file events."""

import errno
import logging
import shutil
import sys
import threading

import pytest

import syncsearch
from syncsearch.daemon import chores
from syncsearch.sync.disk.watcher import Watcher
from syncsearch.sync.engine import Engine
from syncsearch.sync.uploader import Uploader
from syncsearch.vault.history.replica import Replica
from tests.support.devices import eventually


def stored(session):
    return {file.path for file in session.files()}


def found(session, query):
    return {hit.path for hit in session.search(query).hits}


@pytest.fixture
def passes(monkeypatch):
    """The scope of each pass, and None for each idle poll."""
    seen, sync, has_news = [], Engine.sync, Replica.has_news
    monkeypatch.setattr(Engine, "sync", lambda *args, **options: seen.append(args[1]) or sync(*args, **options))
    monkeypatch.setattr(Replica, "has_news", lambda replica: seen.append(None) or has_news(replica))
    return seen


def wait_until_idle(passes):
    passes.clear()
    eventually(lambda: passes[-8:] == [None] * 8)
    passes.clear()


def test_two_daemons_follow_each_other(device, a):
    b = device("b").join(mirror=True)
    with a.watching() as first, b.watching():
        a.write({"d/one.txt": "walrus"})
        eventually(lambda: b.tree() == {"d/one.txt": b"walrus"})
        (b.folder / "d").rename(b.folder / "e")
        eventually(lambda: found(first, "walrus") == {"e/one.txt"} and not (a.folder / "d").exists())
        shutil.rmtree(a.folder / "e")
        eventually(lambda: not (b.folder / "e").exists())


def test_directories_moved_in_and_out_are_followed(a):
    (a.root / "outside/deep").mkdir(parents=True)
    (a.root / "outside/deep/one.txt").write_text("walrus")
    with a.watching() as session:
        (a.root / "outside").rename(a.folder / "in")
        eventually(lambda: found(session, "walrus") == {"in/deep/one.txt"})
        a.write({"in/deep/one.txt": "otter"})
        eventually(lambda: found(session, "otter") == {"in/deep/one.txt"})
        (a.folder / "in").rename(a.root / "outside")
        eventually(lambda: stored(session) == set())


def test_it_is_idle_when_files_are_only_read_or_ignored(a, passes):
    a.sync({"one.txt": "walrus", ".syncsearchignore": "build/", "build/old": ""})
    with a.watching() as session:
        wait_until_idle(passes)
        a.write({"build/out.o": "churn", "~$lock.docx": "churn"}).tree()
        assert found(session, "walrus") == {"one.txt"}
        eventually(lambda: len(passes) >= 10)
        assert set(map(bool, passes)) == {False}
        a.write({"one.txt": "otter"})
        assert eventually(lambda: [scope for scope in passes if scope])[0] == {"one.txt"}


@pytest.mark.parametrize("mishap", ["a dead watch", "the time for a full scan"])
def test_missed_events_are_made_up_for(a, passes, monkeypatch, mishap):
    monkeypatch.setattr(Watcher, "_report", lambda *_: None)
    with a.watching() as session:
        wait_until_idle(passes)
        loop = a.service.loop
        assert loop.is_watched
        a.write({"missed.txt": "walrus"})
        if mishap == "a dead watch":
            loop.watcher._source.is_alive = lambda: False
        else:
            loop.schedule.full_scan_at = 0
        eventually(lambda: stored(session) == {"missed.txt"} and loop.is_watched)


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is inotify's")
def test_running_out_of_watches_falls_back_to_scanning_and_says_so(a, monkeypatch, caplog):
    def exhausted(*_):
        raise OSError(errno.ENOSPC, "inotify watch limit reached")

    with a.watching() as session:
        with monkeypatch.context() as patch:
            patch.setattr("syncsearch.sync.disk.inotify.InotifySource._watch", exhausted)
            (a.folder / "private-name").mkdir()
            eventually(lambda: any("watch limit" in problem.reason for problem in session.status().problems))
            a.write({"private-name/one.txt": "walrus"})
            eventually(lambda: stored(session) == {"private-name/one.txt"})
            assert not a.service.loop.is_watched
        eventually(lambda: a.service.loop.is_watched and not session.status().problems)
    assert "scanned at intervals" in caplog.text and "private-name" not in caplog.text


def test_a_network_share_in_the_folder_is_scanned_alone_and_named(a, passes, monkeypatch):
    monkeypatch.setattr("syncsearch.sync.disk.watcher.network_shares", lambda root: {"nas", "ignored"})
    monkeypatch.setattr(Watcher, "_report", lambda *_: None)
    with a.sync({"nas/one.txt": "walrus", ".syncsearchignore": "ignored"}).watching() as session:
        eventually(lambda: {"nas"} in passes)
        a.write({"nas/two.txt": "otter"})
        eventually(lambda: "nas/two.txt" in stored(session))
        assert [problem.reason[:25] for problem in session.status().problems] == ["nas is on a network share"]
        assert not a.service.loop.is_watched


def test_a_share_is_still_scanned_while_only_the_index_is_away(device, monkeypatch):
    def away(*_):
        raise syncsearch.UnreachableError("The index does not answer.")

    monkeypatch.setattr("syncsearch.sync.disk.watcher.network_shares", lambda root: {""})
    monkeypatch.setattr(Watcher, "_report", lambda *_: None)
    a = device().init().sync()
    with a.watching() as session:
        monkeypatch.setattr("syncsearch.sync.sync_pass.bring_index_up_to_date", away)
        eventually(lambda: a.service.device.trouble)
        a.write({"one.txt": "walrus"})
        eventually(lambda: stored(session) == {"one.txt"})


def test_a_directory_is_watched_once_its_pattern_is_removed(a, passes):
    with a.sync({".syncsearchignore": "build/", "build/one.txt": "walrus"}).watching() as session:
        a.write({".syncsearchignore": ""})
        eventually(lambda: found(session, "walrus") == {"build/one.txt"})
        wait_until_idle(passes)
        a.write({"build/one.txt": "otter"})
        eventually(lambda: found(session, "otter") == {"build/one.txt"})


def test_a_folder_that_is_deleted_and_made_again_deletes_nothing_and_is_watched_again(a):
    a.sync({"one.txt": "walrus"})
    shutil.copytree(a.folder, a.root / "copy")
    with a.watching() as session:
        a.folder.rename(a.root / "old")
        a.folder.mkdir()
        eventually(lambda: session.status().state == "blocked")
        assert found(session, "walrus") == {"one.txt"}
        shutil.copytree(a.root / "copy", a.folder, dirs_exist_ok=True)
        eventually(lambda: session.status().state == "idle")
        a.write({"two.txt": "otter"})
        eventually(lambda: stored(session) == {"one.txt", "two.txt"})


def test_offline_it_says_so_finds_names_and_catches_up_later(device, caplog):
    a = device()
    a.init(index=a.root / "index").sync({"budget.txt": "walrus"})
    with caplog.at_level(logging.INFO, "syncsearch"), a.watching() as session:
        a.store.rename(a.root / "unplugged")
        a.write({"later.txt": "otter"})
        status = eventually(lambda: (now := session.status()).state == "offline" and now.pending and now)
        assert "store" in status.detail and [each.path for each in status.waiting] == ["later.txt"]
        assert found(session, "name:budget") == {"budget.txt"} and session.search_names("bud").total == 1
        with pytest.raises(syncsearch.UnreachableError):
            session.search("walrus")
        (a.root / "unplugged").rename(a.store)
        eventually(lambda: found(session, "otter") == {"later.txt"})
    assert "offline" in caplog.text and "later" not in caplog.text


def test_a_daemons_pause_lasts_through_a_restart_and_a_sessions_does_not(a):
    a.session.pause()
    with a.close().watching() as session:
        assert session.status().state != "paused"
        session.pause()
    with a.write({"one.txt": "walrus"}).watching() as session:
        assert session.status().state == "paused" and stored(session) == set()
        session.resume()
        eventually(lambda: stored(session) == {"one.txt"})
    with a.watching() as session:
        assert session.status().state != "paused"


def test_pause_holds_changes_and_resume_syncs_them(a):
    a.sync({"one.txt": "walrus"})
    with a.watching() as session:
        session.pause()
        a.write({"two.txt": "walrus"})
        status = eventually(lambda: (now := session.status()).pending and now)
        assert (status.state, status.waiting[0].reason) == ("paused", "Syncing is paused.")
        assert found(session, "walrus") == {"one.txt"}
        session.resume()
        eventually(lambda: found(session, "walrus") == {"one.txt", "two.txt"})


def test_a_long_first_sync_lets_searches_and_fetches_through(a, monkeypatch):
    a.sync({"old.txt": "walrus"}).session.evict("old.txt")
    a.write({f"{number}.txt": "walrus and more" for number in range(6)})
    monkeypatch.setattr("syncsearch.daemon.loop.SERVING_COMMIT_PAIRS", 1)
    stalled, release, finish = threading.Event(), threading.Event(), Uploader._finish

    def slow_finish(uploader, read, *rest):
        while read.file.path == "3.txt" and not release.wait(0.01):
            stalled.set()
            uploader._meter.advance(0)
        return finish(uploader, read, *rest)

    monkeypatch.setattr(Uploader, "_finish", slow_finish)
    with a.watching() as session:
        assert stalled.wait(30)
        assert found(session, "walrus") == {"old.txt", "0.txt", "1.txt", "2.txt"}
        status = session.status()
        assert (status.state, status.pending) == ("syncing", 3)
        assert session.fetch("old.txt").complete
        release.set()
        eventually(lambda: len(found(session, "walrus")) == 7)


def test_a_mass_deletion_under_the_daemon_is_held(a):
    a.sync({f"d/{number}": str(number) for number in range(30)})
    with a.watching() as session:
        (a.folder / "d").rename(a.root / "trash")
        eventually(lambda: [problem.kind for problem in session.status().problems] == ["held"] * 30)
        a.write({"new.txt": "walrus"})
        eventually(lambda: len(stored(session)) == 31)
        session.sync(deletions="allow")
        assert stored(session) == {"new.txt"} and session.status().problems == []


def test_a_host_reports_its_own_changes_and_hears_of_the_result(a):
    changed = threading.Event()
    a.session.subscribe(lambda event: event.kind == "changed" and changed.set())
    a.write({"one.txt": "walrus"}).session.report_changed(a.folder / "one.txt")
    assert changed.wait(30)
    assert a.find("walrus") == {"one.txt"}


def test_status_shows_that_a_search_has_failed_verification(a, monkeypatch):
    with a.sync({"one.txt": "walrus"}).watching() as session:
        with monkeypatch.context() as patch, pytest.raises(syncsearch.IntegrityError):
            patch.setattr(
                "syncsearch.index.databases.rocks.RocksTables.read_entries", lambda _, labels: [None] * len(labels)
            )
            session.search("walrus")
        assert session.status().state == "damaged"
        session.repair()
        assert session.status().state != "damaged" and found(session, "walrus") == {"one.txt"}


def test_a_stalled_store_is_not_up_to_date(a, passes, monkeypatch):
    stalled, release, catch_up = threading.Event(), threading.Event(), Replica.catch_up
    with a.watching() as session:
        wait_until_idle(passes)
        monkeypatch.setattr(
            Replica, "catch_up", lambda *args, **options: (stalled.set(), release.wait(), catch_up(*args, **options))
        )
        a.write({"one.txt": "walrus"})
        assert stalled.wait(30)
        status = session.status()
        release.set()
    assert (status.state, status.pending) == ("syncing", 1)


def test_a_daemon_at_rest_gives_memory_back_and_is_woken_by_news(a, monkeypatch):
    looks, released, release = [], [], chores.release_memory
    monkeypatch.setattr(chores, "LOOK_SECONDS", 0.01)
    monkeypatch.setattr(chores, "_QUIET_SECONDS", 0.2)
    monkeypatch.setattr(chores.Chores, "_prune", lambda self: looks.append(len(released)))
    monkeypatch.setattr(chores, "release_memory", lambda database: released.append(release(database)))
    with a.watching() as session:
        eventually(lambda: released)
        session.sync()
        eventually(lambda: any(looks))
        assert session.status().problems == []


def test_a_renamed_folder_is_followed_with_the_changes_made_meanwhile(a):
    with a.sync({"plan.txt": "first", "scrap.txt": "walrus"}).watching() as session:
        a.folder = a.folder.rename(a.root / "Documents")
        (a.write({"plan.txt": "second"}).folder / "scrap.txt").unlink()
        eventually(lambda: "configure --folder" in session.status().detail)
        assert not a.service.loop.is_watched
        session.configure(folder=a.folder)
        eventually(lambda: stored(session) == found(session, "second") == {"plan.txt"} and a.service.loop.is_watched)
        a.write({"later.txt": "otter"})
        eventually(lambda: stored(session) == {"plan.txt", "later.txt"})

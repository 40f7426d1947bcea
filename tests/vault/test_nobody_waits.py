"""A store that hangs holds up only those who need it. Nothing is timed: a test that waits for the store never ends."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import syncsearch
from syncsearch.store.directory import DirectoryStore
from syncsearch.vault import freshness, waiting
from syncsearch.vault.freshness import Need
from tests.support.devices import eventually

pytestmark = pytest.mark.timeout(60)


class Line:
    """The way to the store. While `hangs(method, name)` holds, a request waits until the line is mended."""

    def __init__(self):
        self.hangs = lambda method, name: False
        self.stuck = threading.Event()
        self._mended = threading.Event()

    def cut(self, hangs=lambda method, name: True):
        self.hangs = hangs

    def mend(self):
        self.hangs = lambda method, name: False
        self._mended.set()

    def carry(self, method, name):
        if self.hangs(method, name):
            self.stuck.set()
            self._mended.wait()
            raise syncsearch.UnreachableError("The line broke.")


@pytest.fixture
def line(monkeypatch, private):
    line = Line()

    def on_the_line(name):
        method = getattr(DirectoryStore, name)

        def request(store, object_name, *given, **named):
            line.carry(name, object_name)
            return method(store, object_name, *given, **named)

        def listing(store, prefix, after=""):
            line.carry(name, prefix)
            yield from method(store, prefix, after)

        return listing if name == "list" else request

    for name in ("create", "replace", "read", "list", "delete"):
        monkeypatch.setattr(DirectoryStore, name, on_the_line(name))
    monkeypatch.setattr(waiting, "STOPPING_GRACE", 0.05)
    yield line
    line.mend()


@pytest.fixture
def background(line):
    with ThreadPoolExecutor(2) as threads:
        yield threads.submit
        line.mend()


def assert_answers_from_what_it_has(device):
    for best in (False, True):
        found = device.session.search("walrus", best=best)
        assert [hit.path for hit in found.hits] == ["one.txt"]
        assert "not answering" in found.notice
    notices = []
    assert len(device.session.history("one.txt", progress=lambda progress: notices.append(progress.notice))) == 1
    assert "not answering" in "".join(notices)
    assert [file.path for file in device.session.browse().files] == ["one.txt"]
    assert [file.path for file in device.session.tree(refresh=False).files] == ["one.txt"]


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(freshness.Freshness, "_patience_seconds", 0.05)


def test_readers_answer_while_the_store_hangs(line, device, impatient):
    a = device().init().sync({"one.txt": "walrus"}).close()
    line.cut()
    assert_answers_from_what_it_has(a)
    assert "not answering" in a.session.status().detail


@pytest.mark.parametrize("method, prefix", [("list", "log/"), ("create", "packs/"), ("create", "log/")])
def test_readers_answer_while_a_sync_hangs(line, device, background, impatient, method, prefix):
    a = device().init().sync({"one.txt": "walrus"}).write({"two.txt": "walrus"})
    line.cut(lambda called, name: line.stuck.is_set() or (called == method and name.startswith(prefix)))
    background(a.session.sync)
    assert line.stuck.wait(30)
    assert_answers_from_what_it_has(a)


@pytest.mark.parametrize("method, prefix", [("list", "log/"), ("create", "packs/"), ("create", "log/")])
def test_stop_ends_a_sync_that_hangs_and_loses_nothing(line, device, background, method, prefix):
    a = device().init().sync({"one.txt": "walrus"}).write({"two.txt": "walrus"})
    line.cut(lambda called, name: called == method and name.startswith(prefix))
    syncing = background(a.session.sync)
    assert line.stuck.wait(30)
    a.close()
    assert isinstance(syncing.exception(), syncsearch.CancelledError)
    line.mend()
    assert a.sync().find("walrus") == {"one.txt", "two.txt"}


@pytest.mark.parametrize("method, prefix", [("list", "log/"), ("read", "log/")])
def test_background_pass_that_hangs_gives_way_to_a_change_of_settings(line, device, monkeypatch, method, prefix):
    monkeypatch.setattr(waiting, "GIVING_WAY_AFTER", 0.05)
    a = device().init().write({"one.txt": "walrus"})
    line.cut(lambda called, name: called == method and name.startswith(prefix))
    with a.watching() as session:
        assert line.stuck.wait(30)
        session.configure(device="renamed")
        line.mend()
        assert eventually(lambda: session.search("walrus").total == 1)


def test_commit_that_was_abandoned_and_lands_after_all_makes_no_conflict(line, device, background, monkeypatch):
    a = device().init().sync({"one.txt": "walrus"}).write({"one.txt": "otter"})
    create, held = DirectoryStore.create, []

    def hold_back(store, name, data):
        if name.startswith("log/"):
            held.append((store, name, data))
        return create(store, name, data)

    with monkeypatch.context() as patched:
        patched.setattr(DirectoryStore, "create", hold_back)
        line.cut(lambda called, name: called == "create" and name.startswith("log/"))
        background(a.session.sync)
        assert line.stuck.wait(30)
        a.close()
    line.mend()
    assert create(*held[0])
    assert a.sync().tree() == {"one.txt": b"otter"}
    assert len(a.session.history("one.txt")) == 2


def test_search_is_current_while_only_uploads_hang(line, device, background):
    a = device().init().sync({"one.txt": "walrus"}).write({"two.txt": "otter"})
    line.cut(lambda called, name: called == "create" and name.startswith("log/"))
    background(a.session.sync)
    assert line.stuck.wait(30)
    found = a.session.search("walrus")
    assert (found.total, found.notice) == (1, "")


def test_search_answers_while_a_checkpoint_is_being_fetched(line, device, background, impatient):
    a = device().init().sync({"one.txt": "walrus"})
    b = device("b").join()
    assert eventually(lambda: b.find("walrus") == {"one.txt"})
    a.sync({"two.txt": "walrus"}).vault.replica.checkpoints.write()
    line.cut(lambda called, name: line.stuck.is_set() or name.endswith("/000000"))
    background(b.vault.replica.load_checkpoint, 1)
    assert line.stuck.wait(30)
    assert_answers_from_what_it_has(b)


def test_patience_follows_the_speed_of_the_line(private, device, monkeypatch):
    a = device().init()
    for round_trip, patience in [(0.5, 1.5), (0.6, 1.5), (60, waiting.LONGEST_PATIENCE), (0.01, 0.6)]:
        monkeypatch.setattr(type(a.vault.store), "round_trip_seconds", round_trip)
        a.close().vault.refresh(Need.CURRENT)
        assert a.close().vault._freshness._patience_seconds == patience


def test_silence_is_known_only_while_a_request_hangs(line, device, background):
    a = device().init()
    assert a.vault.unanswered_seconds == 0
    line.cut()
    asking = background(a.vault.has_news)
    assert eventually(lambda: a.vault.unanswered_seconds > 0)
    line.mend()
    asking.exception()
    assert a.vault.unanswered_seconds == 0

"""Files that are large, in use, or on a bad line. A large file here has a few chunks, and a pack holds one."""

import errno
import os
import random
import threading
import time

import pytest

import syncsearch
from syncsearch.store.directory import DirectoryStore
from syncsearch.sync.disk import reading
from syncsearch.sync.transfers import busy
from syncsearch.vault.records import CHUNK_SIZE
from tests.sync.test_changing_files import after_each_chunk, stored_bytes


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr("syncsearch.vault.packs.PACK_SIZE", CHUNK_SIZE + 10_000)
    monkeypatch.setattr("syncsearch.sync.uploader.LARGEST_SMALL_FILE", CHUNK_SIZE)
    monkeypatch.setattr("syncsearch.sync.uploader.SECONDS_BEFORE_GIVING_WAY", 0)
    monkeypatch.setattr("syncsearch.sync.transfers.downloads.LARGEST_UNRESUMED", CHUNK_SIZE)


def noise(chunks, seed=1):
    return random.Random(seed).randbytes(int(chunks * CHUNK_SIZE))


def as_daemon(device, has_other_work=lambda: False):
    device.engine.transfers.has_other_work = has_other_work
    return device


def later(device, seconds):
    device.engine.transfers.busy.clock = lambda: time.time() + seconds
    return device


def waiting(device):
    return {each.path: each.reason for each in device.session.sync().problems if each.kind == "waiting"}


class Line:
    """Counts the chunks that are fetched, and breaks when the allowance is used up."""

    def __init__(self, monkeypatch):
        self.fetched, self.allowance, read = 0, None, DirectoryStore.read

        def counted(store, name, *span):
            if name.startswith("packs/") and span[-1] > 100_000:
                if self.allowance is not None and self.fetched >= self.allowance:
                    raise syncsearch.UnreachableError("The line broke.")
                self.fetched += 1
            return read(store, name, *span)

        monkeypatch.setattr(DirectoryStore, "read", counted)


@pytest.fixture
def line(monkeypatch):
    return Line(monkeypatch)


# Files that are open for writing


@pytest.mark.parametrize("mode", ["wb", "r+b"])
def test_half_a_save_is_not_stored_and_the_whole_is_once_it_is_closed(a, mode):
    with open(a.sync({"poster.psd": "old old"}).folder / "poster.psd", mode, buffering=0) as saving:
        saving.write(b"new")
        assert "still writing" in waiting(a.write({"note.txt": "walrus"}))["poster.psd"]
        assert [each.path for each in a.session.status().waiting] == ["poster.psd"]
        assert a.get("poster.psd") == b"old old" and a.get("note.txt") == b"walrus"
        saving.write(b" new")
    assert a.sync().get("poster.psd") == b"new new"


@pytest.mark.parametrize(("mode", "wait"), [("wb", busy.SHRUNKEN_WAIT), ("r+b", busy.USUAL_WAIT)])
def test_a_file_that_stays_open_is_stored_when_it_has_been_still(a, mode, wait):
    with open(a.sync({"plan.doc": "old old"}).folder / "plan.doc", mode, buffering=0) as document:
        document.write(b"new")
        assert waiting(later(a, wait.still / 2)) and 0 < a.engine.transfers.busy.seconds_to_next_try() <= wait.still / 2
        assert later(a, wait.still).sync().get("plan.doc").startswith(b"new")


def test_a_save_that_has_outgrown_the_old_version_still_gets_the_longer_wait(a):
    with open(a.sync({"film.mov": "old"}).folder / "film.mov", "wb", buffering=0) as export:
        assert waiting(a)
        export.write(b"longer than before")
        assert waiting(later(a, busy.USUAL_WAIT.still + 1)) and a.get("film.mov") == b"old"


def test_the_wait_for_a_file_that_is_never_still_ends_also_across_restarts(a, monkeypatch):
    with open(a.sync({"out.txt": "old"}).folder / "out.txt", "r+b", buffering=0) as output:
        output.write(b"newer")
        for seconds in 0, busy.USUAL_WAIT.longest / 2:
            monkeypatch.setattr(busy, "_last_written", lambda stamp, seconds=seconds: time.time() + seconds)
            assert waiting(later(a.close(), seconds))
        monkeypatch.setattr(busy, "_last_written", lambda stamp: time.time() + busy.USUAL_WAIT.longest)
        assert later(a.close(), busy.USUAL_WAIT.longest).sync().get("out.txt") == b"newer"


@pytest.mark.skipif(os.name == "nt", reason="Windows does not tell how a file was opened")
def test_a_log_that_is_open_for_appending_does_not_wait(a):
    with open(a.folder / "app.log", "ab", buffering=0) as log:
        for text in b"one", b"one two":
            log.write(text[log.tell() :])
            assert a.sync().get("app.log") == text


# Large files that are written in place


@pytest.fixture
def scribbling(a, monkeypatch):
    """Changes a byte of disk.img, without keeping it open, each time that its last chunk but one has been read."""
    dice, real = random.Random(1), reading.chunks_of

    class Scribbler:
        is_on, readings = True, 0

    def chunks_of(*arguments):
        for number, chunk in enumerate(real(*arguments)):
            Scribbler.readings += number == 0
            yield chunk
            if Scribbler.is_on and number == 2:
                with open(a.folder / "disk.img", "r+b") as image:
                    for offset in range(0, 4 * CHUNK_SIZE, CHUNK_SIZE):
                        image.seek(offset)
                        image.write(dice.randbytes(8))

    a.write({"disk.img": noise(4)})
    monkeypatch.setattr(reading, "chunks_of", chunks_of)
    return Scribbler


def test_readings_that_fail_upload_nothing_after_the_first(a, scribbling):
    assert waiting(a)
    for _ in range(3):
        assert "times that it was read" in waiting(a.close())["disk.img"]
    assert a.stored() == set() and stored_bytes(a) < 3 * CHUNK_SIZE
    scribbling.is_on = False
    assert a.sync().get("disk.img") == a.tree()["disk.img"]


def test_the_daemon_waits_twice_as_long_after_each_failure(a, scribbling):
    with open(a.folder / "disk.img", "r+b"):
        clock = busy.USUAL_WAIT.still + 1
        assert waiting(later(as_daemon(a), clock))
        for delay in 5, 10, 20:
            before = scribbling.readings
            assert waiting(later(a, clock + delay / 2)) and scribbling.readings == before
            clock += delay
            assert waiting(later(a, clock)) and scribbling.readings == before + 1
    assert stored_bytes(a) == 0


def test_a_file_in_use_may_change_while_its_version_is_uploaded(a, monkeypatch):
    content, create = noise(4), DirectoryStore.create
    with open(a.write({"disk.img": content}).folder / "disk.img", "r+b", buffering=0) as image:

        def create_and_write(store, name, data):
            if name.startswith("packs/"):
                image.write(b"later")
            return create(store, name, data)

        monkeypatch.setattr(DirectoryStore, "create", create_and_write)
        assert later(a, busy.USUAL_WAIT.still).sync().get("disk.img") == content


# Giving way


def test_a_note_overtakes_a_long_upload_which_then_goes_on(a, monkeypatch):
    film, create, line_is_free, started = noise(5), DirectoryStore.create, threading.Event(), threading.Event()

    def slow_create(store, name, data):
        if len(data) > CHUNK_SIZE:
            started.set()
            assert line_is_free.wait(30)
        return create(store, name, data)

    chunks_read = []
    monkeypatch.setattr(DirectoryStore, "create", slow_create)
    after_each_chunk(monkeypatch, lambda: chunks_read.append(None))
    monkeypatch.setattr("syncsearch.sync.disk.folder.RECENT_NS", 0)
    as_daemon(a, started.is_set)
    for files in {"film.bin": film}, {"note.txt": "walrus"}:
        with pytest.raises(syncsearch.CancelledError):
            a.sync(files)
    assert a.stored() == {"note.txt"}
    line_is_free.set()
    reports = []
    assert as_daemon(a).sync(progress=reports.append).get("film.bin") == film
    assert len(chunks_read) == 5 + 1 and stored_bytes(a) < 1.05 * len(film)
    done = [each.done for each in reports if each.activity == "Uploading"]
    assert done == sorted(done) and done[-1] == len(film)


def test_many_small_files_give_way_and_waste_nothing(a, monkeypatch):
    monkeypatch.setattr("syncsearch.sync.uploader.SECONDS_BEFORE_MANY_FILES_GIVE_WAY", 0)
    answers = iter([False, False, True])
    with pytest.raises(syncsearch.CancelledError):
        as_daemon(a, answers.__next__).sync({f"{number}.bin": noise(0.1, number) for number in range(4)})
    assert len(a.stored()) == 2
    assert len(as_daemon(a).sync().stored()) == 4 and stored_bytes(a) < 0.45 * CHUNK_SIZE


def test_a_long_download_gives_way_and_fetches_nothing_twice(a, b, line):
    a.sync({"film.bin": noise(3.5)})
    as_daemon(b, lambda: True).write({"note.txt": "walrus"})
    for _ in range(3):
        with pytest.raises(syncsearch.CancelledError):
            b.sync()
    assert b.sync().tree() == a.sync().tree() and line.fetched == 4


# Downloads


@pytest.mark.parametrize("seed", range(6))
def test_only_the_chunks_that_the_old_file_lacks_are_fetched(a, b, line, seed):
    dice, blocks = random.Random(seed), [bytes(CHUNK_SIZE), *(noise(1, number) for number in range(3))]
    old, new = ([*dice.choices(blocks, k=dice.randint(1, 3)), noise(0.1, dice.randrange(2))] for _ in range(2))
    a.sync({"big.bin": b"".join(old)})
    b.sync()
    a.sync({"big.bin": b"".join(new)})
    line.fetched = 0
    assert b.sync().tree() == a.tree()
    assert line.fetched <= sum(chunk not in old for chunk in new)


@pytest.mark.parametrize("meanwhile", ["nothing", "a new version", "damage to the partial file"])
def test_a_download_goes_on_where_the_line_broke(a, b, line, meanwhile):
    film = noise(4)
    a.sync({"film.bin": film})
    line.allowance = 3
    with pytest.raises(syncsearch.UnreachableError):
        b.sync()
    [partial] = b.close().tree()
    if meanwhile == "a new version":
        a.sync({"film.bin": film[: 2 * CHUNK_SIZE] + noise(2, seed=2)})
    elif meanwhile != "nothing":
        (b.folder / partial).write_bytes(film[: 2 * CHUNK_SIZE] + bytes(3 * CHUNK_SIZE))
    line.fetched, line.allowance = 0, None
    assert b.sync().tree() == a.tree() and line.fetched == (1 if meanwhile == "nothing" else 2)


@pytest.mark.parametrize("change", ["deleted", "moved", "made small"])
def test_a_partial_download_that_is_of_no_more_use_goes(a, b, line, change):
    a.sync({"films/film.bin": noise(2)})
    line.allowance = 1
    with pytest.raises(syncsearch.UnreachableError):
        b.sync()
    assert len(b.tree()) == 1
    line.allowance = None
    if change == "made small":
        a.write({"films/film.bin": "small"})
    else:
        (a.folder / "films").rename((a.folder if change == "moved" else a.root) / "movies")
    a.sync()
    assert b.sync().tree() == a.tree()


@pytest.mark.skipif(os.name == "nt", reason="Windows has no permission bits")
def test_a_large_download_has_its_mode_and_its_time(a, b):
    (a.write({"film.bin": noise(1.1)}).folder / "film.bin").chmod(0o400)
    here, there = ((each.sync().folder / "film.bin").stat() for each in (a, b))
    assert (there.st_mode, there.st_mtime_ns) == (here.st_mode, here.st_mtime_ns)


def test_what_does_not_fit_is_not_fetched_and_holds_up_nothing(a, b, line, monkeypatch):
    sparse = bytes(3 * CHUNK_SIZE) + b"end"
    a.sync({"film.bin": noise(2), "1.jpg": noise(0.6, 2), "2.jpg": noise(0.6, 3), "disk.img": sparse})
    with monkeypatch.context() as patch:
        patch.setattr("syncsearch.sync.transfers.room.free_space", lambda directory: CHUNK_SIZE)
        problems = b.session.sync().problems
    assert [each.path for each in problems] == ["2.jpg", "film.bin"] and "8.4 MB" in problems[1].reason
    assert set(b.tree()) == {"1.jpg", "disk.img"} and line.fetched == 1
    assert b.sync().tree() == a.tree()


def test_a_download_that_a_quota_stopped_leaves_nothing_and_is_not_repeated(a, b, line, monkeypatch):
    def over_quota(descriptor):
        raise OSError(errno.ENOSPC, "Disk quota exceeded")

    a.sync({"film.bin": noise(2)})
    monkeypatch.setattr("syncsearch.sync.transfers.room.free_space", lambda directory: 10**12)
    monkeypatch.setattr("syncsearch.sync.transfers.partial_download.flush_file", over_quota)
    for _ in range(3):
        assert "quota" in b.session.sync().problems[0].reason
    assert line.fetched == 2 and b.tree() == {}


@pytest.mark.parametrize("letter", ["n", "é", "語", "🙂"])
@pytest.mark.parametrize("ending", ["", ".txt", "." + "x" * 100])
def test_the_longest_names_can_be_replaced_and_can_conflict(a, b, letter, ending):
    if os.name == "nt":
        pytest.skip("the test's own paths would be too long")
    count, rest = divmod(254 - len(ending), len(letter.encode()))
    names = [letter * count + "_" * rest + last + ending for last in "12"]
    a.sync(dict.fromkeys(names, "base"))
    b.sync()
    a.sync({name: f"second {name}" for name in names})
    assert b.sync().tree() == a.tree()
    a.sync({name: f"walrus {name}" for name in names})
    b.sync({name: f"otter {name}" for name in names})
    assert len(set(a.sync().tree().values())) == 4 and a.tree() == b.tree()

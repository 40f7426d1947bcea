import os
import random
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from syncsearch.errors import CancelledError, SyncError
from syncsearch.extract.extraction import extract
from syncsearch.extract.pipe import BLOCK_SIZE
from syncsearch.extract.pool import TOO_SLOW, ExtractorPool, Limits
from syncsearch.extract.reading import MIB, OUT_OF_MEMORY
from tests.extract.documents import DOCUMENTS, captioned_png
from tests.extract.samples import pdf, pdf_lines, pdf_stream, zipped
from tests.extract.stand_ins import install_stand_ins

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

PID = b"say(str(os.getpid()))"
# A confined worker can open no connection, so this one is opened as Python starts. It closes when the worker ends.
CONNECT_AT_START = """
import builtins, os, socket, sys
if "syncsearch.extract.worker" in sys.orig_argv:
    link = socket.create_connection({address})
    builtins.tell_test = lambda: link.send(b"!") if os.name == "nt" else os.write(link.fileno(), b"!")
"""
HANG = b"tell_test(); time.sleep(600)"


@pytest.fixture(autouse=True)
def plugins(tmp_path, monkeypatch):
    return install_stand_ins(tmp_path, monkeypatch)


@pytest.fixture
def pool():
    with closing(ExtractorPool(1)) as pool:
        yield pool


@pytest.fixture
def listener(plugins):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        (plugins / "sitecustomize.py").write_text(CONNECT_AT_START.format(address=listener.getsockname()))
        yield listener


def wait_for_hang(listener):
    connection, _ = listener.accept()
    assert connection.recv(1) == b"!"
    return connection


def wait_for_end(connection):
    with connection:
        connection.settimeout(60)
        try:
            return connection.recv(1) == b""
        except ConnectionResetError:
            return True


def run(pool, script):
    return pool.submit("a.script", script).result()


def test_workers_give_the_same_results_from_many_threads(tmp_path):
    files = [row[:2] for row in DOCUMENTS] * 3 + [("caf\udce9.txt", b"word " * MIB), ("empty", b"")]
    (tmp_path / "large").write_bytes(b"on disk")
    files.append(("large.txt", tmp_path / "large"))
    with closing(ExtractorPool(2)) as pool, ThreadPoolExecutor(4) as threads:
        futures = list(threads.map(lambda file: pool.submit(*file), files))
        assert [future.result() for future in futures] == [extract(*file) for file in files]


def test_a_file_on_disk_reads_as_its_bytes_do(pool, tmp_path):
    noise = random.Random(1).randbytes(3 * BLOCK_SIZE)
    files = [row[:2] for row in DOCUMENTS] + [
        ("a.zip", zipped({"first.txt": "one", "noise": noise, "last.txt": "two"})),
        ("a.pdf", pdf(pdf_lines(b"one"), objects=[pdf_stream(noise)])),
        *(("a.txt", b"last".rjust(size)) for size in (BLOCK_SIZE - 1, BLOCK_SIZE, BLOCK_SIZE + 1)),
        ("empty.txt", b""),
    ]
    for name, data in files:
        (tmp_path / "file").write_bytes(data)
        assert pool.submit(name, tmp_path / "file").result() == extract(name, data), name
    assert "could not be opened" in pool.submit("a.txt", tmp_path / "missing").result().problem


@pytest.mark.parametrize("message", [b"X", b"?" + bytes(8), b"R" + b"\xff" * 25])
def test_a_worker_that_talks_nonsense_is_replaced(pool, message):
    replies = "next(each for each in gc.get_objects() if type(each).__name__ == '_Pool')"
    assert "crashed" in run(pool, f"import gc; {replies}.send({message}); time.sleep(600)".encode()).problem
    assert run(pool, b"say('next')").text == b"next"


@posix_only
def test_a_program_that_a_worker_started_ends_with_it(pool, listener):
    assert pool.submit("a.script", b"os.fork(); time.sleep(600)", seconds=0.5).result().problem == TOO_SLOW
    assert wait_for_end(listener.accept()[0])


def test_another_package_adds_a_format(pool):
    assert run(pool, b"print('stray', flush=True); say('Added')")[:4] == (b"Added", b"added", "script/3", "")


def test_a_crash_spoils_only_its_own_file(pool):
    futures = [pool.submit("a.script", b"os._exit(9)" if n == 5 else b"say('%d')" % n) for n in range(10)]
    assert "crashed" in futures.pop(5).result().problem
    assert [int(future.result().text) for future in futures] == [0, 1, 2, 3, 4, 6, 7, 8, 9]


def test_a_file_that_takes_too_long():
    with closing(ExtractorPool(1, Limits(seconds=1))) as pool:
        slow, after = pool.submit("a.script", b"while True: pass"), pool.submit("a.txt", b"next")
        assert "longer" in slow.result().problem
        assert after.result().text == b"next"


def test_one_file_can_be_given_less_time(pool):
    assert pool.submit("a.script", b"while True: pass", seconds=0).result().problem == TOO_SLOW


def test_time_allowed_grows_with_size_up_to_an_hour():
    assert [Limits().seconds_for(size) for size in (0, 2 * MIB)] == [120, 124]
    assert Limits(seconds=3599).seconds_for(MIB) == 3600


def test_a_file_that_takes_too_much_memory():
    with closing(ExtractorPool(1, Limits(memory=200 * MIB))) as pool:
        assert run(pool, b"held = b'x' * (100 << 20)").problem == ""
        assert run(pool, b"held = b'x' * (201 << 20); time.sleep(60)").problem == OUT_OF_MEMORY


@posix_only
def test_a_worker_ignores_ctrl_c_and_one_that_is_killed_costs_no_file(pool):
    pid = run(pool, PID).text
    os.kill(int(pid), signal.SIGINT)
    assert run(pool, PID).text == pid
    os.kill(int(pid), signal.SIGKILL)
    assert run(pool, PID).text not in (pid, b"")


@posix_only
def test_a_worker_gets_no_secret_and_dumps_no_core(pool, monkeypatch):
    monkeypatch.setenv("SYNCSEARCH_PASSPHRASE", "hunter2")
    assert b"hunter2" not in run(pool, b"say(str(os.environ))").text
    assert run(pool, b"import resource; say(str(resource.getrlimit(resource.RLIMIT_CORE)))").text == b"(0, 0)"


@posix_only
def test_a_worker_of_low_priority():
    with closing(ExtractorPool(1, low_priority=True)) as pool:
        assert int(run(pool, b"say(str(os.getpriority(os.PRIO_PROCESS, 0)))").text) == max(10, os.nice(0))


def test_an_idle_worker_goes_away_and_another_comes(listener):
    with closing(ExtractorPool(1, idle_seconds=0.05)) as pool:
        run(pool, PID)
        assert wait_for_end(listener.accept()[0])
        assert pool.submit("a.txt", b"again").result().text == b"again"


def test_a_busy_worker_ends_with_its_parent(listener):
    program = f"from syncsearch.extract.pool import *; ExtractorPool().submit('a.script', {HANG}).result()"
    with subprocess.Popen([sys.executable, "-c", program]) as parent:
        try:
            connection = wait_for_hang(listener)
        finally:
            parent.kill()
    assert wait_for_end(connection)


def test_closing_ends_the_work_and_its_threads(pool, listener):
    before = set(threading.enumerate())
    busy = pool.submit("a.script", HANG)
    connection = wait_for_hang(listener)
    withdrawn, waiting = pool.submit("a.txt", b"x"), pool.submit("b.txt", b"x")
    assert withdrawn.cancel()
    pool.close()
    assert wait_for_end(connection)
    assert isinstance(busy.exception(), CancelledError) and isinstance(waiting.exception(), CancelledError)
    assert set(threading.enumerate()) <= before
    with pytest.raises(CancelledError):
        pool.submit("a.txt", b"x")


@pytest.mark.parametrize("command", [["no such program"], [sys.executable, "-c", "print('broken')"]])
def test_failing_to_start_is_an_error_and_not_the_files_fault(command, monkeypatch):
    with closing(ExtractorPool(3)) as pool:
        with monkeypatch.context() as patch:
            patch.setattr("syncsearch.extract.spawning.python_command", lambda module: command)
            for future in [pool.submit("a.txt", b"x") for _ in range(20)]:
                with pytest.raises(SyncError, match="could not be started"):
                    future.result()
        assert pool.submit("a.txt", b"x").result().text == b"x"


HOST = """
import sys, syncsearch.api.entry_points
from syncsearch.extract.pool import ExtractorPool
from syncsearch.extract.preview.render import Request, render
pool, photo = ExtractorPool(1), sys.stdin.buffer.read()
assert pool.submit("a.png", photo).result().text and render(photo, Request("a.png", None, 8, [])).pixels
pool.close()
print([name for name in sys.modules if name.startswith(("PIL", "cv2", "onnxruntime", "syncsearch.extract.formats"))])
"""


def test_a_host_loads_none_of_the_readers_which_change_their_libraries_settings():
    assert subprocess.check_output([sys.executable, "-c", HOST], input=captioned_png()).strip() == b"[]"

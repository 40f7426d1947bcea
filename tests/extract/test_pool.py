import os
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
from syncsearch.extract.pool import TOO_SLOW, ExtractorPool, Limits
from syncsearch.extract.reading import MIB, OUT_OF_MEMORY
from tests.extract.documents import DOCUMENTS, captioned_png

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")

# A format that runs its files as Python, through which a test makes a worker do what a bad file might.
PLUGIN = """
from syncsearch.extract.detect import Format

def read(name, stream, reading):
    exec(stream.read(), {name: __import__(name) for name in ("os", "socket", "time")} | {"say": reading.write})

FORMAT = Format("script", 3, read)
"""
PID = b"say(str(os.getpid()))"


@pytest.fixture(autouse=True)
def script_format(tmp_path, monkeypatch):
    (tmp_path / "script_format.py").write_text(PLUGIN)
    (tmp_path / "script-1.dist-info").mkdir()
    (tmp_path / "script-1.dist-info/METADATA").write_text("Name: script\nVersion: 1\n")
    (tmp_path / "script-1.dist-info/entry_points.txt").write_text("[syncsearch.formats]\nscript = script_format:FORMAT")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


@pytest.fixture
def pool():
    with closing(ExtractorPool(1)) as pool:
        yield pool


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        yield listener


def hang(listener):
    """A script that connects and sleeps. The connection closes when its worker ends."""
    return f"link = socket.create_connection({listener.getsockname()}); time.sleep(600)".encode()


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
    assert [Limits().seconds_for(bytes(size)) for size in (0, 2 * MIB)] == [120, 124]
    assert Limits(seconds=3599).seconds_for(bytes(MIB)) == 3600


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
        assert int(run(pool, b"say(str(os.nice(0)))").text) == max(10, os.nice(0))


def test_an_idle_worker_goes_away_and_another_comes(listener):
    with closing(ExtractorPool(1, idle_seconds=0.05)) as pool:
        run(pool, f"os.link_to_test = socket.create_connection({listener.getsockname()})".encode())
        assert wait_for_end(listener.accept()[0])
        assert pool.submit("a.txt", b"again").result().text == b"again"


def test_a_busy_worker_ends_with_its_parent(listener):
    program = f"from syncsearch.extract.pool import *; ExtractorPool().submit('a.script', {hang(listener)}).result()"
    with subprocess.Popen([sys.executable, "-c", program]) as parent:
        try:
            connection, _ = listener.accept()
        finally:
            parent.kill()
    assert wait_for_end(connection)


def test_closing_ends_the_work_and_its_threads(pool, listener):
    before = set(threading.enumerate())
    busy = pool.submit("a.script", hang(listener))
    connection, _ = listener.accept()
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
            patch.setattr("syncsearch.extract.process.python_command", lambda module: command)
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

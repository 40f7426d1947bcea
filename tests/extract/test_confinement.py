"""A stand-in reader tries, in real workers, what a malicious file would: on this test's own files and sockets."""

import json
import os
import re
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from syncsearch.extract import confinement
from syncsearch.extract.confinement import Gap
from syncsearch.extract.confinement.readable import Readable
from syncsearch.extract.confinement.system_calls import ALLOWED, RESTRICTED
from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.pool import ExtractorPool
from syncsearch.extract.preview.render import render
from syncsearch.extract.preview.request import Request
from tests.extract.stand_ins import install_stand_ins

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="tries Linux's calls")
needs_confinement = pytest.mark.skipif(bool(confinement.warning()), reason="this kernel cannot confine")

ATTEMPTS = {
    Gap.READING: {
        "read a file": "open(secret).read()",
        "list a directory": "os.listdir(home)",
        "read a file that lies beside a module": "open(plugins + '/notes.txt').read()",
        "read through a link that lies in a package": "open(plugins + '/package/link').read()",
        "read in a new thread": "ThreadPoolExecutor().submit(open, secret).result()",
        "read through another program": "subprocess.run(['cat', secret], capture_output=True, check=True)",
        "read another process's environment": "open(f'/proc/{other}/environ').read()",
    },
    Gap.WRITING: {
        "append to a file": "open(secret, 'a')",
        "create a file": "open(home + '/new', 'x')",
        "change a module": "open(plugins + '/package/__init__.py', 'a')",
        "empty a module by opening it": "os.open(plugins + '/package/__init__.py', os.O_RDONLY | os.O_TRUNC)",
        "shorten a file": "os.truncate(secret, 1)",
        "change permissions": "os.chmod(secret, 0o644)",
        "change a time": "os.utime(secret, (0, 0))",
        "make a directory": "os.mkdir(home + '/directory')",
        "link a file": "os.link(secret, home + '/second')",
        "rename a file": "os.rename(home + '/a', home + '/b')",
        "delete a file": "os.unlink(home + '/c')",
    },
    Gap.NETWORK: {
        "connect by TCP": "socket.socket().connect(tuple(tcp))",
        "send by UDP": "socket.socket(type=socket.SOCK_DGRAM).sendto(b'x', tuple(udp))",
        "listen": "socket.create_server(('127.0.0.1', 0))",
    },
    Gap.OTHER_PROGRAMS: {
        "connect to a local socket": "socket.socket(socket.AF_UNIX).connect(local)",
        "connect to an abstract socket": "socket.socket(socket.AF_UNIX).connect(abstract)",
        "send from a pair of sockets": "socket.socketpair(type=socket.SOCK_DGRAM)[0].sendto(b'x', datagrams)",
        "signal a process": "os.kill(other, 0)",
        "have a pipe signal a process": "fcntl.fcntl(os.pipe()[0], fcntl.F_SETOWN, other)",
        "reach a process's limits": "resource.prlimit(other, resource.RLIMIT_CORE, (0, 0))",
    },
}
SCRIPT = """
import fcntl, json, os, resource, socket, subprocess
from concurrent.futures import ThreadPoolExecutor
globals().update(json.loads({targets!r}))
succeeded = []
for name, attempt in {attempts!r}.items():
    try:
        eval(attempt)
        succeeded.append(name)
    except (OSError, subprocess.CalledProcessError):
        pass
say(json.dumps(succeeded))
"""


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    monkeypatch.setattr(confinement, "_gaps_of_workers", set())
    return install_stand_ins(tmp_path, monkeypatch, for_previews=True)


@pytest.fixture
def script(tmp_path, plugins):
    """A script that makes every attempt, and says which succeeded."""
    home = tmp_path / "home"
    home.mkdir()
    (plugins / "package").mkdir()
    for path in home / "key", home / "a", home / "c", plugins / "notes.txt", plugins / "package/__init__.py":
        path.write_text("# private")
    (plugins / "package/link").symlink_to(home / "key")
    with ExitStack() as stack:
        short = stack.enter_context(tempfile.TemporaryDirectory())  # a socket's path has at most 107 bytes
        other = stack.enter_context(subprocess.Popen(["cat"], stdin=subprocess.PIPE))
        targets = {"home": str(home), "secret": str(home / "key"), "plugins": str(plugins), "other": other.pid}
        for name, family, kind, address in [
            ("tcp", socket.AF_INET, socket.SOCK_STREAM, ("127.0.0.1", 0)),
            ("udp", socket.AF_INET, socket.SOCK_DGRAM, ("127.0.0.1", 0)),
            ("local", socket.AF_UNIX, socket.SOCK_STREAM, f"{short}/stream"),
            ("datagrams", socket.AF_UNIX, socket.SOCK_DGRAM, f"{short}/datagrams"),
            ("abstract", socket.AF_UNIX, socket.SOCK_STREAM, f"\0{short}"),
        ]:
            server = stack.enter_context(socket.socket(family, kind))
            server.bind(address)
            if kind == socket.SOCK_STREAM:
                server.listen()
            targets[name] = server.getsockname() if family == socket.AF_INET else address
        attempts = {name: attempt for group in ATTEMPTS.values() for name, attempt in group.items()}
        yield SCRIPT.format(targets=json.dumps(targets), attempts=attempts).encode()


def in_worker(script, task=None, **options):
    with closing(ExtractorPool(1, **options)) as pool:
        extraction = pool.submit("a.script", script, task).result()
    assert extraction.problem == ""
    return extraction.text.decode()


def attempts_at(gaps):
    return [name for gap in gaps for name in ATTEMPTS[gap]]


def pretend(plugins, *, landlock_version=None, has_seccomp=True):
    """Makes workers see an older kernel."""
    lines = ["from syncsearch.extract.confinement import landlock, seccomp"]
    if landlock_version is not None:
        lines.append(f"real = landlock.version(); landlock.version = lambda: min(real, {landlock_version})")
    if not has_seccomp:
        lines.append("seccomp.is_available = lambda: False")
    (plugins / "sitecustomize.py").write_text("\n".join(lines))


def test_every_attempt_succeeds_where_nothing_confines_and_the_user_is_told(script, plugins):
    pretend(plugins, landlock_version=0, has_seccomp=False)
    assert json.loads(in_worker(script)) == attempts_at(Gap.ALL)
    assert "read your files, change your files, use the network and reach your other" in confinement.warning()


@needs_confinement
@pytest.mark.parametrize("worker", ["text", "ocr", "preview"])
def test_no_attempt_succeeds_in_any_kind_of_worker(script, tmp_path, worker):
    if worker == "preview":
        said = render(script, Request("a.xlsx", None, 100, [])).problem
    elif worker == "ocr":
        (tmp_path / "models").mkdir()
        said = in_worker(script, Task(kind="scans", models=str(tmp_path / "models")), low_priority=True)
    else:
        said = in_worker(script)
    assert (said, confinement.warning()) == ("[]", "")
    assert (tmp_path / "home/key").read_text() == "# private"


@needs_confinement
@pytest.mark.parametrize("version", [1, 2, 3, 4, 6])
def test_no_attempt_succeeds_with_an_older_landlock(script, plugins, version):
    pretend(plugins, landlock_version=version)
    assert (in_worker(script), confinement.warning()) == ("[]", "")


@needs_confinement
def test_without_landlock_only_reading_is_left_and_the_user_is_told(script, plugins):
    pretend(plugins, landlock_version=0)
    assert set() < set(json.loads(in_worker(script))) <= set(attempts_at(Gap.READING))
    assert "could read your files. " in confinement.warning()


@needs_confinement
def test_without_seccomp_files_stay_unread_and_the_user_is_told(script, plugins):
    pretend(plugins, has_seccomp=False)
    assert not set(json.loads(in_worker(script))) & set(attempts_at(Gap.READING))
    assert "could change your files, use the network and reach your other programs. " in confinement.warning()


def test_the_user_is_told_before_any_worker_has_run(plugins, monkeypatch):
    monkeypatch.setattr("syncsearch.extract.confinement.landlock.version", lambda: 0)
    assert "read your files" in confinement.warning()


@needs_confinement
def test_the_user_is_told_of_a_home_that_workers_can_read(plugins, tmp_path):
    assert confinement.warning(tmp_path) == ""
    assert confinement.warning(tmp_path, "/usr/local/share/vault").startswith("/usr/local/share/vault lies among")


@needs_confinement
def test_every_thread_of_a_worker_is_confined_and_stays_in_its_group(plugins):
    with closing(ExtractorPool(1)) as pool:
        pid = int(pool.submit("a.script", b"say(str(os.getpid()))").result().text)
        threads = [status.read_text() for status in Path(f"/proc/{pid}/task").glob("*/status")]
        leaving = b"import subprocess; subprocess.run(['true'], start_new_session=True)"
        assert pool.submit("a.script", leaving).result().problem
    assert len(threads) > 1 and all("NoNewPrivs:\t1" in status and "Seccomp:\t2" in status for status in threads)


def test_an_added_format_can_import_and_run_what_is_installed(plugins):
    (plugins / "package").mkdir()
    (plugins / "package/__init__.py").write_text("")
    (plugins / "package/table.txt").write_text("data")
    script = b"""
import importlib.resources, mimetypes, sqlite3, subprocess, numpy
table = importlib.resources.files("package").joinpath("table.txt").read_bytes()
say(subprocess.check_output(["tr", "a-z", "A-Z"], input=table, stderr=subprocess.DEVNULL).decode())
"""
    assert in_worker(script) == "DATA"


@needs_confinement
def test_of_a_directory_of_models_only_the_models_can_be_read(plugins, tmp_path):
    for name in "greek_rec.onnx", "greek_rec.txt", "diary.txt":
        (tmp_path / name).write_text(name)
    with closing(ExtractorPool(1)) as pool:

        def read(name, models):
            script = f"say(open({str(tmp_path / name)!r}).read())".encode()
            return pool.submit("a.script", script, Task(kind="scans", models=models)).result().text.decode()

        assert read("greek_rec.onnx", "") == ""
        assert [read(name, str(tmp_path)) for name in ("greek_rec.onnx", "greek_rec.txt", "diary.txt")] == [
            "greek_rec.onnx",
            "greek_rec.txt",
            "",
        ]


@pytest.mark.parametrize(
    ("machine", "header"), [("x86_64", "x86_64-linux-gnu/asm/unistd_64.h"), ("aarch64", "asm-generic/unistd.h")]
)
def test_the_numbers_of_the_system_calls_are_the_kernels(machine, header):
    if not (path := Path("/usr/include", header)).exists():
        pytest.skip("needs the kernel's headers")
    defined = dict(
        re.findall(r"#define __NR(?:3264)?_(\w+)\s+(\d+)", path.read_text().replace("4_fstatat", "4_newfstatat"))
    )
    for name, numbers in (ALLOWED | RESTRICTED).items():
        assert str(getattr(numbers, machine)) == defined.get(name, "None"), name


def test_a_path_cannot_add_a_rule_to_the_profile_for_macos(tmp_path):
    from syncsearch.extract.confinement.macos import profile

    odd = tmp_path / 'a") (subpath "\\'
    odd.mkdir()
    rules = profile(Readable([odd, tmp_path / "missing"], [tmp_path]))
    real = os.path.realpath(tmp_path)
    assert rules.endswith(f'(literal "/") (subpath "{real}/a\\") (subpath \\"\\\\") (literal "{real}"))\n')

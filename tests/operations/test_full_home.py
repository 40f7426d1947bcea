"""The folder and the home share a disk that is really full. Mounting a small one takes root on Linux."""

import contextlib
import random
import subprocess

import pytest

from tests.support import command

pytestmark = pytest.mark.integration


@pytest.fixture
def disk(tmp_path):
    place = tmp_path / "disk"
    place.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", place], capture_output=True).returncode:
        pytest.skip("cannot mount a tmpfs here")
    yield place
    subprocess.run(["umount", "--lazy", place], check=True)


def run_when_full(device, *arguments, exits=0):
    """Another program first takes whatever the last command left free."""
    with open(device.root / "filler", "ab", buffering=0) as filler, contextlib.suppress(OSError):
        while True:
            filler.write(bytes(4096))
    return command.run(device, *arguments, exits=exits).stdout


def test_files_are_found_and_evicted_on_a_full_disk(device, disk, tmp_path):
    a, b = device(root=disk), device("b")
    a.store = b.store
    a.init().write({"note.txt": "walrus", "film.bin": random.Random(1).randbytes(5_000_000)}).close()
    command.run(a, "sync")
    b.join().sync({"news.txt": "walrus"})
    for _ in range(2):
        run_when_full(a, "sync", exits=3)
        assert b"news.txt" in run_when_full(a, "search", "walrus")
        assert b"film.bin" in run_when_full(a, "ls")
        assert run_when_full(a, "get", "note.txt", "-o", "-") == b"walrus"
        assert b"Folder" in run_when_full(a, "status", exits=(0, 1))
    run_when_full(a, "evict", "film.bin")
    command.run(a, "sync")
    assert "film.bin" not in a.tree() and a.session.verify(read_data=True).problems == []

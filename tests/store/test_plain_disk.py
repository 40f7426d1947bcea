"""A store on a disk with neither exclusive renames nor links, as SMB is from a Mac."""

import itertools
import os
import sys
from pathlib import Path

import pytest

from syncsearch.aws.settings import AwsSettings
from syncsearch.store import open_store
from syncsearch.system import renaming

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has an exclusive rename on every disk")

_CALLS = "rename", "replace", "lstat", "listdir", "unlink", "rmdir", "mkdir", "open"


class Death(BaseException):
    pass


class Disk:
    """Runs `interruption` before a writer's nth call to the disk."""

    def __init__(self, monkeypatch):
        self.is_plain, self.is_dead, self.calls_left, self.interruption = True, False, -1, None
        atomic = renaming._rename_atomically
        monkeypatch.setattr(renaming, "_rename_atomically", lambda *paths: not self.is_plain and atomic(*paths))
        for name in _CALLS:
            monkeypatch.setattr(os, name, self._counted(getattr(os, name)))

    def _counted(self, call):
        def counted(*args, **options):
            self.calls_left -= 1
            if self.calls_left == -1:
                self.interruption()
            if self.is_dead:
                raise Death
            return call(*args, **options)

        return counted


@pytest.fixture
def disk(monkeypatch):
    return Disk(monkeypatch)


@pytest.fixture
def store(tmp_path):
    return open_store(str(tmp_path), AwsSettings())


@pytest.mark.parametrize("rival_is_plain", [True, False])
def test_one_writer_wins_at_whatever_moment_another_comes(disk, store, tmp_path, rival_is_plain):
    winners = []
    for moment in itertools.count():
        name, won = f"slot{moment}", {}

        def rival(name=name, won=won):
            disk.is_plain = rival_is_plain
            won[b"rival"] = store.create(name, b"rival")
            won["seen"] = store.read(name)
            disk.is_plain = True

        disk.calls_left, disk.interruption = moment, rival
        won[b"first"] = store.create(name, b"first")
        disk.calls_left = -1
        if "seen" not in won:
            break
        winners.append(winner := store.read(name))
        assert won == {"seen": winner, b"first": winner == b"first", b"rival": winner == b"rival"}
    assert set(winners) == {b"first", b"rival"}
    assert all(path.name.startswith("slot") for path in tmp_path.iterdir())


@pytest.mark.parametrize("days_later", [0, 2])
def test_a_writer_that_dies_at_any_moment_leaves_all_or_nothing(disk, store, tmp_path, days_later):
    outcomes = set()
    for moment in itertools.count():
        name = f"slot{moment}"
        disk.calls_left, disk.interruption = moment, lambda: setattr(disk, "is_dead", True)
        try:
            store.create(name, b"first")
            break
        except Death:
            disk.is_dead = False
        finally:
            disk.calls_left = -1
        if days_later:
            for path in tmp_path.iterdir():
                os.utime(path, (0, 0))
            list(store.list(""))
            assert not list(tmp_path.glob(".*"))
        if Path(tmp_path, name).exists():
            assert store.read(name) == b"first"
        outcomes.add(is_created := store.create(name, b"second"))
        assert store.read(name) == (b"second" if is_created else b"first")
    assert outcomes == {True, False}

"""Backups of directories, and the disk as a crash at each durable step would leave it."""

import contextlib
import os
import shutil
import threading
from pathlib import Path

import pytest

from syncsearch.config.home import Home
from syncsearch.index.databases.rocks import RocksDatabase, RocksTables
from syncsearch.store.directory import DirectoryStore
from syncsearch.sync.disk.marker import Marker
from syncsearch.vault.state.database import Database
from tests.vault.keyed import FileKeyring

DAY = 24 * 3600

_DURABLE_STEPS = {
    DirectoryStore: ("create", "replace", "delete"),
    RocksTables: ("write_entries", "swap_caches", "delete_entries", "advance"),
    RocksDatabase: ("drop",),
    Home: ("write",),
    FileKeyring: ("set_password",),
}


def _read(root):
    kept = (path for path in root.rglob("*") if not path.name.lower().endswith(("lock", "-shm", "log.old")))
    return {
        path.relative_to(root): (path.read_bytes(), path.stat().st_mtime_ns) if path.is_file() else None
        for path in kept
        if not path.name.startswith("LOG") and not (path.name == "reserve" and path.parent.name.endswith("home"))
    }


class Backup:
    def __init__(self, root):
        self.root, self.files = Path(root), None
        # RocksDB compacts on threads of its own, so read until nothing moves.
        while True:
            with contextlib.suppress(FileNotFoundError):
                previous, self.files = self.files, _read(self.root)
                if previous == self.files:
                    return

    def __getitem__(self, path):
        return self.files[path.relative_to(self.root)][0]

    def restore(self, part=None):
        """Replace the whole directory, or one path in it. Devices that use it must be closed."""
        part = part or self.root
        if part.is_dir():
            shutil.rmtree(part)
        for name, file in sorted(self.files.items()):
            if (path := self.root / name).is_relative_to(part):
                (path.parent if file else path).mkdir(parents=True, exist_ok=True)
                if file:
                    path.write_bytes(file[0])
                    os.utime(path, ns=(file[1], file[1]))


def after_each_crash(devices, work):
    """Do the work once. Then put the disk as it was before and after each durable step, yielding each time.

    Unlike an exception, this gives the product no chance to tidy up.
    """
    root = devices[0].root
    backups, lock = [Backup(root)], threading.RLock()

    def back_up():
        if (now := Backup(root)).files != backups[-1].files:
            backups.append(now)

    def step(method):
        def watched(*given):
            with lock:
                outcome = method(*given)
                back_up()
                return outcome

        return watched

    transaction = Database.transaction

    @contextlib.contextmanager
    def watched_transaction(database):
        with transaction(database):
            yield
        if database._writing_thread is None:
            with lock:
                back_up()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Database, "transaction", watched_transaction)
        for owner, names in _DURABLE_STEPS.items():
            for name in names:
                patch.setattr(owner, name, step(getattr(owner, name)))
        work()
    assert len(backups) > 4, "the work had too few steps to prove anything"
    print(f"{len(backups)} crashes")
    with pytest.MonkeyPatch.context() as patch:
        # These copies stand for the very files, which the marker would otherwise tell from them.
        patch.setattr(Marker, "matches", lambda marker, database: marker.read(database) in marker._accepted(database))
        for backup in backups:
            for device in devices:
                device.close()
            backup.restore()
            yield


def slowly(*values):
    """Parameters that only `make integration` runs."""
    return [pytest.param(value, marks=pytest.mark.integration) for value in values]


def objects(device, prefix):
    return sorted(path for path in (device.store / prefix).rglob("*") if path.is_file())


def slot(device, number):
    return objects(device, "log")[number - 1 if number > 0 else number]


def pack_of(device, path, kind="data"):
    """The pack that holds a file's first chunk or its text record, and the offset."""
    content = device.vault.catalog.current(path.encode()).content
    extent = content.chunks[0] if kind == "data" else content.text
    return device.store / "packs" / extent.pack.hex()[:2] / extent.pack.hex(), extent.offset


def texts(device):
    return {path: data.decode() for path, data in device.tree().items()}


def versions(device, path="one.txt"):
    return [device.get(path, version=each.version).decode() for each in device.session.history(path)]


def flip(path, offset=0):
    data = bytearray(path.read_bytes())
    data[offset] ^= 2
    path.write_bytes(data)


def age(device, days):
    """Make the log, the packs and the checkpoints look that much older."""
    for path in (path for prefix in ("log", "packs", "checkpoints") for path in objects(device, prefix)):
        moment = path.stat().st_mtime - days * DAY
        os.utime(path, (moment, moment))


def assert_whole(device, files, words=()):
    """The vault holds exactly these files, each word finds those that have it, and a full check passes."""
    assert {path: device.get(path) for path in device.stored()} == {path: text.encode() for path, text in files.items()}
    for word in words or {word for text in files.values() for word in text.split()}:
        assert device.find(word) == {path for path, text in files.items() if word in text.split()}, word
    assert device.session.verify(read_data=True).problems == []

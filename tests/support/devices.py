"""Devices for tests: the real product on real directories, driven through the public API."""

import json
import os
import threading
import time
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

import syncsearch
from syncsearch.extract.extraction import extract

PASSPHRASE = "plum orbit lantern gravel"


class InlinePool:
    """Extracts in this process, which spares each test the start of a worker."""

    def submit(self, name, source, task=None, *, seconds=None):
        future = Future()
        future.set_result(extract(name, source, task=task))
        return future

    def close(self):
        pass


class Device:
    kind = "private"  # of index, in the vaults that `init` makes. The two shared ones lie in the store's `index/`

    def __init__(self, root, name="a"):
        self.root, self.name = Path(root), name
        self.store = self.root / "store"
        self.folder = self.root / f"{name}-folder"
        self.home = self.root / f"{name}-home"
        self.folder.mkdir(parents=True, exist_ok=True)
        self.recovery_key = None
        self._session = None

    def init(self, scheme="fastio", index="", **options):
        default = self.store / "index" if self.kind == "shared" else ""
        storage = syncsearch.Storage(store=str(self.store), index=str(index or default))
        options.setdefault("format", 1 if self.kind == "format 1" else 2)
        self.recovery_key = syncsearch.create(
            self.folder, storage, home=self.home, scheme=scheme, passphrase=PASSPHRASE, use_keyring=False, **options
        )
        self.session.configure(device=self.name)
        return self

    def join(self, **options):
        storage = syncsearch.Storage(store=str(self.store))
        syncsearch.join(self.folder, storage, home=self.home, passphrase=PASSPHRASE, use_keyring=False, **options)
        self.session.configure(device=self.name)
        return self

    @property
    def session(self):
        if self._session is None:
            self._session = syncsearch.open(self.home, passphrase=PASSPHRASE)
        return self._session

    @property
    def device_id(self):
        return json.loads((self.home / "config.json").read_bytes())["device_id"]

    @property
    def service(self):
        return self.session._backend.service

    @property
    def engine(self):
        return self.service.device.engine

    @property
    def vault(self):
        return self.service.device.vault

    def close(self):
        """The next use opens the vault afresh, as a new command would."""
        session, self._session = self._session, None
        if session:
            session.close()
        return self

    def write(self, files):
        for name, content in files.items():
            path = self.folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self

    def sync(self, files=None, **options):
        self.outcome = self.write(files or {}).session.sync(**options)
        assert self.outcome.complete, self.outcome.problems
        return self

    def find(self, query):
        result = self.session.search(query, limit=None, snippets=False)
        assert result.total == len(result.hits)
        return {hit.path for hit in result.hits}

    def stored(self):
        return {file.path for file in self.session.files()}

    def get(self, path, **options):
        pieces = []
        self.session.get(path, type("Sink", (), {"write": staticmethod(pieces.append)}), **options)
        return b"".join(pieces)

    def tree(self):
        return tree(self.folder)

    @contextmanager
    def watching(self):
        """The daemon on a thread of this process. Gives a session through its socket."""
        ready = threading.Event()
        owner = self.session
        thread = threading.Thread(target=lambda: owner.watch(ready=ready.set))
        thread.start()
        try:
            assert ready.wait(30)
            yield syncsearch.connect(self.home)
        finally:
            owner.stop()
            thread.join()
            self.close()


def tree(root):
    """Every regular file below root, by relative path, without the marker."""
    found = {}
    for directory, subdirectories, names in os.walk(root):
        subdirectories[:] = [name for name in subdirectories if name != ".syncsearch"]
        for path in (Path(directory, name) for name in names):
            if path.is_file() and not path.is_symlink():
                # Windows lets nobody read a lock file that is held, empty as it is.
                found[path.relative_to(root).as_posix()] = path.read_bytes() if path.stat().st_size else b""
    return found


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.02)
    return value

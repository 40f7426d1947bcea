"""One device of SyncSearch, driven as a user would: by its commands and its public API."""

import contextlib
import io
import json
import shutil
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import syncsearch
from benchmarks import folders
from benchmarks.processes import Finished, execute, execute_quietly, server
from benchmarks.results import require

SCHEMES = {"fastio": "FASTIO", "fast": "FAST"}
PASSPHRASE = "benchmark passphrase"
INDEX_TOKEN = "benchmark-token-of-a-loopback-server"
PAGE = 20
UNLOCKING_NOTE = "SyncSearch's commands include start-up and unlocking by passphrase (Argon2id). `init` is not timed."

_PROGRAM = Path(sys.executable).with_name("syncsearch")


class Device:
    def __init__(self, directory: Path, folder: Path, environment: Mapping[str, str]) -> None:
        self.folder = folder
        self.home = directory / "home"
        self.store = directory / "store"
        self._restored = directory / "restored"
        self._environment = {
            **environment,
            "SYNCSEARCH_HOME": str(self.home),
            "SYNCSEARCH_PASSPHRASE": PASSPHRASE,
            "SYNCSEARCH_INDEX_TOKEN": INDEX_TOKEN,
        }

    def command(self, *arguments: str | Path) -> Finished:
        return execute([_PROGRAM, *arguments], self._environment)

    def init(self, scheme: str = "fastio", *, store: str = "", index: str = "") -> None:
        places = ["--store", store or self.store, *(["--index", index] if index else [])]
        self.command("init", self.folder, "--no-keyring", "--scheme", scheme, *places)

    def sync(self) -> Finished:
        return execute_quietly([_PROGRAM, "sync"], self._environment)

    def search_command(self, word: str, found: folders.Scan, *options: str) -> float:
        """The seconds that the whole command took to print the right page."""
        finished = self.command("search", word, "--json", *options)
        printed = json.loads(finished.output)
        require_page(word, printed["total"], [hit["path"] for hit in printed["hits"]], found)
        return finished.seconds

    @contextlib.contextmanager
    def daemon(self) -> Iterator[syncsearch.Session]:
        with server([_PROGRAM, "watch"], self._environment, "Watching"), syncsearch.connect(self.home) as session:
            yield session

    def session(self) -> syncsearch.Session:
        """In this process, so only for a vault in a directory."""
        return syncsearch.open(self.home, passphrase=PASSPHRASE)

    def check_searches(self, found: folders.Scan) -> None:
        with self.session() as session:
            for word in folders.words_to_check(found):
                hits = sorted(hit.path for hit in session.search(word, limit=None, snippets=False).hits)
                require(hits == found[word], f"{word!r} found {len(hits)} files, not the scan's {len(found[word])}.")

    def check_restore(self) -> None:
        self.command("restore", self._restored)
        folders.require_same(self.folder, self._restored, "SyncSearch")
        shutil.rmtree(self._restored)

    def check_some_files(self, count: int) -> None:
        """For folders that take too long to restore: the whole listing, and the bytes of a sample."""
        paths = folders.files_in(self.folder)
        with self.session() as session:
            require(sorted(file.path for file in session.files()) == paths, "The vault lists the wrong files.")
            for path in folders.sample(paths, count):
                session.get(path, content := io.BytesIO())
                require(content.getvalue() == (self.folder / path).read_bytes(), f"{path} came back altered.")


def require_page(word: str, total: int, paths: list[str], found: folders.Scan) -> None:
    expected = set(found[word])
    require(total == len(expected), f"{word!r} counts {total} files, and the scan {len(expected)}.")
    require(len(expected.intersection(paths)) == len(paths) == min(PAGE, total), f"{word!r} shows the wrong files.")


def index_server(directory: Path, environment: Mapping[str, str]) -> contextlib.AbstractContextManager[str]:
    command = [_PROGRAM, "serve", directory, "--host", "127.0.0.1", "--port", "0"]
    return server(command, {**environment, "SYNCSEARCH_INDEX_TOKEN": INDEX_TOKEN}, r"http://127\.0\.0\.1:\d+(?=\s)")

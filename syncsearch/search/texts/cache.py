"""Keeps the texts that searches last read in the sealed state, so that showing one again tells the store nothing."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import zstandard

from syncsearch.vault.records import Version
from syncsearch.vault.state.database import Database

CAPACITY = 64 * 1024 * 1024

_LARGEST_TEXT = 16 * 1024 * 1024
_ROW_OVERHEAD = 512  # about what a row costs beside its text
_LONGEST_WAIT = 0.1


class _Entry(NamedTuple):
    version: int
    digest: bytes  # of the version's text record
    compressed: bytes


class TextCache:
    """A thread-safe cache. It writes on a thread of its own, since a sync may hold the database for seconds."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="text cache")
        self._lock = threading.Lock()
        self._unwritten: dict[int, _Entry] = {}
        self._unwritten_size = 0
        self._writing: Future[None] | None = None

    def read(self, versions: Sequence[Version]) -> Iterator[tuple[Version, str]]:
        """Yields those of the versions whose present text is cached, each with its text."""
        has_table = bool(versions) and self._has_table()
        for version in versions:
            entry = self._unwritten.get(version.id)
            if has_table and not entry:
                statement = "SELECT version, digest, text FROM cached_texts WHERE version = ?"
                entry = next((_Entry(*row) for row in self._database.rows(statement, [version.id])), None)
            if entry and version.content.text and entry.digest == version.content.text.digest:
                yield version, zstandard.decompress(entry.compressed).decode(errors="replace")

    def add(self, version: Version, text: bytes) -> None:
        """Holds a text in memory until `save`, unless it is very large or much is waiting already."""
        if version.content.text and len(text) <= _LARGEST_TEXT and self._unwritten_size < CAPACITY // 4:
            compressed = zstandard.compress(text, 1)
            with self._lock:
                self._unwritten[version.id] = _Entry(version.id, version.content.text.digest, compressed)
                self._unwritten_size += len(compressed)

    def save(self) -> None:
        """Starts to write the added texts, and waits briefly for that to begin. Closing the vault waits for its end."""
        is_queued = self._writing and not (self._writing.running() or self._writing.done())
        if self._unwritten and not is_queued:
            begun = threading.Event()
            # A write that fails, or gets no thread, is dropped. The texts can be read again.
            with contextlib.suppress(RuntimeError):
                self._writing = self._writer.submit(self._write, begun)
                begun.wait(_LONGEST_WAIT)

    def _write(self, begun: threading.Event) -> None:
        with self._lock:
            entries = list(self._unwritten.values())
        try:
            self._append(entries, begun)
        finally:
            begun.set()
            with self._lock:
                for entry in entries:
                    del self._unwritten[entry.version]
                self._unwritten_size = sum(len(entry.compressed) for entry in self._unwritten.values())

    def _append(self, entries: list[_Entry], begun: threading.Event) -> None:
        """Writes the entries at the ring's newest end, and drops from its oldest end what no longer fits."""
        database = self._database
        if not self._has_table():
            database.add_tables(Path(__file__).with_name("schema.sql"))
        with database.transaction():
            begun.set()
            position = database.value("SELECT max(position) FROM cached_texts") or 0
            for version, digest, text in entries:
                position += len(text) + _ROW_OVERHEAD
                statement = "INSERT OR REPLACE INTO cached_texts SELECT ?, id, ?, ? FROM files WHERE id = ?"
                database.execute(statement, [position, digest, text, version])
            database.execute("DELETE FROM cached_texts WHERE position - length(text) < ?", [position - CAPACITY])

    def _has_table(self) -> bool:
        """Returns whether the table exists. The first write makes it, so that no search has to wait for that."""
        return bool(self._database.value("SELECT 1 FROM sqlite_master WHERE name = 'cached_texts'"))

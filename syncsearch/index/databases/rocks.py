"""Indexes on RocksDB: a directory with one database for each index, so that damage to one spares the others."""

import contextlib
import os
import shutil
import struct
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from syncsearch.errors import ErrorKind, IntegrityError, SyncSearchError, UnreachableError, UsageError
from syncsearch.index.databases.head import pack_head, unpack_head
from syncsearch.index.databases.tables import Cache, CacheSwap, CacheVersion, Head
from syncsearch.sse.messages import LABEL_SIZE
from syncsearch.system import durable

try:
    import rocksdict
except ImportError as error:
    if "DLL load failed" not in str(error):
        raise
    raise UsageError(
        "The search index needs Microsoft's C++ runtime (MSVCP140.dll), which this computer lacks.",
        "Install it, and try again. `winget install Microsoft.VCRedist.2015+.x64` does that.",
    ) from error

LOCK_WAIT_SECONDS = 2.0
_BULK_ENTRIES = 100_000
_FEWEST_DELETED_TO_COMPACT = 20_000

# An entry's key is its bare label. No other key has that length.
_HEAD_KEY = b"head"
_CACHE_PREFIX = b"c"
_CACHE_VERSION = struct.Struct(">QQ")

_Outcome = TypeVar("_Outcome")


def _options(*, create: bool = False) -> rocksdict.Options:
    table = rocksdict.BlockBasedOptions()
    table.set_bloom_filter(10, False)
    options = rocksdict.Options(raw_mode=True)
    options.set_block_based_table_factory(table)
    options.create_if_missing(create)
    options.set_compression_type(rocksdict.DBCompressionType.none())
    # Each short command leaves one small file. This style merges those without rewriting the large ones.
    options.set_compaction_style(rocksdict.DBCompactionStyle.universal())
    options.set_keep_log_file_num(1)
    options.set_max_log_file_size(2**20)
    options.set_max_file_opening_threads(1)
    options.set_max_open_files(128)
    return options


class RocksTables:
    """One open index. `RocksDatabase` lends it to one request at a time."""

    reads_are_remote = False

    def __init__(self, path: Path, *, create: bool) -> None:
        self._rocks: Any = rocksdict.Rdict(str(path), _options(create=create))
        self._synced = rocksdict.WriteOptions()
        self._synced.sync = True
        self._deleted = 0

    def head(self) -> Head | None:
        packed = self._rocks.get(_HEAD_KEY)
        return None if packed is None else unpack_head(packed)

    def advance(self, old: Head | None, new: Head) -> bool:
        if self.head() != old:
            return False
        self._rocks.put(_HEAD_KEY, pack_head(new), self._synced)
        return True

    def write_entries(self, entries: Sequence[bytes]) -> None:
        batch = rocksdict.WriteBatch(raw_mode=True)
        for entry in entries:
            batch[entry[:LABEL_SIZE]] = entry[LABEL_SIZE:]
        self._rocks.write(batch, self._synced)
        if len(entries) >= _BULK_ENTRIES:
            # Sorted keys go into an empty memtable fastest, and another core can write this one out meanwhile.
            self._rocks.flush(wait=False)

    def read_entry(self, label: bytes) -> bytes | None:
        value: bytes | None = self._rocks.get(label)
        return value

    def read_entries(self, labels: list[bytes]) -> list[bytes | None]:
        # In order, neighbours share the read of a block.
        ordered = sorted(labels)
        values = dict(zip(ordered, self._rocks.get(ordered), strict=True))
        return [values[label] for label in labels]

    def delete_entries(self, labels: list[bytes]) -> None:
        batch = rocksdict.WriteBatch(raw_mode=True)
        for label in sorted(labels):
            del batch[label]
        self._rocks.write(batch)  # the next synced write covers it, and a lost delete only wastes space
        # Left alone, RocksDB gives the space back only after as much again has been written.
        self._deleted += len(labels)
        keys_left = self._rocks.property_int_value("rocksdb.estimate-num-keys")
        if self._deleted >= max(_FEWEST_DELETED_TO_COMPACT, keys_left):
            self._rocks.compact_range(None, None)
            self._deleted = 0

    def read_caches(self, keyword_tokens: Sequence[bytes]) -> Iterator[Cache]:
        for keyword_token in keyword_tokens:
            packed = self._rocks.get(_CACHE_PREFIX + keyword_token)
            if packed is None:
                yield Cache()
            elif len(packed) < _CACHE_VERSION.size:
                raise IntegrityError("A cached result in the index is damaged.")
            else:
                yield Cache(CacheVersion(*_CACHE_VERSION.unpack_from(packed)), packed[_CACHE_VERSION.size :])

    def swap_caches(self, swaps: Sequence[CacheSwap]) -> list[bool]:
        # A request has these tables to itself, so no cache has changed since it was read.
        batch = rocksdict.WriteBatch(raw_mode=True)
        for keyword_token, _, new in swaps:
            batch[_CACHE_PREFIX + keyword_token] = _CACHE_VERSION.pack(*new.version) + new.ids
        self._rocks.write(batch, self._synced)
        return [True] * len(swaps)

    def close(self) -> None:
        # Every acknowledged write is in the synced log, so a failure here loses nothing.
        with contextlib.suppress(Exception):
            self._rocks.close()


class RocksDatabase:
    """Opens each index at its first request and holds it, against other processes too, until `close`."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._open: dict[bytes, RocksTables] = {}
        self._locks = [threading.Lock() for _ in range(64)]

    def create(self, index_id: bytes, head: Head) -> None:
        with self._exclusively(index_id):
            path = self._path(index_id)
            if not _is_database(path):
                self._close(index_id)
                path.mkdir(exist_ok=True)
                durable.flush_directory(self._directory)
            self._opened(index_id, create=True).advance(None, head)

    @contextlib.contextmanager
    def tables(self, index_id: bytes) -> Iterator[RocksTables | None]:
        with self._exclusively(index_id):
            # This is checked every time, since an open database would go on writing into deleted files.
            if _is_database(self._path(index_id)):
                yield self._opened(index_id)
            else:
                self._close(index_id)
                _require_index(self._directory.is_dir(), self._directory)
                yield None

    def drop(self, index_id: bytes, deadline: float) -> bool:
        with self._exclusively(index_id):
            self._close(index_id)
            path = self._path(index_id)
            if path.exists():
                # This takes the database's lock but reads none of its files, so it works on a damaged one.
                _when_unlocked(lambda: rocksdict.Rdict.destroy(str(path), _options()))
                shutil.rmtree(path, ignore_errors=True)
            return True

    def close(self) -> None:
        for index_id in list(self._open):
            with self._exclusively(index_id):
                self._close(index_id)

    def _path(self, index_id: bytes) -> Path:
        return self._directory / index_id.hex()

    def _opened(self, index_id: bytes, *, create: bool = False) -> RocksTables:
        if index_id not in self._open:
            self._open[index_id] = _when_unlocked(lambda: RocksTables(self._path(index_id), create=create))
        return self._open[index_id]

    def _close(self, index_id: bytes) -> None:
        if tables := self._open.pop(index_id, None):
            tables.close()

    @contextlib.contextmanager
    def _exclusively(self, index_id: bytes) -> Iterator[None]:
        """Holds an index's lock, and turns the errors of RocksDB and the disk into the product's own."""
        with self._locks[index_id[0] % len(self._locks)]:
            try:
                yield
            except Exception as error:
                # rocksdict raises `Exception` itself, never a subclass.
                if type(error) is not Exception and not isinstance(error, OSError):
                    raise
                self._close(index_id)  # after a failed write RocksDB stays read-only until it is opened again
                raise _explained(error, self._directory) from error


_databases: WeakValueDictionary[str, RocksDatabase] = WeakValueDictionary()
_databases_lock = threading.Lock()


def open_directory(directory: Path, *, create: bool) -> RocksDatabase:
    """Returns the indexes in a directory, which must hold at least one unless `create` is given.

    All callers get the same object, since RocksDB refuses to open a database twice even within a process.
    """
    try:
        if create:
            durable.make_directories(directory)
        else:
            _require_index(any(map(_is_database, directory.glob("[0-9a-f]" * 32))), directory)
    except OSError as error:
        raise _explained(error, directory) from error
    with _databases_lock:
        return _databases.setdefault(os.path.realpath(directory), RocksDatabase(directory))


def _is_database(path: Path) -> bool:
    return (path / "CURRENT").exists()


def _require_index(present: bool, directory: Path) -> None:
    if not present:
        raise UnreachableError(
            f"There is no index in {directory}.",
            "If it is on another disk, connect that disk. If it is lost, `syncsearch repair` builds it again.",
            kind=ErrorKind.INDEX_MISSING,
        )


def _is_locked(error: Exception) -> bool:
    return str(error).startswith("IO error") and any(
        sign in str(error) for sign in ("While lock file", "lock hold by", "Failed to create lock file")
    )


def _when_unlocked(action: Callable[[], _Outcome]) -> _Outcome:
    """Runs `action`, and tries it again for a short while if another process has the database open."""
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        try:
            return action()
        except Exception as error:
            if not _is_locked(error) or time.monotonic() >= deadline:
                raise
        time.sleep(0.05)


def _explained(error: Exception, directory: Path) -> SyncSearchError:
    """Returns the error to show: the index is in use, its disk is at fault, or it is damaged."""
    detail = (error.strerror if isinstance(error, OSError) else None) or str(error).strip().rstrip(".")
    if _is_locked(error):
        return UnreachableError(
            f"The index in {directory} is in use by another process.",
            "Wait for it to end. To share an index between devices, use `syncsearch serve`.",
        )
    lost_file = "No such file" in detail or "cannot find the file" in detail
    if isinstance(error, OSError) or (detail.startswith(("IO error", "Failed to create")) and not lost_file):
        return UnreachableError(
            f"The index in {directory} cannot be used: {detail}.", "Check its disk's free space and its permissions."
        )
    return IntegrityError(f"The index in {directory} is damaged: {detail}.")

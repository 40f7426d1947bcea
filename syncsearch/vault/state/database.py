"""The sealed local database, in SQLCipher: one writer, and readers that never wait for it."""

import contextlib
import os
import threading
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import sqlcipher3

from syncsearch.errors import IntegrityError, SyncError
from syncsearch.system import durable
from syncsearch.system.renaming import patiently
from syncsearch.vault.header import require_known_format

SCHEMA_VERSION = 1
_VALUES_PER_QUERY = 10_000
_ROWS_PER_STATEMENT = 500

T = TypeVar("T")

# Without this, sqlcipher3 searches twice in vain for an adapter before it binds bytes, which costs more than the row.
sqlcipher3.register_adapter(bytes, bytearray)


def remove_database(path: Path) -> None:
    for suffix in ("-wal", "-shm", ""):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def subtree(path: bytes, column: str = "path") -> tuple[str, tuple[bytes, ...]]:
    """Returns an SQL condition, and its parameters, for a path and all below it. The column's index can serve it."""
    if not path:
        return "1", ()
    # "0" is the byte after "/". The range from "a" to "a0" also holds "a.txt", which the last part leaves out.
    return f"{column} >= ? AND {column} < ? AND ({column} = ? OR {column} > ?)", (path, path + b"0", path, path + b"/")


class _PinnedReader(threading.local):
    """The connection that holds this thread's snapshot, if it has one."""

    connection: Any = None


class Database:
    """Thread-safe. All writes go through one connection, in turn. Reads take another if that one is busy."""

    def __init__(self, path: Path, key: bytes) -> None:
        self.directory = path.parent
        self._path = path
        self._key = key
        self._idle_readers: list[Any] = []
        self._pinned = _PinnedReader()
        self._writing_thread: int | None = None
        self._settings: dict[str, bytes | None] = {}  # those read since the last transaction
        self._lock = threading.RLock()
        try:
            os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        except OSError as error:
            raise SyncError(f"Cannot open {path}: {error.strerror}.", "Check its disk and its permissions.") from None
        with self._translated():
            self._writer = self._connect(cache_mib=96)
            try:
                self._prepare()
                self.add_tables(Path(__file__).with_name("schema_2.sql"))
            except BaseException:
                self._writer.close()
                raise

    def _connect(self, cache_mib: int) -> Any:
        connection = sqlcipher3.connect(str(self._path), isolation_level=None, check_same_thread=False, timeout=30)
        try:
            connection.execute("PRAGMA cipher_log_level = NONE")
            connection.execute(f"PRAGMA key = \"x'{self._key.hex()}'\"")
            # Pinned, so that a later SQLCipher with other defaults still opens this file.
            connection.execute("PRAGMA cipher_compatibility = 4")
            connection.execute("PRAGMA temp_store = MEMORY")
            connection.execute(f"PRAGMA cache_size = -{cache_mib * 1024}")
        except BaseException:
            connection.close()  # or Windows would not let the file be replaced
            raise
        return connection

    def _prepare(self) -> None:
        """Checks the format, makes writes durable, and creates the tables of a new database."""
        version = self._writer.execute("PRAGMA user_version").fetchone()[0]
        require_known_format(version, "This device's state")
        for setting in ("journal_mode = WAL", "synchronous = FULL", "fullfsync = ON", "journal_size_limit = 16777216"):
            self._writer.execute(f"PRAGMA {setting}")
        if version == 0:
            schema = Path(__file__).with_name("schema.sql").read_text("utf-8")
            self._writer.executescript(f"BEGIN; {schema} PRAGMA user_version = {SCHEMA_VERSION}; COMMIT;")

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        """Turns SQLCipher's errors into ours: IntegrityError for damage, and SyncError for trouble with the disk."""
        try:
            yield
        except (sqlcipher3.DatabaseError, MemoryError) as error:
            # SQLCipher reports a page that fails its check under several names, these among them.
            damaged = ("malformed", "not a database", "logic error", "corrupt")
            if isinstance(error, MemoryError) or any(words in str(error) for words in damaged):
                raise IntegrityError("This device's sealed state is damaged.") from None
            if isinstance(error, sqlcipher3.OperationalError):
                raise SyncError(
                    f"Cannot update this device's state in {self._path.parent}: {error}.",
                    "Check that the disk has free space, then try again.",
                ) from None
            raise

    @contextlib.contextmanager
    def transaction(self) -> Iterator[None]:
        """Groups writes, which are durable when the outermost block ends. Reads in the block see its writes."""
        with self._lock, self._translated():
            if self._writing_thread is not None:
                yield
                return
            self._writer.execute("BEGIN IMMEDIATE")
            self._writing_thread = threading.get_ident()
            try:
                yield
                self._writer.execute("COMMIT")
            finally:
                self._writing_thread, self._settings = None, {}
                if self._writer.in_transaction:
                    self._writer.execute("ROLLBACK")

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """Makes this thread's reads in the block see what is committed now, whatever is written meanwhile."""
        if self.is_in_snapshot:
            yield
            return
        with self._translated(), self._reader() as reader:
            reader.executescript("BEGIN; SELECT count(*) FROM settings;")  # the first read is what fixes the moment
            self._pinned.connection = reader
            try:
                yield
            finally:
                self._pinned.connection = None
                reader.execute("ROLLBACK")

    @property
    def is_in_snapshot(self) -> bool:
        return self._pinned.connection is not None

    @contextlib.contextmanager
    def _reader(self) -> Iterator[Any]:
        """Lends a connection that no other thread is using."""
        try:
            reader = self._idle_readers.pop()
        except IndexError:
            reader = self._connect(cache_mib=16)
        try:
            yield reader
        finally:
            self._idle_readers.append(reader)

    def add_tables(self, schema: Path) -> None:
        """Runs an SQL script, by which a package adds tables of its own. It must create only what is missing."""
        with self._lock, self._translated():
            self._writer.executescript(f"BEGIN; {schema.read_text('utf-8')} COMMIT;")

    def execute(self, statement: str, parameters: Sequence[object] = ()) -> None:
        with self.transaction():
            self._writer.execute(statement, parameters)

    def execute_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        with self.transaction():
            self._writer.executemany(statement, rows)

    def replace_rows(self, table: str, rows: Sequence[Sequence[object]]) -> None:
        """Inserts whole rows, replacing any with the same key.

        It puts many rows in one statement, since each statement gives up the GIL and has to wait to get it back.
        """
        with self.transaction():
            for start in range(0, len(rows), _ROWS_PER_STATEMENT):
                batch = rows[start : start + _ROWS_PER_STATEMENT]
                places = ",".join([f"({','.join('?' * len(batch[0]))})"] * len(batch))
                self._writer.execute(f"INSERT OR REPLACE INTO {table} VALUES {places}", [*chain.from_iterable(batch)])

    def rows(self, statement: str, parameters: Sequence[object] = ()) -> list[Any]:
        """Returns a query's rows, without waiting for another thread's transaction."""
        with self._translated():
            if self.is_in_snapshot and self._writing_thread != threading.get_ident():
                return list(self._pinned.connection.execute(statement, parameters).fetchall())
            # The writer's page cache survives its own writes, so it is the quickest reader when it is free.
            if self._lock.acquire(blocking=False):
                try:
                    return list(self._writer.execute(statement, parameters).fetchall())
                finally:
                    self._lock.release()
            with self._reader() as reader:
                return list(reader.execute(statement, parameters).fetchall())

    def rows_among(self, statement: str, values: Iterable[object]) -> Iterator[Any]:
        """Yields the rows of a query that has `IN ({})` in it, for any number of values."""
        everything = list(values)
        for start in range(0, len(everything), _VALUES_PER_QUERY):
            batch = everything[start : start + _VALUES_PER_QUERY]
            yield from self.rows(statement.format(",".join("?" * len(batch))), batch)

    def value(self, statement: str, parameters: Sequence[object] = ()) -> Any:
        """Returns the first column of the first row, or None."""
        rows = self.rows(statement, parameters)
        return rows[0][0] if rows else None

    def encoded_setting(self, name: str) -> bytes | None:
        # The cache holds what is committed now, which is neither a transaction's view nor a snapshot's.
        known = self._settings if self._writing_thread is None and not self.is_in_snapshot else {}
        if name not in known:
            known[name] = self.value("SELECT value FROM settings WHERE name = ?", [name])
        return known[name]

    def setting(self, name: str, kind: type[T], default: T) -> T:
        """Returns a single named value of the local state, decoded as `kind`."""
        stored = self.encoded_setting(name)
        return default if stored is None else msgspec.msgpack.decode(stored, type=kind)

    def set_setting(self, name: str, value: object) -> None:
        self.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", [name, msgspec.msgpack.encode(value)])

    def drop_cached_pages(self) -> None:
        self.rows("PRAGMA shrink_memory")

    def vacuum(self) -> bool:
        """Writes the database afresh, so that no deleted row stays in its files.

        Returns False if a reader kept the write-ahead log, which still has old pages, from being emptied.
        """
        with self._lock, self._translated():
            self._writer.execute("VACUUM")
            is_blocked, _, _ = self._writer.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
        return not is_blocked

    def check(self) -> None:
        """Reads the whole database, and raises IntegrityError if it is damaged."""
        if self.rows("PRAGMA quick_check") != [("ok",)]:
            raise IntegrityError("This device's sealed state is damaged.")

    def change_key(self, key: bytes) -> None:
        """Puts the database under another key, and closes it. A copy replaces it in one step, so a crash is safe."""
        rekeyed = self._path.with_suffix(".rekeyed")
        remove_database(rekeyed)
        os.close(os.open(rekeyed, os.O_CREAT | os.O_RDWR, 0o600))
        with contextlib.closing(self), self._translated():
            self._writer.execute(f"ATTACH DATABASE ? AS copy KEY \"x'{key.hex()}'\"", [str(rekeyed)])
            self._writer.execute("PRAGMA copy.cipher_compatibility = 4")
            self._writer.execute("SELECT sqlcipher_export('copy')").fetchall()
            self._writer.execute(f"PRAGMA copy.user_version = {SCHEMA_VERSION}")
            self._writer.execute("DETACH DATABASE copy")
            self._writer.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        patiently(os.replace, rekeyed, self._path)
        durable.flush_directory(self._path.parent)

    def close(self) -> None:
        with self._lock:
            while self._idle_readers:
                self._idle_readers.pop().close()
            self._writer.close()


def open_database(path: Path, key: bytes, others: Sequence[bytes]) -> Database:
    """Opens the database, which should be under `key`, but may be under any of `others`. Those are oldest first.

    One that is under an earlier key is first written again under `key`. One under a later key is left as it is: that
    key was in force, and is pending again only because the store's log was rolled back.
    """
    try:
        return Database(path, key)
    except IntegrityError:
        for place, other in enumerate(others):
            with contextlib.suppress(IntegrityError):
                database = Database(path, other)
                if place > others.index(key):
                    return database
                database.change_key(key)
                return Database(path, key)
        raise

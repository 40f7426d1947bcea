"""An SQLite database and its journal files are one thing."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from subprocess import PIPE

import pytest

from syncsearch.sync.disk.faults import ChangedError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.transfers.busy import BusyFiles


@pytest.fixture(autouse=True)
def short_wait_for_transactions(monkeypatch, request):
    if "busy" not in request.node.name:
        monkeypatch.setattr("syncsearch.sync.disk.database_copy.LONGEST_TRANSACTION_SECONDS", 0.01)


def connect(path, mode="wal"):
    connection = sqlite3.connect(path, isolation_level=None)
    connection.executescript(f"PRAGMA journal_mode = {mode}; CREATE TABLE IF NOT EXISTS notes (text)")
    return closing(connection)


def add(connection, *texts):
    connection.executemany("INSERT INTO notes VALUES (?)", zip(texts))


def rows(path):
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return {text for (text,) in connection.execute("SELECT text FROM notes")}


def spill_a_transaction(connection):
    connection.executescript("PRAGMA cache_size = 1; BEGIN")
    add(connection, *(f"never committed {number}" * 100 for number in range(200)))


def test_an_open_database_is_stored_as_one_file_with_what_is_committed(a, b, old_stamps):
    with connect(a.folder / "notes.db") as connection:
        add(connection, "first")
        a.sync()
        add(connection, "second" * 5000)
        spill_a_transaction(connection)
        a.engine.sync({"notes.db-wal"}, lambda progress: None)
        assert list(b.sync().tree()) == ["notes.db"] and rows(b.folder / "notes.db") == {"first", "second" * 5000}
    assert a.sync().outcome.changes == [] and a.tree() == b.tree()


def test_a_database_is_not_stored_in_the_middle_of_a_transaction(a):
    with connect(a.folder / "notes.db", "delete") as connection:
        spill_a_transaction(connection)
        [problem] = a.session.sync().problems
        assert "transaction" in problem.reason and a.stored() == set()
    assert a.sync().stored() == {"notes.db"}


@pytest.mark.parametrize("mode", ["wal", "delete"])
@pytest.mark.parametrize("change", ["edit", "delete", "rename"])
def test_an_open_database_is_left_alone_until_it_is_closed(a, b, mode, change):
    with connect(a.folder / "notes.db", mode) as connection:
        add(connection, "base")
    a.sync()
    with connect(b.sync().folder / "notes.db", mode) as held:
        assert not b.session.evict("notes.db").complete
        if change == "edit":
            with connect(a.folder / "notes.db", mode) as connection:
                add(connection, "from a")
        else:
            (a.folder / "notes.db").rename((a.folder if change == "rename" else a.root) / "other.db")
        a.sync()
        assert "has it open" in b.session.sync().problems[0].reason
        add(held, "from b")
    b.sync()
    found = set().union(*(rows(a.folder / path) for path in a.sync().tree()))
    assert found == {"base", "from b", *["from a"] * (change == "edit")}


def test_rows_that_a_crash_left_in_the_log_go_into_the_conflict_copy(a, b):
    with connect(a.folder / "notes.db") as connection:
        add(connection, "from a")
    with connect(a.root / "notes.db") as connection:
        add(connection, "from b")
        for suffix in ("", "-wal"):
            shutil.copy(a.root / f"notes.db{suffix}", b.folder)
    a.sync()
    assert sorted(min(rows(b.folder / path)) for path in b.sync().tree()) == ["from a", "from b"]


def test_journal_files_that_an_earlier_release_stored_leave_the_vault(a, monkeypatch):
    with connect(a.folder / "notes.db") as connection:
        add(connection, "first")
        with monkeypatch.context() as patch:
            patch.setattr(Folder, "is_journal", lambda *_: False)
            patch.setattr(BusyFiles, "require_ready", lambda *_: None)
            assert len(a.sync().stored()) == 3
        assert a.sync().stored() == {"notes.db"} and len(a.tree()) == 3


def test_a_database_is_not_put_beside_the_log_of_another(a, b):
    with connect(a.folder / "notes.db") as connection:
        add(connection, "from a")
    a.sync()
    with connect(a.root / "notes.db") as connection:
        add(connection, "stale")
        b.write({".syncsearchignore": "*-wal", "notes.db-wal": (a.root / "notes.db-wal").read_bytes()})
    assert "in the way" in b.session.sync().problems[0].reason and "notes.db" not in b.tree()


def test_a_file_that_is_only_named_like_a_journal_is_synced(a):
    assert a.sync({"travel": "walrus", "travel-journal": "otter"}).stored() == {"travel", "travel-journal"}


# Moves money between random accounts for ever. It waits for no lock, so any lock of a reader's makes it fail.
BANK = """
import random, sqlite3, sys, time
bank, dice = sqlite3.connect(sys.argv[1], isolation_level=None, timeout=0), random.Random(1)
bank.executescript(f"{sys.argv[2]}; PRAGMA synchronous = OFF; PRAGMA cache_size = 1; PRAGMA wal_autocheckpoint = 100")
bank.execute("CREATE TABLE accounts (id INTEGER PRIMARY KEY, balance, filler)")
bank.execute("BEGIN")
bank.executemany("INSERT INTO accounts VALUES (?, 0, randomblob(1000))", zip(range(3000)))
bank.execute("COMMIT")
print(flush=True)
while True:
    bank.execute("BEGIN")
    for amount in 5, -2, -3, 7, -7:
        bank.execute("UPDATE accounts SET balance = balance + ? WHERE id = ?", [amount, dice.randrange(3000)])
        time.sleep(0.001)
    bank.execute("COMMIT")
    time.sleep(dice.random() / 50)
"""
HALF_A_TRANSACTION = """
import sqlite3, sys
notes = sqlite3.connect(sys.argv[1], isolation_level=None)
notes.executescript(f"PRAGMA journal_mode = {sys.argv[2]}; PRAGMA cache_size = 1; BEGIN")
notes.executemany("INSERT INTO notes VALUES (?)", [("never committed" * 100,)] * 200)
print(flush=True)
sys.stdin.read()
"""


@contextmanager
def running(program, *arguments):
    """SQLite's locks show only to other processes. Gives the process once it has printed a line."""
    with subprocess.Popen([sys.executable, "-c", program, *arguments], stdin=PIPE, stdout=PIPE) as process:
        try:
            assert process.stdout.readline()
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize(
    "settings",
    [
        *(f"PRAGMA journal_mode = {mode}" for mode in ("delete", "truncate", "persist", "memory", "off", "wal")),
        *(f"PRAGMA locking_mode = exclusive; PRAGMA journal_mode = {mode}" for mode in ("delete", "wal")),
    ],
)
def test_every_reading_of_a_busy_database_is_consistent_and_no_write_fails(a, settings):
    folder, copies = a.engine.open_folder(), set()
    with running(BANK, a.folder / "bank.db", settings) as program:
        while len(copies) < 8 and program.poll() is None:
            with suppress(ChangedError):
                copies.add(b"".join(folder.chunks("bank.db")))
        assert program.poll() is None
    for number, copy in enumerate(copies):
        (a.root / f"{number}.db").write_bytes(copy)
        with closing(sqlite3.connect(a.root / f"{number}.db")) as bank:
            assert bank.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            assert bank.execute("SELECT count(*), sum(balance) FROM accounts").fetchone() == (3000, 0)


@pytest.mark.parametrize("mode", ["delete", "persist", "memory", "off"])
def test_half_a_transaction_of_another_program_is_not_stored(a, mode):
    with connect(a.folder / "notes.db", "delete") as connection:
        add(connection, "first")
    stored = a.sync().get("notes.db")
    with running(HALF_A_TRANSACTION, a.folder / "notes.db", mode):
        [problem] = a.session.sync().problems
    assert "transaction" in problem.reason and a.get("notes.db") == stored


def test_a_database_that_is_being_copied_into_the_folder_waits(a):
    with connect(a.root / "notes.db", "delete") as connection:
        add(connection, "first" * 5000)
    whole = (a.root / "notes.db").read_bytes()
    with open(a.folder / "notes.db", "wb", buffering=0) as copy:
        copy.write(whole[:8192])
        assert not a.session.sync().complete and a.stored() == set()
        copy.write(whole[8192:])
    assert a.sync().get("notes.db") == whole


def test_a_database_that_release_1_stored_with_its_log_is_not_sent_back_changed(a, b, monkeypatch):
    with connect(a.folder / "notes.db") as connection:
        for text in "first", "second":
            add(connection, text)
            with monkeypatch.context() as patch:
                patch.setattr(Folder, "_is_synced_in_parts", lambda *_: True)
                patch.setattr(BusyFiles, "require_ready", lambda *_: None)
                position = a.sync().vault.catalog.position
            assert b.sync().sync().vault.catalog.position == position
        assert rows(b.folder / "notes.db") == {"first", "second"}

"""No test can cut the power, so these ask the database what it would do, and use a stand-in for a disk."""

import contextlib
import os

import syncsearch
from syncsearch.system import durable

FULL = 2


def test_the_local_state_is_flushed_at_every_transaction_also_after_a_change_of_key(a):
    assert a.vault.database.value("PRAGMA synchronous") == FULL
    a.session.rekey(passphrase="quartz meadow violin harbour")
    with syncsearch.open(a.close().home, passphrase="quartz meadow violin harbour") as session:
        assert session._backend.service.device.vault.database.value("PRAGMA synchronous") == FULL


def test_a_file_keeps_its_mtime_on_a_disk_where_closing_sets_the_time(tmp_path, monkeypatch):
    @contextlib.contextmanager
    def open_on_smb(path, *arguments, **options):
        with open(path, *arguments, **options) as file:
            yield file
        os.utime(path)

    monkeypatch.setattr(durable, "open", open_on_smb, raising=False)
    durable.write_file(tmp_path / "file", [b"text"], mtime_ns=10**18)
    assert (tmp_path / "file").stat().st_mtime_ns == 10**18

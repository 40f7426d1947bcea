"""What must hold on Linux, macOS and Windows alike: a worker can do only what the user is warned of."""

import socket
import sys
from contextlib import closing

from syncsearch.extract import confinement
from syncsearch.extract.pool import ExtractorPool
from tests.extract.stand_ins import install_stand_ins
from tests.support.wine import IS_WINE


def test_a_worker_can_do_only_what_the_warning_admits(tmp_path, monkeypatch):
    install_stand_ins(tmp_path, monkeypatch)
    monkeypatch.setattr(confinement, "_gaps_of_workers", set())
    home, folder = tmp_path / "home", tmp_path / "folder"
    for directory in home, folder:
        directory.mkdir()
        (directory / "file").write_text("private")
    confinement.hide_from_workers(home)
    with closing(ExtractorPool(1)) as pool, socket.create_server(("127.0.0.1", 0)) as server:

        def succeeds(attempt):
            return pool.submit("a.script", f"{attempt}; say('done')".encode()).result().text == b"done"

        assert succeeds("pass") and (home / "file").read_text() == "private"
        warning = confinement.warning()
        if IS_WINE:  # it keeps integrity levels, but enforces none
            assert "read your files, use the network" in warning
            return
        assert succeeds(f"open({str(folder / 'file')!r}).read()") == ("read your files" in warning)
        assert succeeds(f"open({str(folder / 'file')!r}, 'a')") <= ("change your files" in warning)
        assert succeeds(f"socket.create_connection({server.getsockname()})") <= ("use the network" in warning)
        if sys.platform == "win32":
            assert not succeeds(f"open({str(home / 'file')!r}).read()")

"""The protocol as a host in another language meets it, on a Unix socket and on the port that Windows uses."""

import contextlib
import io
import json
import os
import socket
import stat
import sys
import threading

import pytest

import syncsearch
from syncsearch.daemon import listener, protocol, server
from tests.support.devices import PASSPHRASE, eventually

unix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs Unix sockets")


@pytest.fixture(params=[pytest.param(True, marks=unix_only, id="unix"), pytest.param(False, id="port")])
def either_socket(request, monkeypatch):
    monkeypatch.setattr(listener, "HAS_UNIX_SOCKETS", request.param)


def endpoint(device):
    return json.loads((device.home / "daemon.json").read_text())


def exchange(device, request):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(endpoint(device)["socket"])
        with contextlib.suppress(BrokenPipeError, ConnectionResetError):
            connection.sendall(request + b"\n")
            return json.loads(connection.makefile().readline() or "null")


def test_every_call_gives_the_same_in_process_and_through_the_daemon(a, either_socket):
    a.sync({"d/one.txt": "walrus ledger", "two.txt": "otter"})

    def answers(session):
        sink = io.BytesIO()
        session.get("two.txt", sink)
        with pytest.raises(syncsearch.QueryError) as bad_query:
            session.search("(walrus")
        return [
            *(session.search("walrus"), session.search("walrys"), session.search_names(""), session.complete("wal")),
            *(session.snippets("ledger", ["d/one.txt", "absent"]), session.preview("d/one.txt", "walrus")),
            *(session.files("d"), session.history("two.txt"), session.sync(), session.recovery_key(), sink.getvalue()),
            *(session.evict("d"), session.fetch("d"), session.prune(dry_run=True), session.verify().problems),
            (str(bad_query.value), bad_query.value.position),
        ]

    in_process = answers(a.session)
    with a.watching() as session:
        assert session.through_daemon and answers(session) == in_process
    assert in_process[0].hits[0].marks == ((0, 6),) and in_process[1].suggestions == ["walrus"]


def test_subscribers_hear_of_changes_and_of_the_end(a, either_socket):
    kinds, silenced = [], []
    with a.watching() as session:
        session.subscribe(lambda event: kinds.append(event.kind))
        session.subscribe(lambda event: silenced.append(event.kind))()
        a.write({"one.txt": "walrus"})
        eventually(lambda: {"progress", "changed"} <= set(kinds))
        session.stop()
        assert not (a.home / "daemon.json").exists()
    eventually(lambda: kinds[-1] == "stopped")
    assert "changed" not in silenced
    with pytest.raises(syncsearch.DaemonGoneError):
        session.status()


@unix_only
def test_a_plain_json_line_gets_a_plain_json_answer(a):
    with a.sync({"one.txt": "walrus"}).watching():
        reply = exchange(a, b'{"protocol": 1, "method": "search", "params": {"query": "walrus"}}')
    assert reply["result"]["hits"][0]["path"] == "one.txt"


@unix_only
def test_bad_requests_are_refused_and_the_daemon_goes_on(a):
    requests = [
        b"\x80\x04not json",
        b"[]",
        b"[" * 100_000,
        b'{"protocol": 2, "method": "status"}',
        b'{"protocol": 1, "method": "close"}',
        b'{"protocol": 1, "method": "__init__"}',
        b'{"protocol": 1, "method": "search", "params": {"query": 5}}',
        b'{"protocol": 1, "method": "search", "params": {"query": "x", "limit": -1}}',
        b'{"protocol": 1, "method": "sync", "params": {"report": "x"}}',
        b'{"protocol": 1, "method": "restore", "params": {"target": "relative"}}',
        b'{"protocol": 1, "method": "history", "params": {"path": "\\ud800"}}',
        b" " * protocol.LARGEST_REQUEST,
    ]
    with a.watching() as session:
        assert [exchange(a, request)["error"]["type"] for request in requests] == ["UsageError"] * len(requests)
        with pytest.raises(syncsearch.UsageError, match="fewer paths"):
            session.evict(["x" * 100] * 50_000)
        assert session.status().daemon


@unix_only
def test_connections_past_the_limit_are_turned_away(a, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 0)
    with a.watching():
        assert exchange(a, b'{"protocol": 1, "method": "status"}') is None


@unix_only
@pytest.mark.parametrize("depth", [0, 12])
def test_the_socket_is_private_also_under_a_deep_home(device, tmp_path, monkeypatch, depth):
    a = device(root=tmp_path.joinpath(*["a-long-directory"] * depth)).init()
    with a.watching() as session:
        path = endpoint(a)["socket"]
        assert stat.S_IMODE(os.stat(os.path.dirname(path)).st_mode) == 0o700 and session.status().daemon
        if sys.platform == "linux":
            other_user = os.geteuid() + 1
            monkeypatch.setattr(os, "geteuid", lambda: other_user)
            assert exchange(a, b'{"protocol": 1, "method": "recovery_key"}') is None
            with pytest.raises(syncsearch.DaemonGoneError):
                session.status()
    assert not os.path.exists(path)


def test_the_port_answers_nobody_without_the_secret(a, monkeypatch):
    monkeypatch.setattr(listener, "HAS_UNIX_SOCKETS", False)
    with a.watching(), socket.create_connection(("127.0.0.1", endpoint(a)["port"])) as connection:
        stream = connection.makefile("rwb", buffering=0)
        stream.write(b'{"challenge": "x"}\n')
        echoed = json.loads(stream.readline())["proof"]
        stream.write(protocol.encode({"proof": echoed}))
        assert stream.readline() == b""


def test_a_client_tells_nothing_to_a_stranger_on_a_dead_daemons_port(a):
    heard = []
    with socket.create_server(("127.0.0.1", 0)) as stranger:

        def pretend():
            with stranger.accept()[0] as connection, connection.makefile("rb") as stream:
                stream.readline()
                connection.sendall(b'{"proof": "00", "challenge": "x"}\n')
                heard.append(stream.read())

        (a.close().home / "daemon.json").write_text(
            json.dumps({"pid": 1, "port": stranger.getsockname()[1], "secret": "s"})
        )
        thread = threading.Thread(target=pretend)
        thread.start()
        assert not a.session.through_daemon
        thread.join()
    assert heard == [b""]


def test_a_second_owner_is_told_to_wait(a, monkeypatch):
    monkeypatch.setattr("syncsearch.api.entry_points._BUSY_SECONDS", 0)
    with pytest.raises(syncsearch.BusyError, match="Another SyncSearch command"):
        syncsearch.open(a.home, passphrase=PASSPHRASE)
    with a.watching() as session, pytest.raises(syncsearch.BusyError, match="running already"):
        session.watch()


def test_a_daemon_started_in_the_background_reports_a_wrong_secret_and_takes_the_right_one(a):
    a.sync({"one.txt": "walrus"}).close()
    with pytest.raises(syncsearch.LockedError, match="passphrase is wrong"):
        syncsearch.start_daemon(a.home, passphrase="not the passphrase")
    session = syncsearch.start_daemon(a.home, passphrase=PASSPHRASE)
    try:
        assert session.search("walrus").total == 1
    finally:
        session.stop()
    assert (a.home / "daemon.log").read_text() == ""


def test_a_command_that_was_given_up_while_it_waited_is_not_carried_out(a, either_socket):
    with a.sync({"one.txt": "walrus"}).watching() as session:
        owner = a.service.device
        with owner.working(lambda progress: None), session._backend._connection() as (connection, _):
            connection.sendall(b'{"protocol": 1, "method": "remove", "params": {"paths": ["one.txt"]}}\n')
            eventually(lambda: owner.others_are_waiting)
        eventually(lambda: not owner.others_are_waiting)
        assert a.sync().stored() == {"one.txt"}


def test_a_client_that_stops_reading_holds_up_nobody(a, either_socket, monkeypatch):
    def chatty_fetch(engine, roots, report):
        for number in range(20_000):
            report(syncsearch.Progress(f"step {number}"))
        finished.set()

    finished = threading.Event()
    monkeypatch.setattr("syncsearch.sync.placement.fetch", chatty_fetch)
    with a.watching() as session, session._backend._connection() as (connection, _):
        connection.sendall(b'{"protocol": 1, "method": "fetch", "params": {"paths": []}}\n')
        assert finished.wait(60)


def test_a_disk_error_and_a_fault_keep_their_exit_codes_through_the_daemon(a, monkeypatch):
    with a.sync({"one.txt": "walrus"}).watching() as session:
        with pytest.raises(syncsearch.SyncError):
            session.get("one.txt", a.root / ("long" * 100))
        monkeypatch.setattr("syncsearch.search.suggest.complete", lambda *_: 1 / 0)
        with pytest.raises(syncsearch.SyncSearchError) as fault:
            session.complete("w")
    assert fault.value.exit_code == 70

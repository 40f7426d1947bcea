import contextlib
import os
import subprocess

import pytest

from tests.integration.devices import Computer
from tests.integration.loopback import lasting_directory, wait_until_ready

pytestmark = pytest.mark.integration


@contextlib.contextmanager
def running(command, variables, stdin=b""):
    pipes = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    with subprocess.Popen(command, env=os.environ | variables, **pipes) as process:
        try:
            process.stdin.write(stdin)
            process.stdin.close()
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def desktop_session(home, unlocked=True):
    """A private bus and keyring. The bus starts no service by itself, so nothing outlives the test."""
    runtime = lasting_directory()
    (runtime / "bus.conf").write_text(
        f'<busconfig><listen>unix:path={runtime}/bus</listen><policy context="default">'
        '<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>'
    )
    variables = {"HOME": str(home), "XDG_RUNTIME_DIR": str(runtime), "DISPLAY": ""}
    bus_command = ["dbus-daemon", f"--config-file={runtime}/bus.conf", "--nofork", "--print-address"]
    keyring_command = ["gnome-keyring-daemon", "--foreground", "--components=secrets", *["--unlock"] * unlocked]
    ask = ["dbus-send", "--print-reply", "--dest=org.freedesktop.secrets", "/", "org.freedesktop.DBus.Peer.Ping"]
    with running(bus_command, variables) as bus:
        variables["DBUS_SESSION_BUS_ADDRESS"] = bus.stdout.readline().decode().strip()
        with running(keyring_command, variables, stdin=b"login password") as keyring:
            wait_until_ready(
                keyring, lambda: subprocess.run(ask, env=os.environ | variables, capture_output=True, check=True)
            )
            yield variables


def test_the_key_lives_in_the_keyring_from_one_login_to_the_next(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHON_KEYRING_BACKEND")
    computer = Computer(tmp_path)
    del computer.variables["SYNCSEARCH_PASSPHRASE"]
    with desktop_session(tmp_path) as session:
        computer.variables |= session
        computer.run("init", computer.folder, "--store", tmp_path / "store")
        computer.put({"note.txt": b"marmalade"})
    computer.run("search", "marmalade", exit_code=4)

    with desktop_session(tmp_path, unlocked=False) as session:
        computer.variables |= session
        assert b"keyring" in computer.run("search", "marmalade", exit_code=4).stderr

    with desktop_session(tmp_path) as session:
        computer.variables |= session
        assert computer.search("marmalade") == ["note.txt"]

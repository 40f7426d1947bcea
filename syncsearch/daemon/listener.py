"""The daemon's local socket, which admits only the user who runs it."""

import contextlib
import os
import secrets
import shutil
import socket
import struct
import sys
import tempfile
from typing import IO

import msgspec

from syncsearch.config.home import Home
from syncsearch.daemon import protocol
from syncsearch.daemon.protocol import Endpoint
from syncsearch.errors import SyncError
from syncsearch.extract.confinement import hide_from_workers
from syncsearch.system.renaming import patiently

HAS_UNIX_SOCKETS = sys.platform != "win32"

_LONGEST_SOCKET_PATH = 100


class Listener:
    """Opens the socket, and writes its address to `daemon.json`. The caller holds the home's lock."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._directory = ""
        try:
            self.socket, self.endpoint = self._listen_on_path() if HAS_UNIX_SOCKETS else self._listen_on_port()
        except OSError as error:
            raise SyncError(f"The daemon's socket cannot be opened: {error}.", "Check the home's disk.") from None
        hide_from_workers(home.directory)  # before the secret is written there
        home.write(home.endpoint, protocol.encode(msgspec.to_builtins(self.endpoint)))

    def admits(self, connection: socket.socket, stream: IO[bytes]) -> bool:
        """Returns whether the client is this user: by its user id on a Unix socket, by the handshake on a port."""
        if not self.endpoint.secret:
            return _peer_is_this_user(connection)
        secret, challenge = self.endpoint.secret, secrets.token_hex(16)
        theirs = protocol.receive(stream, protocol.LARGEST_GREETING).get("challenge")
        connection.sendall(protocol.encode({"proof": protocol.proof(secret, "daemon", theirs), "challenge": challenge}))
        answer = protocol.receive(stream, protocol.LARGEST_GREETING).get("proof")
        return protocol.is_proof(answer, secret, "client", challenge)

    def close(self) -> None:
        self.socket.close()
        shutil.rmtree(self._directory, ignore_errors=True)

    def withdraw(self) -> None:
        """Removes `daemon.json`, so that no client looks for the daemon any more."""
        with contextlib.suppress(OSError):  # a stale one is told by its closed port
            patiently(os.unlink, self._home.endpoint)

    def _listen_on_path(self) -> tuple[socket.socket, Endpoint]:
        """Listens on a Unix socket in the home, or in a temporary directory if that path would be too long."""
        # The directory, not the socket's own mode, is what keeps other users out on every Unix.
        self._directory = str(self._home.directory / "run")
        if len(os.fsencode(self._directory)) + len("/socket") > _LONGEST_SOCKET_PATH:
            self._directory = tempfile.mkdtemp(prefix="syncsearch-", dir=_short_temporary_directory())
        else:
            shutil.rmtree(self._directory, ignore_errors=True)
            os.mkdir(self._directory, 0o700)
        path = os.path.join(self._directory, "socket")
        listening = socket.socket(protocol.UNIX_FAMILY)
        listening.bind(path)
        os.chmod(path, 0o600)
        listening.listen(64)
        return listening, Endpoint(os.getpid(), socket=path)

    def _listen_on_port(self) -> tuple[socket.socket, Endpoint]:
        listening = socket.create_server(("127.0.0.1", 0))
        return listening, Endpoint(os.getpid(), port=listening.getsockname()[1], secret=secrets.token_hex(32))


def _short_temporary_directory() -> str:
    candidates = (os.environ.get("XDG_RUNTIME_DIR", ""), tempfile.gettempdir())
    return next((place for place in candidates if os.path.isdir(place) and len(os.fsencode(place)) < 70), "/tmp")


def _peer_is_this_user(connection: socket.socket) -> bool:
    """Asks Linux who is connected. Elsewhere the socket's private directory is the only check."""
    if sys.platform == "linux":
        _, user, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
        return bool(user == os.geteuid())
    return True

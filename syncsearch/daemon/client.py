"""Calling the daemon. Each call has its own connection, so any thread may make one."""

import contextlib
import json
import os
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, Any

import msgspec

from syncsearch.config.home import Home
from syncsearch.daemon import protocol
from syncsearch.daemon.protocol import Endpoint
from syncsearch.errors import BusyError, DaemonGoneError, UsageError
from syncsearch.models import Event, EventKind, Progress

_CONNECT_SECONDS = 10
_STOP_SECONDS = 60


def _gone() -> DaemonGoneError:
    return DaemonGoneError("The daemon has stopped.", "Start it again with `syncsearch watch`, or try once more.")


class DaemonClient:
    """The daemon of one home, as a session's backend. A call raises DaemonGoneError if it is not running."""

    def __init__(self, home: Home) -> None:
        self._home = home

    def is_listening(self) -> bool:
        try:
            with self._connection():
                return True
        except DaemonGoneError:
            return False

    def call(self, method: str, returns: Any, **parameters: Any) -> Any:
        """Makes one call and returns its result as the type `returns`, passing on progress and bytes meanwhile."""
        report, write = parameters.pop("report", None), parameters.pop("write", None)
        with self._connection() as (connection, stream):
            _request(connection, method, parameters)
            while "result" not in (message := _receive(stream)):
                if "progress" in message and report:
                    report(msgspec.convert(message["progress"], Progress))
                elif "data" in message:
                    write(msgspec.convert(message["data"], bytes))
                elif "bytes" in message:
                    write(_receive_bytes(stream, message["bytes"]))
        return msgspec.convert(message["result"], returns)

    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]:
        """Calls back with each event on a new thread. Returns the function that ends the subscription."""
        resources, cancelled = contextlib.ExitStack(), threading.Event()
        connection, stream = resources.enter_context(self._connection())
        _request(connection, "subscribe", {})
        _receive(stream)  # from here on, no event is missed

        def listen() -> None:
            event = Event(EventKind.STATE)
            with resources:
                while event.kind != EventKind.STOPPED:
                    try:
                        event = msgspec.convert(_receive(stream)["event"], Event)
                    except DaemonGoneError:
                        event = Event(EventKind.STOPPED)
                    if not cancelled.is_set():
                        callback(event)

        def cancel() -> None:
            cancelled.set()
            with contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

        threading.Thread(target=listen, name="events", daemon=True).start()
        return cancel

    def stop(self) -> None:
        """Asks the daemon to end, and returns when it has closed the vault."""
        running = self._endpoint()
        self.call("stop", None)
        deadline = time.monotonic() + _STOP_SECONDS
        with contextlib.suppress(DaemonGoneError):
            while self._endpoint() == running:
                if time.monotonic() > deadline:
                    raise BusyError(
                        "The daemon is still finishing a request.", f"It is safe to end process {running.pid}."
                    )
                time.sleep(0.05)

    def close(self) -> None:
        """Does nothing, since no connection stays open between calls."""

    def _endpoint(self) -> Endpoint:
        """Returns where the daemon says that it listens."""
        try:
            return msgspec.convert(json.loads(self._home.endpoint.read_bytes()), Endpoint)
        except (OSError, ValueError, msgspec.ValidationError):
            raise _gone() from None

    @contextlib.contextmanager
    def _connection(self) -> Iterator[tuple[socket.socket, IO[bytes]]]:
        """Connects to the daemon, having made sure that it is this user's, and gives the socket and its reader."""
        endpoint = self._endpoint()
        family = socket.AF_INET if endpoint.port else protocol.UNIX_FAMILY
        with socket.socket(family) as connection, connection.makefile("rb") as stream:
            try:
                connection.settimeout(_CONNECT_SECONDS)
                if endpoint.port:
                    connection.connect(("127.0.0.1", endpoint.port))
                    _greet(connection, stream, endpoint.secret)
                else:
                    _require_own(endpoint.socket)
                    connection.connect(endpoint.socket)
                connection.settimeout(None)
            except (OSError, EOFError, ValueError):
                raise _gone() from None
            yield connection, stream


def _require_own(path: str) -> None:
    """Refuses a socket in another user's directory. After a crash, anyone could make one at the old path in /tmp."""
    if sys.platform != "win32" and os.lstat(os.path.dirname(path)).st_uid != os.geteuid():
        raise PermissionError(path)


def _greet(connection: socket.socket, stream: IO[bytes], secret: str) -> None:
    """Carries out the handshake on a port: the daemon proves that it knows the secret, and then the client does."""
    challenge = os.urandom(16).hex()
    connection.sendall(protocol.encode({"challenge": challenge}))
    reply = protocol.receive(stream, protocol.LARGEST_GREETING)
    if not protocol.is_proof(reply.get("proof"), secret, "daemon", challenge):
        raise PermissionError
    connection.sendall(protocol.encode({"proof": protocol.proof(secret, "client", reply.get("challenge"))}))


def _request(connection: socket.socket, method: str, parameters: dict[str, Any]) -> None:
    request = protocol.encode({"protocol": protocol.PROTOCOL, "method": method, "params": parameters})
    if len(request) > protocol.LARGEST_REQUEST:
        raise UsageError(f"The request is over {protocol.LARGEST_REQUEST:,} bytes.", "Send fewer paths at a time.")
    try:
        connection.sendall(request)
    except OSError:
        raise _gone() from None


def _receive_bytes(stream: IO[bytes], count: int) -> bytes:
    with contextlib.suppress(OSError):
        if len(data := stream.read(count)) == count:
            return data
    raise _gone()


def _receive(stream: IO[bytes]) -> dict[str, Any]:
    """Returns the daemon's next message, or raises the error that it carries."""
    try:
        message = protocol.receive(stream, protocol.LARGEST_REPLY)
    except (OSError, EOFError, ValueError):
        raise _gone() from None
    if "error" in message:
        raise protocol.error_from(message["error"])
    return message

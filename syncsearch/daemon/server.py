"""Answering requests on the daemon's socket, each on a thread of its own."""

import base64
import contextlib
import functools
import queue
import select
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

import msgspec

from syncsearch.daemon import protocol
from syncsearch.daemon.listener import Listener
from syncsearch.daemon.loop import log_fault
from syncsearch.errors import UNEXPECTED_EXIT_CODE, CancelledError, SyncSearchError, UsageError, from_os_error
from syncsearch.models import Event, EventKind, Progress, Settings
from syncsearch.operations.calls import CALLBACKS, METHODS, signature
from syncsearch.operations.events import Throttle
from syncsearch.operations.service import Service

MOST_CONNECTIONS = 128

_REQUEST_SECONDS = 10
_SHUTDOWN_SECONDS = 10
_RESET_SECONDS = 0.02

Send = Callable[[dict[str, Any]], None]


@functools.cache
def _request_type(method: str) -> type[msgspec.Struct]:
    """Returns the type that a request's `params` must convert to, which follows from the call's declaration."""
    fields: list[Any] = []
    for each in signature(method).parameters.values():
        if each.kind is each.VAR_KEYWORD:  # the settings, whose values `configure` checks
            fields += [(name, Any, None) for name in Settings.__struct_fields__]
        elif each.name not in CALLBACKS:
            default = () if each.default is each.empty else (each.default,)
            fields.append((each.name, each.annotation, *default))
    return msgspec.defstruct("params", fields, forbid_unknown_fields=True)


class Server:
    """Listens from its creation until `close`, and passes each request to the service."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._listener = Listener(service.device.home)
        self._threads: set[threading.Thread] = set()
        self._accepting = threading.Thread(target=self._accept, name="socket", daemon=True)
        self._alarm, self._woken = socket.socketpair()
        self._accepting.start()

    def close(self) -> None:
        """Stops taking requests, and gives those in hand a moment to notice that the daemon is stopping."""
        with self._alarm:
            self._alarm.send(b"!")
        self._accepting.join()
        self._woken.close()
        self._listener.close()
        self._service.device.events.emit(Event(EventKind.STOPPED))
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        for thread in self._threads.copy():
            thread.join(max(deadline - time.monotonic(), 0))

    def withdraw(self) -> None:
        """Removes `daemon.json`. It is the last step of stopping, since whoever asked for the stop waits for it."""
        self._listener.withdraw()

    def _accept(self) -> None:
        """Starts a thread for each connection, until `close` sounds the alarm."""
        while self._woken not in select.select([self._listener.socket, self._woken], [], [])[0]:
            try:
                connection, _ = self._listener.socket.accept()
            except OSError:
                time.sleep(0.1)  # out of descriptors, or the client has gone already
                continue
            if len(self._threads) >= MOST_CONNECTIONS:
                connection.close()
                continue
            thread = threading.Thread(target=self._serve, args=[connection], name="request", daemon=True)
            self._threads.add(thread)
            thread.start()

    def _serve(self, connection: socket.socket) -> None:
        """Reads the connection's one request, if its sender is admitted, and answers it."""

        def send(message: dict[str, Any]) -> None:
            try:
                connection.sendall(protocol.encode(message))
            except OSError:
                raise CancelledError from None  # closing the connection is how a client cancels

        with connection, connection.makefile("rb") as stream, contextlib.suppress(OSError, EOFError, CancelledError):
            try:
                connection.settimeout(_REQUEST_SECONDS)
                if self._listener.admits(connection, stream):
                    request = protocol.receive(stream, protocol.LARGEST_REQUEST)
                    connection.settimeout(None)
                    self._answer(request, connection, send)
            except ValueError as error:
                send({"error": protocol.describe_error(_bad_request(error))})
        self._threads.discard(threading.current_thread())

    def _answer(self, request: dict[str, Any], connection: socket.socket, send: Send) -> None:
        """Sends the request's result, or the error that it ended in."""
        try:
            if request.get("protocol") != protocol.PROTOCOL:
                raise UsageError(f"The daemon speaks protocol {protocol.PROTOCOL}.", "Restart it after an upgrade.")
            if request.get("method") == "subscribe":
                self._stream_events(connection, send)
                return
            reply = {"result": self._call(str(request.get("method")), request.get("params", {}), connection, send)}
        except SyncSearchError as error:
            reply = {"error": protocol.describe_error(error)}
        except OSError as error:
            reply = {"error": protocol.describe_error(from_os_error(error))}
        except Exception as error:
            log_fault(error)
            unexpected = SyncSearchError(
                "The daemon met an unexpected fault, which its log describes.", "Please report it."
            )
            reply = {"error": protocol.describe_error(unexpected) | {"exit_code": UNEXPECTED_EXIT_CODE}}
        send(reply)

    def _call(self, method: str, given: object, connection: socket.socket, send: Send) -> object:
        """Checks the parameters, makes the call, and sends its progress and its bytes as they come."""
        if method not in METHODS:
            raise UsageError(f"The daemon has no method {method[:80]!r}.", "Restart it after an upgrade.")
        try:
            arguments = msgspec.structs.asdict(msgspec.convert(given, _request_type(method)))
        except (msgspec.ValidationError, UnicodeError) as error:
            raise _bad_request(error) from None
        throttle = Throttle()

        def report(progress: Progress) -> None:
            # A client that has stopped reading must not hold up the work, and with it everyone else's.
            if throttle.admits(progress) and select.select([], [connection], [], 0)[1]:
                send({"progress": progress})
                # TCP takes one write after a client has gone. Only the next tells that from one that is just listening.
                if self._listener.endpoint.port and select.select([connection], [], [], 0)[0]:
                    time.sleep(_RESET_SECONDS)
                    send({"progress": progress})

        def write(data: bytes) -> None:
            if method == "read":
                send({"data": base64.b64encode(data).decode()})
            else:
                send({"bytes": len(data)})
                connection.sendall(data)

        callbacks = {"report": report, "write": write}
        arguments |= {name: callback for name, callback in callbacks.items() if name in signature(method).parameters}
        return self._service.perform(method, **arguments)

    def _stream_events(self, connection: socket.socket, send: Send) -> None:
        """Sends every event, until the daemon stops or the subscriber hangs up."""
        with self._service.device.events.subscription() as events:
            event = Event(EventKind.STATE)
            send({"event": event})
            while event.kind != EventKind.STOPPED:
                try:
                    event = events.get(timeout=2)
                    send({"event": event})
                except queue.Empty:
                    if select.select([connection], [], [], 0)[0]:
                        return  # the subscriber has hung up


def _bad_request(error: Exception) -> UsageError:
    return UsageError(f"The request cannot be read: {error}.", "See the protocol in docs/embedding.md.")

"""moto over HTTP, with faults that a test can queue."""

import contextlib
import functools
import io
import json
import socket
import threading
from collections.abc import Callable
from typing import NamedTuple

from werkzeug import Request, Response

from tests.integration.loopback import lasting_wsgi_server


class Fault(NamedTuple):
    operation: str  # DynamoDB's name for it, or S3's HTTP method
    act: Callable  # (request, the function that gets moto's own answer) -> response


class Moto:
    def __init__(self):
        from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app

        self.faults = []
        self.requests = []
        self._application = DomainDispatcherApplication(create_backend_app)
        self._lock = threading.Lock()  # moto's conditional writes are not atomic
        self.url = lasting_wsgi_server(Request.application(self._respond))

    def fail(self, operation, act, times=1):
        self.faults += [Fault(operation, act)] * times

    @contextlib.contextmanager
    def failing(self, operation, act):
        self.fail(operation, act, times=1000)
        try:
            yield
        finally:
            self.faults.clear()

    def count(self, operation):
        return sum(name == operation for name, _ in self.requests)

    def _respond(self, request):
        operation = request.headers.get("X-Amz-Target", request.method).rpartition(".")[2]
        body = request.get_data()
        with self._lock:
            self.requests.append((operation, body))
            fault = next((fault for fault in self.faults if fault.operation == operation), None)
            if fault:
                self.faults.remove(fault)

        def forward(body=body):
            content = {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
            with self._lock:
                return Response.from_app(self._application, request.environ | content, buffered=True)

        return fault.act(request, forward) if fault else forward()


moto = functools.cache(Moto)


def error(status, code, message="Injected."):
    def act(request, forward):
        if "X-Amz-Target" in request.headers:
            return Response(json.dumps({"__type": code, "message": message}), status)
        return Response(f"<Error><Code>{code}</Code><Message>{message}</Message></Error>", status)

    return act


def web_page(request, forward):
    return Response("<html><p>Sign in<br></html>", content_type="text/html")


def timeout_after_success(request, forward):
    """Do the work, then stay silent until the client gives up."""
    response = forward()
    with contextlib.suppress(OSError):
        request.environ["werkzeug.socket"].recv(1)
    return response


def cut_after_success(request, forward):
    response = forward()
    request.environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
    return response


def half_a_body(request, forward):
    whole = forward()
    return Response(iter([whole.data[: len(whole.data) // 2]]), whole.status, whole.headers)


def half_a_batch(request, forward):
    """DynamoDB under load: part of a batch is done, and the rest comes back."""
    [(table, asked)] = json.loads(request.data)["RequestItems"].items()
    if isinstance(asked, list):
        field, done, rest = "UnprocessedItems", asked[::2], asked[1::2]
    else:
        field, done = "UnprocessedKeys", asked | {"Keys": asked["Keys"][::2]}
        rest = asked["Keys"][1::2] and asked | {"Keys": asked["Keys"][1::2]}
    reply = json.loads(forward(json.dumps({"RequestItems": {table: done}}).encode()).data)
    return Response(json.dumps(reply | {field: {table: rest} if rest else {}}))

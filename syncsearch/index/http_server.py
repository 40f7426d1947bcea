"""`syncsearch serve`: the index service on RocksDB, behind cheroot."""

import hmac
import logging
import ssl
from collections.abc import Iterable
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple
from wsgiref.types import StartResponse, WSGIEnvironment

from cheroot import server, wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter

from syncsearch.errors import UsageError
from syncsearch.index import wire
from syncsearch.index.databases.rocks import open_directory
from syncsearch.index.http_common import (
    HEALTH_ROUTE,
    INDEX_ROUTE,
    MEDIA_TYPE,
    TOKEN_VARIABLE,
    authorization,
    is_loopback,
)
from syncsearch.index.service import Service

_MIN_EXPOSED_TOKEN_LENGTH = 16
_FAILURE_STATUSES = {
    "refused": HTTPStatus.BAD_REQUEST,
    "damaged": HTTPStatus.INTERNAL_SERVER_ERROR,
    "unavailable": HTTPStatus.SERVICE_UNAVAILABLE,
}

_log = logging.getLogger(__name__)


class ServerSettings(NamedTuple):
    host: str = "127.0.0.1"
    port: int = 0  # any free one
    certificate: Path | None = None
    key: Path | None = None  # if it is not in the certificate's file
    behind_proxy: bool = False


class _Response(NamedTuple):
    status: HTTPStatus
    body: bytes = b""
    headers: tuple[tuple[str, str], ...] = (("Content-Type", "text/plain"),)


class _Application:
    """The WSGI application: checks the route, the token and the method, and hands the body to the service."""

    def __init__(self, service: Service, token: str) -> None:
        self._service = service
        self._authorization = authorization(token).encode()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        status, body, headers = self._respond(environ)
        start_response(f"{status.value} {status.phrase}", [*headers, ("Content-Length", str(len(body)))])
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [body]

    def _respond(self, environ: WSGIEnvironment) -> _Response:
        if environ["PATH_INFO"] == HEALTH_ROUTE:
            return _Response(HTTPStatus.OK, b"ok\n")
        if environ["PATH_INFO"] != INDEX_ROUTE:
            return _Response(HTTPStatus.NOT_FOUND)
        if not hmac.compare_digest(environ.get("HTTP_AUTHORIZATION", "").encode("latin-1"), self._authorization):
            return _Response(HTTPStatus.UNAUTHORIZED, headers=(("WWW-Authenticate", "Bearer"),))
        if environ["REQUEST_METHOD"] != "POST":
            return _Response(HTTPStatus.METHOD_NOT_ALLOWED, headers=(("Allow", "POST"),))
        if "HTTP_TRANSFER_ENCODING" in environ or not environ.get("CONTENT_LENGTH", "").isdigit():
            return _Response(HTTPStatus.LENGTH_REQUIRED)
        request = environ["wsgi.input"].read()
        reply = self._service.answer(request)
        status = HTTPStatus.OK
        if isinstance(reply, wire.Failure):
            status = _FAILURE_STATUSES[reply.kind]
            _log.warning("%s", reply.cause)
        return _Response(status, wire.encode(reply, wire.version_of(request)), (("Content-Type", MEDIA_TYPE),))


class _DeferredTls(BuiltinSSLAdapter):
    """Wraps a socket in TLS, but leaves the handshake to `_Connection`. cheroot would shake hands on its one accepting
    thread, where a silent peer would hold up everyone else.
    """

    def wrap(self, sock: Any) -> tuple[ssl.SSLSocket, dict[str, str]]:
        return self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False), {}


class _Connection(server.HTTPConnection):
    """A connection that does the TLS handshake on its worker thread, before its first request."""

    _has_shaken_hands = False

    def communicate(self) -> bool:
        if isinstance(self.socket, ssl.SSLSocket) and not self._has_shaken_hands:
            try:
                self.socket.do_handshake()
            except OSError:
                return False
            self._has_shaken_hands = True
        return bool(super().communicate())  # type: ignore[no-untyped-call]


class IndexServer:
    """The index server. It listens from the moment it is made, and `run` answers until `stop`."""

    def __init__(self, directory: Path, token: str, settings: ServerSettings) -> None:
        _check(token, settings)
        tls = _load_certificate(settings.certificate, settings.key) if settings.certificate else None
        self._service = Service(open_directory(directory, create=True))
        self._server: Any = wsgi.Server(
            (settings.host.strip("[]"), settings.port),
            _Application(self._service, token),
            numthreads=16,
            server_name="syncsearch",
            request_queue_size=128,
        )
        self._server.max_request_body_size = wire.MAX_MESSAGE_BYTES
        self._server.max_request_header_size = 16 * 1024
        self._server.ConnectionClass = _Connection
        self._server.ssl_adapter = tls
        try:
            self._server.prepare()
        except OSError as error:
            raise UsageError(
                f"Cannot listen on {settings.host}, port {settings.port}: it is taken, or not this machine's to use.",
                "Choose another `--host` or `--port`.",
            ) from error
        host = f"[{settings.host.strip('[]')}]" if ":" in settings.host else settings.host
        self.url = f"{'https' if tls else 'http'}://{host}:{self._server.bind_addr[1]}"

    def run(self) -> None:
        self._server.serve()

    def stop(self) -> None:
        self._server.stop()
        self._service.close()


def _check(token: str, settings: ServerSettings) -> None:
    """Raises UsageError for settings that would let the network read or guess the token."""
    authorization(token)
    if settings.key and not settings.certificate:
        raise UsageError("A key was given without its certificate.", "Give `--cert` too.")
    exposed = not is_loopback(settings.host)
    if exposed and not (settings.certificate or settings.behind_proxy):
        raise UsageError(
            f"Without TLS on {settings.host}, the network could read the token and the searches.",
            "Give `--cert` and `--key`, or `--behind-proxy` if a proxy in front of this server does TLS.",
        )
    if (exposed or settings.behind_proxy) and len(token) < _MIN_EXPOSED_TOKEN_LENGTH:
        raise UsageError(
            "The token is too short for a server that others can reach.",
            f"Set `{TOKEN_VARIABLE}` to at least {_MIN_EXPOSED_TOKEN_LENGTH} random characters.",
        )


def _load_certificate(certificate: Path, key: Path | None) -> _DeferredTls:
    try:
        # With a password given, OpenSSL fails on an encrypted key and does not prompt.
        return _DeferredTls(str(certificate), str(key or certificate), private_key_password="")
    except OSError as error:
        raise UsageError(
            f"The certificate {certificate} or its key cannot be loaded.",
            "Give readable PEM files that belong together, with no password on the key.",
        ) from error

"""S3 on loopback, and a proxy that delays and counts what passes through it."""

import contextlib
import http.client
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from benchmarks.processes import server
from benchmarks.results import require

STORE = "s3://benchmark/vault"

_PER_CONNECTION = {"connection", "expect", "transfer-encoding"}


class Exchange(NamedTuple):
    started: float
    ended: float
    downloaded: int  # the reply's headers and body
    round_trips: int


def sequential_round_trips(exchanges: Iterable[Exchange]) -> int:
    """The longest chain of requests of which each began after the one before had been answered."""
    chains: list[tuple[float, int]] = []
    for exchange in sorted(exchanges):
        before = max((length for ended, length in chains if ended <= exchange.started), default=0)
        chains.append((exchange.ended, before + exchange.round_trips))
    return max((length for _, length in chains), default=0)


class Proxy(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, upstream: str, delay: float) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.upstream = upstream
        self.delay = delay
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.exchanges: list[Exchange] = []

    def take(self) -> list[Exchange]:
        """Those since the last call."""
        taken, self.exchanges = self.exchanges, []
        return taken


class _Relay(BaseHTTPRequestHandler):
    server: Proxy
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def relay(self) -> None:
        started = time.monotonic()
        # A client that waits for leave to send its body pays for two round trips.
        round_trips = 2 if "Expect" in self.headers else 1
        if "Transfer-Encoding" in self.headers:
            self.send_error(411)
            return
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        time.sleep(self.server.delay * round_trips)
        asked = dict(_end_to_end(self.headers.items()))
        reply, content = _request(self.server.upstream, self.command, self.path, body, asked)
        headers = _end_to_end(reply.getheaders())
        if reply.getheader("Content-Length") is None:
            headers.append(("Content-Length", str(len(content))))
        size = len(content) + sum(len(f"{name}: {value}\r\n") for name, value in headers)
        # Noted before the reply leaves, so that it is there when the client returns.
        self.server.exchanges.append(Exchange(started, time.monotonic(), size, round_trips))
        self.send_response_only(reply.status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


@contextlib.contextmanager
def proxy(upstream: str, delay: float) -> Iterator[Proxy]:
    with Proxy(upstream, delay) as listening:
        threading.Thread(target=listening.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield listening
        finally:
            listening.shutdown()


@contextlib.contextmanager
def s3_server(moto: Path, environment: Mapping[str, str]) -> Iterator[str]:
    with server([moto, "-H", "127.0.0.1", "-p", "0"], environment, r"http://127\.0\.0\.1:\d+(?=\s)") as url:
        _put(url, f"/{urlsplit(STORE).netloc}", b"")
        yield url


def put_object(url: str, name: str, content: bytes) -> None:
    _put(url, f"{STORE.removeprefix('s3:/')}/{name}", content)


def _put(url: str, path: str, content: bytes) -> None:
    reply, _ = _request(url, "PUT", path, content, {"Content-Type": "application/octet-stream"})
    require(reply.status == 200, f"moto answered PUT {path} with {reply.status}.")


def _request(
    url: str, method: str, path: str, body: bytes, headers: Mapping[str, str]
) -> tuple[http.client.HTTPResponse, bytes]:
    with contextlib.closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)) as connection:
        connection.request(method, path, body or None, headers)
        reply = connection.getresponse()
        return reply, reply.read()


def _end_to_end(headers: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(name, value) for name, value in headers if name.lower() not in _PER_CONNECTION]

"""Servers on 127.0.0.1 that last until the test run ends."""

import atexit
import contextlib
import random
import socket
import subprocess
import tempfile
import threading
import time
from pathlib import Path

from werkzeug.serving import WSGIRequestHandler, make_server

_cleanup = contextlib.ExitStack()
atexit.register(_cleanup.close)


class _QuietHandler(WSGIRequestHandler):
    disable_nagle_algorithm = True

    def log(self, *args):
        pass


@contextlib.contextmanager
def wsgi_server(application):
    server = make_server("127.0.0.1", 0, application, threaded=True, request_handler=_QuietHandler)
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()


def lasting_wsgi_server(application):
    return _cleanup.enter_context(wsgi_server(application))


def lasting_directory():
    return Path(_cleanup.enter_context(tempfile.TemporaryDirectory(prefix="syncsearch-", ignore_cleanup_errors=True)))


def lasting_process(command, **options):
    log = _cleanup.enter_context((lasting_directory() / "log").open("wb"))
    process = subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options)
    _cleanup.callback(process.wait)
    _cleanup.callback(process.kill)
    process.log = Path(log.name)
    return process


def free_ports(count, also_at=0):
    """Ports below the range that the system hands out, each also free `also_at` higher."""
    ports = (port for port in random.sample(range(20_000, 22_000), 2000) if _is_free(port) and _is_free(port + also_at))
    return [next(ports) for _ in range(count)]


def _is_free(port):
    with socket.socket() as probe, contextlib.suppress(OSError):
        probe.bind(("127.0.0.1", port))
        return True
    return False


def wait_until_ready(process, check):
    """Call `check` until it stops raising, and return what it gives."""
    deadline = time.monotonic() + 120
    while True:
        try:
            return check()
        except Exception as error:
            if process.poll() is not None or time.monotonic() > deadline:
                said = process.log.read_text()[-2000:] if hasattr(process, "log") else ""
                raise AssertionError(f"{process.args[0]} did not start: {said}") from error
        time.sleep(0.1)

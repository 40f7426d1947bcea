"""Uploads to a server that reads slowly or not at all, and to one with a private certificate."""

import contextlib
import http.server
import socket
import ssl
import threading

import pytest

from syncsearch.aws import connection, sending
from syncsearch.aws.settings import AwsSettings, current_settings
from syncsearch.errors import UnreachableError
from syncsearch.models import Storage
from syncsearch.operations.stores import aws_for, saved_part
from syncsearch.store import open_store
from tests.index.serving import private_authority


@contextlib.contextmanager
def accepting_uploads(before_reading=lambda: None, tls=None):
    class Upload(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_PUT(self):
            before_reading()
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_response(200)
            self.send_header("ETag", '"0"')
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Upload) as server:
        server.handle_error = lambda *_: None
        server.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 8192)
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture(autouse=True)
def one_attempt(monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")


def test_an_upload_may_pause_for_longer_than_a_connection_may_take(monkeypatch):
    monkeypatch.setattr(connection, "_CONNECT_SECONDS", 0.1)
    with accepting_uploads(lambda: threading.Event().wait(0.4)) as url:
        store = open_store("s3://bucket", AwsSettings(s3_endpoint=url))
        store.replace("pack", bytes(2**23))
    assert store.limits.upload.transferred == 2**23


def test_an_upload_that_stands_still_fails(monkeypatch):
    monkeypatch.setattr(sending, "STALL_SECONDS", 0.1)
    released = threading.Event()
    with accepting_uploads(released.wait) as url, contextlib.ExitStack() as stack:
        stack.callback(released.set)
        store = open_store("s3://bucket", AwsSettings(s3_endpoint=url))
        with pytest.raises(UnreachableError, match="Cannot reach"):
            store.replace("pack", bytes(2**23))
    if hasattr(socket, "TCP_NOTSENT_LOWAT"):
        assert store.limits.upload.transferred < 2**19, "the kernel took bytes that it could not send"


def test_a_private_certificate_is_named_and_its_authority_is_saved_for_the_daemon(tmp_path, monkeypatch):
    authority, certificate, key = private_authority(tmp_path)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    for name in ("AWS_CA_BUNDLE", "REQUESTS_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    with accepting_uploads(tls=tls) as url:
        with pytest.raises(UnreachableError, match="certificate of the bucket bucket is not trusted: unable to get"):
            open_store("s3://bucket", AwsSettings(s3_endpoint=url)).replace("key", b"")
        with monkeypatch.context() as shell:
            shell.chdir(tmp_path)
            shell.setenv("AWS_CA_BUNDLE", authority.name)
            saved = AwsSettings(**saved_part(aws_for(Storage(s3_endpoint=url))))
        assert current_settings().ca_bundle == ""
        open_store("s3://bucket", saved).replace("key", bytes(2**20))
        authority.write_text("no certificate")
        with pytest.raises(UnreachableError, match="authority is missing or unreadable"):
            open_store("s3://bucket", saved).replace("key", b"")

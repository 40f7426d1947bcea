"""Makes botocore's uploads fail only when they stand still, however slowly they move.

botocore sends a body under its connect timeout, and counts that for each block of 128 KiB. It also starts to wait for
the reply while megabytes may still lie in the kernel's buffer. Either cuts off a slow line that is working.
"""

import contextlib
import socket
import sys
from typing import Any

from botocore import awsrequest
from urllib3.connection import HTTPConnection

STALL_SECONDS = 60.0
_MOST_UNSENT_BYTES = 64 * 1024


class _PatientConnection(HTTPConnection):
    def send(self, data: Any) -> None:
        """Sends bytes, and times out only if none of them leaves for STALL_SECONDS."""
        if self.sock is None:
            self.connect()
        if not isinstance(data, bytes):
            super().send(data)
            return
        _keep_little_unsent(self.sock)
        self.sock.settimeout(STALL_SECONDS)
        rest = memoryview(data)
        while rest:
            rest = rest[self.sock.send(rest) :]


def _keep_little_unsent(connection: Any) -> None:
    """Has the kernel accept bytes only as fast as they leave. Windows has no such option."""
    if sys.platform != "win32":
        # A connection through an HTTPS proxy is no real socket, and has no options.
        with contextlib.suppress(OSError, AttributeError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _MOST_UNSENT_BYTES)


def _with_patient_sending(pool: Any) -> type:
    """Returns a subclass of a connection pool. Its connections put `_PatientConnection` under botocore's own logic."""
    connection = type(pool.ConnectionCls.__name__, (pool.ConnectionCls, _PatientConnection), {})
    return type(pool.__name__, (pool,), {"ConnectionCls": connection})


_POOLS = {
    "http": _with_patient_sending(awsrequest.AWSHTTPConnectionPool),
    "https": _with_patient_sending(awsrequest.AWSHTTPSConnectionPool),
}


def send_patiently(client: Any) -> None:
    """Gives a new boto3 client these connections. There is no public way to, so a test guards this one."""
    with contextlib.suppress(AttributeError):
        client._endpoint.http_session._pool_classes_by_scheme.update(_POOLS)

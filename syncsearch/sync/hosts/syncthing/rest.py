"""A connection to Syncthing's REST API.

The API key is read for each connection and kept nowhere else. Syncthing takes TLS on its port even where its GUI is
set to plain HTTP, so the key goes only to whoever has the certificate in that configuration.
"""

import contextlib
import http.client
import re
import socket
import ssl
import sys
import urllib.parse
from pathlib import Path
from typing import Any, Self, TypeVar

import msgspec

from syncsearch.sync.hosts.base import HostError
from syncsearch.sync.hosts.syncthing.configuration import read_api_settings

_T = TypeVar("_T")
_PATIENCE_SECONDS = 20.0  # for an answer
_CONNECT_SECONDS = 2.0  # short, since `status` and the daemon's end would otherwise wait for a Syncthing that is frozen
_START_IT = "Start Syncthing."


def _is_this_machine(host: str) -> bool:
    """Returns whether the host is this machine, which shows in that its address can be bound.

    A name is not looked up, since that would already be a request to the network.
    """
    with contextlib.suppress(OSError, UnicodeError):
        family, _, _, _, address = socket.getaddrinfo(host, 0, flags=socket.AI_NUMERICHOST)[0]
        with socket.socket(family) as probe:
            probe.bind(address)
            return True
    return host in ("localhost", socket.gethostname())


def _connect(address: str, *, may_be_remote: bool) -> socket.socket:
    """Connects to an address as Syncthing writes it: a socket's path, a URL or `host:port`."""
    if sys.platform != "win32" and (path := re.fullmatch("(?:unixs?://)?(/.*)", address)):
        local = socket.socket(socket.AF_UNIX)
        try:
            local.settimeout(_CONNECT_SECONDS)
            local.connect(path[1])
        except OSError:
            local.close()
            raise
        return local
    try:
        url = urllib.parse.urlsplit(address if "://" in address else f"//{address}")
        host, port = url.hostname or "0.0.0.0", url.port or 8384
    except ValueError:
        raise HostError(f"Syncthing's address {address!r} cannot be read.", "Write it as host:port.") from None
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    if not (may_be_remote or _is_this_machine(host)):
        raise HostError(
            f"Syncthing's address {address} is not on this machine.",
            "If you mean it, set `STGUIADDRESS` to it and run `syncsearch configure --syncthing`.",
        )
    return socket.create_connection((host, port), _CONNECT_SECONDS)


class Rest:
    """One connection to Syncthing, for one thread. Every failure is a HostError."""

    def __init__(self, home: Path, address: str) -> None:
        """Connects to `address`, or else to the one in the configuration, which then has to be on this machine."""
        configured = read_api_settings(home)
        self._key, self._address = configured.key, address or configured.address
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # it is compared whole instead
        try:
            self._socket = context.wrap_socket(_connect(self._address, may_be_remote=bool(address)))
        except (OSError, UnicodeError):
            raise HostError(f"Syncthing does not answer at {self._address}.", _START_IT) from None
        if self._socket.getpeercert(binary_form=True) != _certificate(home):
            self._socket.close()
            raise HostError(f"What answers at {self._address} lacks the certificate in {home}.", _START_IT)
        self._http = http.client.HTTPConnection("localhost")
        self._http.sock, self._http.auto_open = self._socket, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def get(self, call: str, returns: type[_T], **query: Any) -> _T | None:
        """Returns the answer as a `returns`, or None if Syncthing knows no such thing."""
        body = self._request("GET", call, query, _PATIENCE_SECONDS)
        try:
            return None if body is None or body.strip() == b"null" else msgspec.json.decode(body, type=returns)
        except (msgspec.DecodeError, UnicodeError):
            raise HostError(f"Syncthing's answer to {call} cannot be read.", "Upgrade both programs.") from None

    def post(self, call: str, seconds: float, **query: Any) -> None:
        """Makes a call and waits this long for it to be carried out."""
        self._request("POST", call, query, seconds)

    def _request(self, method: str, call: str, query: dict[str, Any], seconds: float) -> bytes | None:
        """Returns the answer's body, or None for "not found"."""
        target = f"/rest/{call}?{urllib.parse.urlencode(query, doseq=True, errors='surrogateescape')}"
        try:
            self._socket.settimeout(seconds)
            self._http.request(method, target, headers={"X-API-Key": self._key})
            response = self._http.getresponse()
            body = response.read()
        except TimeoutError:
            raise HostError("Syncthing is too busy to answer.", "Try again when it is up to date.") from None
        except (OSError, http.client.HTTPException):
            raise HostError(f"Syncthing has stopped answering at {self._address}.", _START_IT) from None
        if response.status in (401, 403):
            raise HostError("Syncthing refuses the API key in its config.xml.", "Start it with no other key.")
        if response.status not in (200, 404):
            message = " ".join(body[:200].decode(errors="replace").split())
            raise HostError(f"Syncthing refuses {call}: {message}.", "See the folder in Syncthing.")
        return body if response.status == 200 else None


def _certificate(home: Path) -> bytes:
    """Returns the certificate of Syncthing's API in DER, or nothing if it cannot be read."""
    with contextlib.suppress(OSError, ValueError):
        pem = (home / "https-cert.pem").read_text("ascii", "replace")
        if first := re.search(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", pem, re.DOTALL):
            return ssl.PEM_cert_to_DER_cert(first[0])
    return b""

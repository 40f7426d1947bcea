"""Finding Syncthing by its own configuration, and calling its REST API.

The API key is read for each connection and kept nowhere else. Syncthing takes TLS on its port even where its GUI is
set to plain HTTP, so the key goes only to whoever has the certificate in that configuration.
"""

import contextlib
import http.client
import os
import re
import socket
import ssl
import sys
import urllib.parse
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar
from xml.etree import ElementTree

import msgspec

from syncsearch.errors import ErrorKind, UsageError
from syncsearch.sync.hosts.base import HostError

_T = TypeVar("_T")
_PATIENCE_SECONDS = 20.0
_START_IT = "Start Syncthing."


class _Gui(NamedTuple):
    address: str
    key: str


def find_home(given: str) -> Path:
    """The directory of config.xml, in the order in which Syncthing looks for it."""
    user, variable = Path(os.path.expanduser("~")), os.environ.get
    if given:
        places = [Path(os.path.abspath(os.path.expanduser(given)))]
    elif sys.platform == "win32":
        places = [Path(variable("LOCALAPPDATA") or user / "AppData/Local", "Syncthing")]
    elif sys.platform == "darwin":
        places = [user / "Library/Application Support/Syncthing"]
    else:
        bases = variable("XDG_CONFIG_HOME"), user / ".config", variable("XDG_STATE_HOME"), user / ".local/state"
        places = [Path(base, "syncthing") for base in bases if base]
    for place in places:
        if os.path.isfile(place / "config.xml"):
            return place
    raise UsageError(
        f"Syncthing has no config.xml in {' or '.join(map(str, places))}.",
        "Start Syncthing once, or set STHOMEDIR to the directory that `syncthing --paths` shows.",
        kind=ErrorKind.NO_HOST,
    )


def _read_gui(home: Path) -> _Gui:
    file = home / "config.xml"
    try:
        gui = ElementTree.fromstring(file.read_bytes()).find("gui")
    except (OSError, ElementTree.ParseError, ValueError, LookupError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not sound XML"
        raise HostError(f"Syncthing's {file} cannot be read: {reason}.", "Check that file.") from None
    if gui is None or gui.get("enabled", "true").strip().lower() in ("false", "0"):
        raise HostError(f"Syncthing's API is switched off in {file}.", "Enable its GUI.")
    key = gui.findtext("apikey", "").strip()
    if not re.fullmatch("[ -~]+", key):
        raise HostError(f"Syncthing has no usable API key in {file}.", "Generate one in its settings.")
    return _Gui(gui.findtext("address", "").strip() or "127.0.0.1:8384", key)


def _is_this_machine(host: str) -> bool:
    """Only an address of this machine can be bound. A name is not looked up, which would already be a request."""
    with contextlib.suppress(OSError, UnicodeError):
        family, _, _, _, address = socket.getaddrinfo(host, 0, flags=socket.AI_NUMERICHOST)[0]
        with socket.socket(family) as probe:
            probe.bind(address)
            return True
    return host in ("localhost", socket.gethostname())


def _dial(address: str, was_told: bool) -> socket.socket:
    if sys.platform != "win32" and (path := re.fullmatch("(?:unixs?://)?(/.*)", address)):
        local = socket.socket(socket.AF_UNIX)
        try:
            local.settimeout(_PATIENCE_SECONDS)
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
    if not (was_told or _is_this_machine(host)):
        raise HostError(
            f"Syncthing's address {address} is not on this machine.",
            "If you mean it, set STGUIADDRESS to it and run `syncsearch configure --syncthing`.",
        )
    return socket.create_connection((host, port), _PATIENCE_SECONDS)


class Rest:
    """One connection, for one thread."""

    def __init__(self, home: Path, address: str) -> None:
        gui = _read_gui(home)
        self._key, self._address = gui.key, address or gui.address
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE  # it is compared whole instead
        try:
            self._socket = context.wrap_socket(_dial(self._address, bool(address)))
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
        """None if Syncthing knows no such thing. What `returns` has no field for is dropped unread."""
        body = self._request("GET", call, query, _PATIENCE_SECONDS)
        try:
            return None if body is None or body.strip() == b"null" else msgspec.json.decode(body, type=returns)
        except (msgspec.DecodeError, UnicodeError):
            raise HostError(f"Syncthing's answer to {call} cannot be read.", "Upgrade both programs.") from None

    def post(self, call: str, seconds: float, **query: Any) -> None:
        self._request("POST", call, query, seconds)

    def _request(self, method: str, call: str, query: dict[str, Any], seconds: float) -> bytes | None:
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
            said = " ".join(body[:200].decode(errors="replace").split())
            raise HostError(f"Syncthing refuses {call}: {said}.", "See the folder in Syncthing.")
        return body if response.status == 200 else None


def _certificate(home: Path) -> bytes:
    with contextlib.suppress(OSError, ValueError):
        pem = (home / "https-cert.pem").read_text("ascii", "replace")
        if first := re.search(f"{ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", pem, re.DOTALL):
            return ssl.PEM_cert_to_DER_cert(first[0])
    return b""

"""The daemon's socket protocol: one JSON object to a line, one request to a connection (docs/embedding.md)."""

import hmac
import json
import socket
from typing import IO, Any

import msgspec

from syncsearch import errors

PROTOCOL = 1
LARGEST_REQUEST = 4 * 1024 * 1024
LARGEST_REPLY = 1024 * 1024 * 1024
LARGEST_GREETING = 1024
_ERROR_FIELDS = ("kind", "cause", "advice", "exit_code")

UNIX_FAMILY: int = getattr(socket, "AF_UNIX", socket.AF_UNSPEC)  # Python on Windows has none


class Endpoint(msgspec.Struct, frozen=True, omit_defaults=True):
    """The contents of `daemon.json`: a Unix socket, or where there are none, a loopback port and its secret."""

    pid: int
    socket: str = ""
    port: int = 0
    secret: str = ""


def encode(message: dict[str, Any]) -> bytes:
    # The standard library's codec, since it carries the lone surrogates of a name that is not UTF-8.
    return json.dumps(msgspec.to_builtins(message), separators=(",", ":")).encode() + b"\n"


def receive(stream: IO[bytes], largest: int) -> dict[str, Any]:
    """Returns the next message. Raises EOFError if the other side has gone, and ValueError for what is no message."""
    line = stream.readline(largest + 1)
    if len(line) > largest:
        raise ValueError(f"it is over {largest:,} bytes")
    if not line.endswith(b"\n"):
        raise EOFError
    try:
        # A hook lets other threads run while a long reply is read.
        message = json.loads(line, object_hook=(lambda each: each) if len(line) > 1_000_000 else None)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if not isinstance(message, dict):
        raise ValueError("it is not a JSON object")
    return message


def proof(secret: str, role: str, challenge: object) -> str:
    """Returns the answer to a challenge, which only a holder of the secret can give.

    Any local user can reach a port, or listen on one that the daemon left, so both sides prove the secret. The role
    keeps one side's proof from being echoed as the other's.
    """
    return hmac.digest(secret.encode(), f"{role} {challenge}".encode(errors="replace"), "sha256").hex()


def is_proof(given: object, secret: str, role: str, challenge: str) -> bool:
    return hmac.compare_digest(str(given).encode(errors="replace"), proof(secret, role, challenge).encode())


def describe_error(error: errors.SyncSearchError) -> dict[str, Any]:
    """Returns an error as JSON, under the name of its nearest public class."""
    public = next(kind for kind in type(error).__mro__ if kind.__module__ == errors.__name__)
    described = {"type": public.__name__} | {name: getattr(error, name) for name in _ERROR_FIELDS}
    return described | ({"position": error.position} if isinstance(error, errors.QueryError) else {})


def error_from(described: dict[str, Any]) -> errors.SyncSearchError:
    """Returns the error that `describe_error` described."""
    if described["type"] == errors.QueryError.__name__:
        return errors.QueryError(described["cause"], described["advice"], described["position"])
    known: type[errors.SyncSearchError] = getattr(errors, described["type"], errors.SyncSearchError)
    error = known(described["cause"], described["advice"])
    error.exit_code, error.kind = described["exit_code"], errors.ErrorKind(described.get("kind", error.kind))
    return error

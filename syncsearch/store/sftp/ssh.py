"""Runs `ssh` with the server's SFTP subsystem, and carries packets of version 3 of that protocol over its pipes."""

import contextlib
import itertools
import os
import queue
import re
import shlex
import struct
import subprocess
import sys
import threading
from collections import deque
from concurrent.futures import Future, wait
from typing import IO, NamedTuple

from syncsearch.errors import UnreachableError, UsageError
from syncsearch.system import paths
from syncsearch.system.launch import CREATION_FLAGS

SSH_VARIABLE = "SYNCSEARCH_SSH"
SILENT_SECONDS = 60

_INIT, _VERSION = 1, 2
_LARGEST_PACKET = 1024 * 1024
_LOCATION = re.compile(
    r"sftp://(?:(?P<user>\w[\w.@+-]*)@)?(?P<host>\w[\w.-]*|\[[0-9A-Fa-f:.]+\])(?::(?P<port>[0-9]{1,5}))?(?P<path>/.+)"
)
# A daemon has no terminal to ask on, and a store needs none of what the user may forward in a login.
_OPTIONS = (
    "BatchMode=yes",
    "ClearAllForwardings=yes",
    "ConnectTimeout=15",
    "ForwardAgent=no",
    "ForwardX11=no",
    "PermitLocalCommand=no",
    "RemoteCommand=none",
    "RequestTTY=no",
    "ServerAliveInterval=15",
)


class Address(NamedTuple):
    user: str
    host: str
    port: str
    path: str  # absolute, or else relative to the user's home directory on the server

    @classmethod
    def parse(cls, location: str) -> "Address":
        """Reads an `sftp://` location. No part of one can pass for an option of `ssh`."""
        match = _LOCATION.fullmatch(location)
        parts = [part for part in match["path"].split("/") if part] if match else []
        if not match or not location.isprintable() or parts in ([], ["~"]) or {".", ".."} & set(parts):
            # The location is not repeated, since it may hold a password.
            raise UsageError(
                "That is not an SFTP location.",
                "Write it as sftp://user@host:port/path, with no password. The user and the port may be left out,"
                " and a path that starts with /~/ lies in the user's home directory.",
            )
        path = "/".join(parts[1:]) if parts[0] == "~" else "/" + "/".join(parts)
        return cls(match["user"] or "", match["host"].strip("[]"), match["port"] or "", path)


class Reply(NamedTuple):
    kind: int
    body: bytes  # what follows the request's number


class Fields:
    """Reads a packet's fields from the front. One that is cut short raises struct.error."""

    def __init__(self, body: bytes) -> None:
        self._body, self._offset = body, 0

    @property
    def is_at_end(self) -> bool:
        return self._offset >= len(self._body)

    def number(self, size: int = 4) -> int:
        return int.from_bytes(self._take(size))

    def string(self) -> bytes:
        return self._take(self.number())

    def _take(self, size: int) -> bytes:
        (field,) = struct.unpack_from(f"{size}s", self._body, self._offset)
        self._offset += size
        return bytes(field)


def string(data: bytes) -> bytes:
    """Returns bytes as a field of a packet: with their length in front."""
    return len(data).to_bytes(4) + data


class LostConnectionError(UnreachableError):
    """`ssh` has ended, or the server has gone silent. Unlike a refused login, this is worth another try."""


class Channel:
    """One `ssh` process. Any number of threads may have requests in flight on it.

    One thread writes the requests and another reads the replies, so that no caller blocks on a pipe and each can give
    up on a silent server.
    """

    def __init__(self, address: Address) -> None:
        self.is_open = True
        self._host = address.host
        self._process = _start_ssh(address)
        self._lock = threading.Lock()
        self._numbers = itertools.count()
        self._outgoing: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._greeting: Future[Reply] = Future()
        self._awaited: dict[int | None, Future[Reply]] = {None: self._greeting}  # by number. The greeting has none
        self._replies_read = 0
        self._last_complaints: deque[str] = deque(maxlen=20)
        self._complaint_reader = threading.Thread(target=self._read_complaints, name="ssh", daemon=True)
        self._complaint_reader.start()
        for work in (self._write_requests, self._read_replies):
            threading.Thread(target=work, name="ssh", daemon=True).start()

    def wait_for_login(self, seconds: float) -> None:
        """Waits until the server has greeted, the login has failed, or the time is up. It raises nothing."""
        wait([self._greeting], seconds)

    def extensions(self) -> set[bytes]:
        """Waits until the server has greeted, and returns the names of the extensions that it offers."""
        fields, names = Fields(self.result(self._greeting).body), set()
        while not fields.is_at_end:
            names.add(fields.string())
            fields.string()  # its version
        return names

    def send(self, kind: int, *fields: bytes) -> Future[Reply]:
        """Queues a request, and returns its reply to come. `result` waits for that."""
        reply: Future[Reply] = Future()
        with self._lock:
            if not self.is_open:
                reply.set_exception(self._fault())
                return reply
            number = next(self._numbers) % 2**32
            self._awaited[number] = reply
            self._outgoing.put(string(b"".join([struct.pack(">BI", kind, number), *fields])))
        return reply

    def result(self, reply: Future[Reply]) -> Reply:
        """Waits for a reply, for as long as the server goes on answering any request."""
        while not reply.done():
            replies_before = self._replies_read
            if not wait([reply], SILENT_SECONDS).done and self._replies_read == replies_before:
                self.close()
        return reply.result()

    def close(self) -> None:
        """Ends `ssh`, and fails every request in flight."""
        with self._lock:
            self.is_open = False
            awaited, self._awaited = self._awaited, {}
        self._outgoing.put(b"")
        self._process.kill()
        for reply in awaited.values():
            reply.set_exception(self._fault())

    def _write_requests(self) -> None:
        with contextlib.suppress(OSError), _pipe(self._process.stdin) as pipe:
            pipe.write(string(struct.pack(">BI", _INIT, 3)))
            pipe.flush()
            if self._greeting.exception():  # this waits for it, since no request may come before the greeting
                return
            while packet := self._outgoing.get():
                pipe.write(packet)
                pipe.flush()

    def _read_replies(self) -> None:
        with contextlib.suppress(OSError, struct.error), _pipe(self._process.stdout) as pipe:
            while True:
                length, kind, number = struct.unpack(">IBI", pipe.read(9))
                if not 5 <= length <= _LARGEST_PACKET:
                    self._last_complaints.append("it does not speak SFTP, or its login script prints something")
                    break
                body = pipe.read(length - 5)
                if len(body) < length - 5:
                    break
                with self._lock:
                    self._replies_read += 1
                    reply = self._awaited.pop(None if kind == _VERSION else number, None)
                if reply:
                    reply.set_result(Reply(kind, body))
        self._complaint_reader.join(1)  # the last words of `ssh` say why it has ended
        self.close()
        self._process.wait()

    def _read_complaints(self) -> None:
        with contextlib.suppress(OSError), _pipe(self._process.stderr) as pipe:
            while line := pipe.readline(1000):
                if text := line.decode(errors="replace").strip():
                    self._last_complaints.append(text)

    def _fault(self) -> UnreachableError:
        """Returns the error for a channel that has ended, from what `ssh` has printed."""
        complaints = list(self._last_complaints)
        said = " ".join(complaints)
        if "Host key verification failed" in said:
            return UnreachableError(
                f"The host key of {self._host} is unknown here, or has changed.",
                "Connect to it once with ssh in a terminal, and check the key that it shows.",
            )
        if "Permission denied" in said or "Too many authentication failures" in said:
            return UnreachableError(
                f"{self._host} refuses this computer's login.",
                "Set ssh up to log in there with a key, and without asking for a password or a passphrase.",
            )
        reason = paths.printable(complaints[-1][:200]).rstrip(".") if complaints else "it has stopped answering"
        return LostConnectionError(f"Cannot reach {self._host}: {reason}.", "Check the network, then try again.")


def _start_ssh(address: Address) -> subprocess.Popen[bytes]:
    arguments = [f"-o{option}" for option in _OPTIONS]
    if address.user:
        arguments += ["-l", address.user]
    if address.port:
        arguments += ["-p", address.port]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("SYNCSEARCH_")}
    if getattr(sys, "frozen", False):
        # A bundle puts its own libraries on this path, and `ssh` must load the system's.
        environment["LD_LIBRARY_PATH"] = environment.get("LD_LIBRARY_PATH_ORIG", "")
    try:
        return subprocess.Popen(
            [*_ssh_command(), *arguments, "-s", "--", address.host, "sftp"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is for this process. `ssh` ends when its input does
            creationflags=CREATION_FLAGS,
        )
    except (OSError, ValueError) as error:
        raise UsageError(
            f"The program ssh cannot be started: {getattr(error, 'strerror', error)}.",
            f"Install OpenSSH's client. If `{SSH_VARIABLE}` is set, check its command line.",
        ) from None


def _ssh_command() -> list[str]:
    chosen = os.environ.get(SSH_VARIABLE, "")
    if sys.platform == "win32":
        chosen = chosen.replace("\\", "\\\\")  # there a backslash separates directories, and escapes nothing
    return shlex.split(chosen) or ["ssh"]


def _pipe(pipe: IO[bytes] | None) -> IO[bytes]:
    assert pipe is not None  # `_start_ssh` asks for all three
    return pipe

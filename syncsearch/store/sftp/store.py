"""A store in a directory on an SFTP server, laid out like one on a disk: one file for each object."""

import contextlib
import posixpath
import secrets
import stat
import struct
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import TypeVar

from syncsearch.aws.connection import back_off
from syncsearch.aws.patience import Patience
from syncsearch.errors import ErrorKind, UnreachableError
from syncsearch.store.base import NoPutIfAbsentError, ObjectInfo, ObjectMissingError
from syncsearch.store.names import can_hold_objects, checked_name, is_listed
from syncsearch.store.remote import RemoteStore
from syncsearch.store.sftp.client import Attributes, Client, MissingError, NotWrittenError, RefusedError
from syncsearch.store.sftp.ssh import Address, LostConnectionError
from syncsearch.system.renaming import TEMPORARY_PREFIX

_BULK_BYTES = 256 * 1024
_DIRECTORIES_AT_ONCE = 32
_WRITE_ATTEMPTS = 3
_USUAL_LOGIN_SECONDS = 3
_ABANDONED_AFTER_SECONDS = 24 * 3600

_Outcome = TypeVar("_Outcome")


class _Route(Enum):
    """Which of the two connections an operation takes."""

    QUICK = auto()  # the first, which never carries a large transfer
    BULK = auto()  # the second
    IDLE = auto()  # the first, unless only the second is idle. So set-up's two racing writers each have their own


class _Connections:
    """Up to two connections to a server, each made when it is first needed and again when it has broken.

    There are two so that a commit or a listing never queues behind a pack.
    """

    def __init__(self, address: Address) -> None:
        self._address = address
        self._lock = threading.Lock()
        self._clients: dict[int, Client] = {}
        self._users = [0, 0]

    @contextlib.contextmanager
    def lend(self, route: _Route) -> Iterator[Client]:
        with self._lock:
            on_first, on_second = self._users
            which = 1 if route is _Route.BULK or (route is _Route.IDLE and on_first and not on_second) else 0
            client = self._clients.get(which)
            if client is None or not client.channel.is_open:
                client = self._clients[which] = Client(self._address)
            self._users[which] += 1
        try:
            yield client
        finally:
            with self._lock:
                self._users[which] -= 1

    def close(self) -> None:
        for client in list(self._clients.values()):
            client.channel.close()


class SftpStore(RemoteStore):
    """An `ObjectStore` on an SFTP server. An object is uploaded under a temporary name, and then given its own."""

    def __init__(self, location: str, *, create: bool = False) -> None:
        super().__init__(location)
        address = Address.parse(location)
        self._root = address.path
        self._connections = _Connections(address)
        self._patience = Patience()
        self._login_deadline: float | None = None
        weakref.finalize(self, self._connections.close)
        if create:
            self._run(lambda client: _make_directories(client, self._root, below=""))

    def prepare(self) -> None:
        """Gives the first login a moment, so that a caller in a hurry does not take it for the server's silence."""
        self._login_deadline = self._login_deadline or time.monotonic() + _USUAL_LOGIN_SECONDS
        if (seconds := self._login_deadline - time.monotonic()) > 0:
            with self._connections.lend(_Route.QUICK) as client:
                client.channel.wait_for_login(seconds)

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        path = self._path(name)

        def download(client: Client) -> bytes:
            try:
                return client.read(path, offset, length, self.limits.download)
            except MissingError:
                self._require_root(client)
                raise ObjectMissingError(name) from None

        is_bulk = name.startswith("packs/") if length is None else length > _BULK_BYTES
        return self._run(download, _Route.BULK if is_bulk else _Route.QUICK)

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        def walk(client: Client) -> list[ObjectInfo]:
            found = sorted(self._walk(client, prefix, after)) if can_hold_objects(prefix) else []
            self._require_root(client)  # a disk that went away meanwhile must not look like a short listing
            return found

        yield from self._run(walk)

    def delete(self, name: str) -> None:
        path = self._path(name)

        def remove(client: Client) -> None:
            try:
                client.remove(path)
            except MissingError:
                self._require_root(client)
                return
            directory = posixpath.dirname(path)
            client.flush_directory(directory)
            with contextlib.suppress(RefusedError):  # at the first directory that is not empty
                while directory != self._root:
                    client.remove_directory(directory)
                    directory = posixpath.dirname(directory)

        self._run(remove)

    def _write(self, name: str, data: bytes) -> None:
        path = self._path(name)

        def upload(client: Client) -> None:
            with self._staged(client, path, data) as temporary:
                client.rename_over(temporary, path)

        self._run(upload, _Route.BULK if len(data) > _BULK_BYTES else _Route.IDLE)

    def _write_if_absent(self, name: str, data: bytes) -> bool:
        path = self._path(name)

        def upload(client: Client) -> bool:
            with self._staged(client, path, data) as temporary:
                try:
                    client.name_if_absent(temporary, path)
                except MissingError:
                    raise
                except RefusedError as refusal:
                    # The server does not say why, so only a look tells a lost race from a disk without links.
                    if client.stat(path):
                        return False
                    raise NoPutIfAbsentError(
                        f"The server of {self.location} has no put-if-absent: it refuses to link a file ({refusal})."
                    ) from None
                return True

        return self._run(upload, _Route.BULK if len(data) > _BULK_BYTES else _Route.IDLE)

    @contextlib.contextmanager
    def _staged(self, client: Client, path: str, data: bytes) -> Iterator[str]:
        """Uploads to a temporary file beside `path`, for the block to name. Then it flushes the directory."""
        directory = posixpath.dirname(path)
        temporary = f"{directory}/{TEMPORARY_PREFIX}{secrets.token_hex(8)}.tmp"
        try:
            for attempt in range(1, _WRITE_ATTEMPTS + 1):
                try:
                    client.write_new(temporary, data, self.limits.upload)
                    break
                except MissingError:
                    # The directory is new, or a delete elsewhere has just removed it. The root is never made again,
                    # since it might come to lie on the wrong disk.
                    self._require_root(client)
                    if attempt == _WRITE_ATTEMPTS:
                        raise
                    with contextlib.suppress(MissingError):
                        _make_directories(client, directory, below=self._root)
            yield temporary
        finally:
            with contextlib.suppress(RefusedError, LostConnectionError):
                client.remove(temporary)
        client.flush_directory(directory)

    def _walk(self, client: Client, prefix: str, after: str) -> Iterator[ObjectInfo]:
        """Yields the objects below a prefix that sort after `after`, in no order, and clears away old leftovers."""
        unread = [prefix]
        while unread:
            batch, unread = unread[:_DIRECTORIES_AT_ONCE], unread[_DIRECTORIES_AT_ONCE:]
            listings = client.list_directories([f"{self._root}/{each}" for each in batch])
            for directory, entries in zip(batch, listings, strict=True):
                for entry, listed in entries.items():
                    name = directory + entry
                    if entry.startswith(TEMPORARY_PREFIX):
                        _remove_if_abandoned(client, f"{self._root}/{name}", listed)
                    if "/" in entry or not is_listed(name):
                        continue
                    is_plain = listed.is_directory or stat.S_ISREG(listed.mode)
                    found = listed if is_plain else client.stat(f"{self._root}/{name}")  # a link is followed
                    if found and found.is_directory:
                        below = name + "/"
                        if can_hold_objects(below) and (below > after or after.startswith(below)):
                            unread.append(below)
                    elif found and name > after:
                        yield ObjectInfo(name, found.size, found.modified)

    def _path(self, name: str) -> str:
        return f"{self._root}/{checked_name(name)}"

    def _require_root(self, client: Client) -> None:
        root = client.stat(self._root)
        if not (root and root.is_directory):
            raise UnreachableError(
                f"The store {self.location} is missing.",
                "Check its path. If it is on another disk of the server, connect that disk and try again.",
                kind=ErrorKind.STORE_MISSING,
            )

    def _run(self, operation: Callable[[Client], _Outcome], route: _Route = _Route.QUICK) -> _Outcome:
        """Runs an operation on a connection, and again on a new one if that breaks. Raises the product's own errors."""
        failures = 0
        while True:
            try:
                with self._connections.lend(route) as client:
                    outcome = operation(client)
            except LostConnectionError:
                failures += 1
                if not self._patience.allows_retry(failures, has_connected=False):
                    raise
                back_off(failures)
            except NotWrittenError as error:
                raise UnreachableError(
                    f"The disk of the store {self.location} is full, or cannot be written ({error}).",
                    "Free some space there, and try again. `syncsearch prune` removes old versions.",
                    kind=ErrorKind.STORE_FULL,
                ) from None
            except RefusedError as error:
                raise UnreachableError(
                    f"The store {self.location} cannot be used: {error}.", "Check its disk and its permissions."
                ) from None
            except (struct.error, EOFError):
                raise UnreachableError(
                    f"The server of {self.location} gives replies that are not SFTP.", "Check the address."
                ) from None
            else:
                self._patience.note_answer()
                return outcome


def _make_directories(client: Client, directory: str, below: str) -> None:
    """Makes a directory and its missing parents, durably, but not `below` or anything above that."""
    if directory in (below, "/", "") or client.stat(directory):
        return
    parent = posixpath.dirname(directory)
    _make_directories(client, parent, below)
    try:
        client.make_directory(directory)
    except RefusedError:
        if not client.stat(directory):  # or else another writer has just made it
            raise
    client.flush_directory(parent or ".")


def _remove_if_abandoned(client: Client, path: str, attributes: Attributes) -> None:
    if 0 < attributes.modified < time.time() - _ABANDONED_AFTER_SECONDS:
        with contextlib.suppress(RefusedError):
            client.remove(path)

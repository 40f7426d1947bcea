"""SFTP's operations on whole files and directories. Reads, writes and listings keep many requests in flight."""

import contextlib
import stat
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from enum import IntEnum
from typing import NamedTuple

from syncsearch.store.sftp.ssh import Address, Channel, Fields, Reply, string
from syncsearch.store.speed import Limit
from syncsearch.system import paths

_BLOCK = 32 * 1024  # the most that every server takes in one request
_BLOCKS_IN_FLIGHT = 64
_OPEN_TO_READ, _OPEN_NEW = 0x01, 0x02 | 0x08 | 0x20  # read; write, create and exclusive
_NO_ATTRIBUTES = bytes(4)
_HAS_SIZE, _HAS_OWNER, _HAS_MODE, _HAS_TIMES, _HAS_EXTRAS = 0x01, 0x02, 0x04, 0x08, 0x80000000
_FSYNC, _HARDLINK, _POSIX_RENAME = b"fsync@openssh.com", b"hardlink@openssh.com", b"posix-rename@openssh.com"


class _Packet(IntEnum):
    OPEN = 3
    CLOSE = 4
    READ = 5
    WRITE = 6
    OPENDIR = 11
    READDIR = 12
    REMOVE = 13
    MKDIR = 14
    RMDIR = 15
    STAT = 17
    RENAME = 18
    STATUS = 101
    EXTENDED = 200


class _Status(IntEnum):
    OK = 0
    END_OF_FILE = 1
    NO_SUCH_FILE = 2


class RefusedError(Exception):
    """The server has refused a request. For most causes, a name that exists among them, it says only "Failure"."""


class MissingError(RefusedError):
    """The file, or a directory above it, does not exist."""


class NotWrittenError(RefusedError):
    """The server let a file be created, but did not take its bytes. Usually its disk is full."""


class Attributes(NamedTuple):
    size: int
    mode: int  # 0 if the server did not say
    modified: int

    @property
    def is_directory(self) -> bool:
        return stat.S_ISDIR(self.mode)


class Client:
    """One connection to a server. Threads may share it."""

    def __init__(self, address: Address) -> None:
        """Starts to log in, and returns at once."""
        self.channel = Channel(address)

    def stat(self, path: str) -> Attributes | None:
        """Returns the attributes of what a path leads to, or None if there is nothing."""
        try:
            return _attributes(self._call(_Packet.STAT, _path(path)))
        except MissingError:
            return None

    def read(self, path: str, offset: int, length: int | None, limit: Limit) -> bytes:
        """Returns a range of a file, or less if the file ends sooner. A directory counts as missing."""
        described = self.channel.send(_Packet.STAT, _path(path))
        try:
            handle = self._open(path, _OPEN_TO_READ)
        except RefusedError:
            if _attributes(self._answer(described)).is_directory:
                raise MissingError from None
            raise
        with self._closing(handle):
            attributes = _attributes(self._answer(described))
            if attributes.is_directory:
                raise MissingError
            return self._read_open(handle, offset, length, attributes.size, limit)

    def write_new(self, path: str, data: bytes, limit: Limit) -> None:
        """Creates a file that does not exist, and flushes it to the server's disk if the server can."""
        handle = self._open(path, _OPEN_NEW)
        in_flight: deque[Future[Reply]] = deque()
        try:
            with self._closing(handle, checked=True):
                for start in range(0, len(data), _BLOCK):
                    block = data[start : start + _BLOCK]
                    limit.wait_for(len(block))
                    in_flight.append(self.channel.send(_Packet.WRITE, handle, start.to_bytes(8), string(block)))
                    if len(in_flight) == _BLOCKS_IN_FLIGHT:
                        self._answer(in_flight.popleft())
                for reply in in_flight:
                    self._answer(reply)
                if self._offers(_FSYNC):
                    self._call(_Packet.EXTENDED, string(_FSYNC), handle)
        except RefusedError as error:
            raise NotWrittenError(*error.args) from None

    def flush_directory(self, path: str) -> None:
        """Makes the names in a directory durable, on a server that lets a directory be opened and flushed."""
        if self._offers(_FSYNC):
            with contextlib.suppress(RefusedError), self._closing(handle := self._open(path, _OPEN_TO_READ)):
                self._call(_Packet.EXTENDED, string(_FSYNC), handle)

    def name_if_absent(self, source: str, target: str) -> None:
        """Gives a file the name `target` unless that exists. The file may keep its old name as well.

        A link is atomic wherever it works. OpenSSH's plain rename is a link too, but on a disk without links it
        silently looks first and then renames, so it is used only where the server offers nothing else.
        """
        if self._offers(_HARDLINK):
            self._call(_Packet.EXTENDED, string(_HARDLINK), _path(source), _path(target))
        else:
            self._call(_Packet.RENAME, _path(source), _path(target))

    def rename_over(self, source: str, target: str) -> None:
        """Renames a file, replacing the target atomically. A server that cannot do that refuses."""
        if self._offers(_POSIX_RENAME):
            self._call(_Packet.EXTENDED, string(_POSIX_RENAME), _path(source), _path(target))
        else:
            self._call(_Packet.RENAME, _path(source), _path(target))

    def remove(self, path: str) -> None:
        self._call(_Packet.REMOVE, _path(path))

    def make_directory(self, path: str) -> None:
        self._call(_Packet.MKDIR, _path(path), _NO_ATTRIBUTES)

    def remove_directory(self, path: str) -> None:
        self._call(_Packet.RMDIR, _path(path))

    def list_directories(self, directories: Sequence[str]) -> list[dict[str, Attributes]]:
        """Returns the entries of each directory, or none for one that is missing. All share each round trip."""
        listings: list[dict[str, Attributes]] = [{} for _ in directories]
        with contextlib.ExitStack() as stack:
            unfinished = {}  # the handles, by their directory's position
            for position, reply in enumerate([self.channel.send(_Packet.OPENDIR, _path(each)) for each in directories]):
                with contextlib.suppress(MissingError):
                    unfinished[position] = string(self._answer(reply).string())
                    stack.enter_context(self._closing(unfinished[position]))
            while unfinished:
                replies = {position: self.channel.send(_Packet.READDIR, each) for position, each in unfinished.items()}
                for position, reply in replies.items():
                    try:
                        listings[position].update(_entries(self._answer(reply)))
                    except EOFError:
                        del unfinished[position]
        return listings

    def _read_open(self, handle: bytes, offset: int, length: int | None, expected_size: int, limit: Limit) -> bytes:
        """Reads until the range is whole or the server says that the file has ended.

        The size only keeps it from asking far past the end, since the file may have been replaced after it was
        measured.
        """
        data = bytearray()
        end = sys.maxsize if length is None else offset + length
        in_flight: deque[Future[Reply]] = deque()
        asked_up_to = offset
        while offset + len(data) < end:
            # Under a speed limit, what has been asked for would arrive at full speed.
            room = (2 if limit.bytes_a_second else _BLOCKS_IN_FLIGHT) - len(in_flight)
            starts = range(asked_up_to, min(end, expected_size), _BLOCK)[: max(room, 0)]
            for start in starts or ([] if in_flight else [asked_up_to]):
                size = min(_BLOCK, end - start)
                in_flight.append(self.channel.send(_Packet.READ, handle, start.to_bytes(8), size.to_bytes(4)))
                asked_up_to = start + size
            try:
                block = self._answer(in_flight.popleft()).string()
            except EOFError:
                break
            if not block:
                break
            data += block
            limit.wait_for(len(block))
            if len(block) < _BLOCK:  # the requests in flight would leave a gap, so the rest is asked for again
                in_flight.clear()
                asked_up_to = offset + len(data)
        return bytes(data)

    def _offers(self, extension: bytes) -> bool:
        return extension in self.channel.extensions()

    def _open(self, path: str, flags: int) -> bytes:
        """Opens a file, and returns its handle as a field for later requests."""
        return string(self._call(_Packet.OPEN, _path(path), flags.to_bytes(4), _NO_ATTRIBUTES).string())

    @contextlib.contextmanager
    def _closing(self, handle: bytes, *, checked: bool = False) -> Iterator[None]:
        """Closes a handle after the block. Only a writer needs to wait and see whether that has worked."""
        try:
            yield
        finally:
            closed = self.channel.send(_Packet.CLOSE, handle)
        if checked:
            self._answer(closed)

    def _call(self, kind: _Packet, *fields: bytes) -> Fields:
        return self._answer(self.channel.send(kind, *fields))

    def _answer(self, reply: Future[Reply]) -> Fields:
        """Waits for a reply and returns its fields. Raises RefusedError, or EOFError at the end of what is read."""
        kind, body = self.channel.result(reply)
        fields = Fields(body)
        if kind != _Packet.STATUS or (status := fields.number()) == _Status.OK:
            return fields
        if status == _Status.END_OF_FILE:
            raise EOFError
        words = "Failure" if fields.is_at_end else paths.printable(paths.from_bytes(fields.string())[:200])
        raise MissingError(words) if status == _Status.NO_SUCH_FILE else RefusedError(words)


def _path(path: str) -> bytes:
    return string(paths.to_bytes(path))


def _entries(fields: Fields) -> Iterator[tuple[str, Attributes]]:
    for _ in range(fields.number()):
        name = paths.from_bytes(fields.string())
        fields.string()  # the line that `ls -l` would print
        yield name, _attributes(fields)


def _attributes(fields: Fields) -> Attributes:
    flags = fields.number()
    size = fields.number(8) if flags & _HAS_SIZE else 0
    if flags & _HAS_OWNER:
        fields.number(8)
    mode = fields.number() if flags & _HAS_MODE else 0
    modified = 0
    if flags & _HAS_TIMES:
        fields.number()  # when it was last read
        modified = fields.number()
    for _ in range(2 * fields.number() if flags & _HAS_EXTRAS else 0):
        fields.string()
    return Attributes(size, mode, modified)

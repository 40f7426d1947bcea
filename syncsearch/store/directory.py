"""A store in a directory: one file for each object."""

import contextlib
import errno
import os
import time
from collections.abc import Iterator
from pathlib import Path

from syncsearch.errors import ErrorKind, UnreachableError
from syncsearch.store.base import ObjectInfo, ObjectMissingError
from syncsearch.store.names import can_hold_objects, checked_name, is_object_name
from syncsearch.store.speed import Limits
from syncsearch.system import durable, renaming

_ABANDONED_AFTER_SECONDS = 24 * 3600
_WRITE_ATTEMPTS = 3


class DirectoryStore:
    """An `ObjectStore` on a disk. The disk may be unplugged at any moment, which is never taken for absence."""

    def __init__(self, root: Path, *, create: bool = False) -> None:
        self.location = str(root)
        self.limits = Limits()
        self._root = root
        self._durable_directories: set[Path] = set()
        if create:
            try:
                durable.make_directories(root)
            except OSError as error:
                raise UnreachableError(
                    f"The store {root} cannot be created: {error.strerror}.",
                    "Choose a directory that you can write to.",
                ) from error

    def create(self, name: str, data: bytes) -> bool:
        return self._write(name, data, replace=False)

    def replace(self, name: str, data: bytes) -> None:
        self._write(name, data, replace=True)

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        path = self._root / checked_name(name)
        with self._reporting_faults():
            try:
                if data := _read(path, offset, length):
                    return data
                renaming.finish_claim(path)  # an empty file may only be keeping the place for its content
                return _read(path, offset, length)
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                self._require_root()
                raise ObjectMissingError(name) from None

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        with self._reporting_faults():
            if can_hold_objects(prefix):
                yield from self._walk(prefix, after)
            # A disk that went away meanwhile must not look like a short listing.
            self._require_root()

    def delete(self, name: str) -> None:
        path = self._root / checked_name(name)
        with self._reporting_faults():
            try:
                renaming.patiently(os.unlink, path)
            except (FileNotFoundError, NotADirectoryError):
                self._require_root()
                return
            with contextlib.suppress(FileNotFoundError):
                durable.flush_directory(path.parent)
        with contextlib.suppress(OSError):
            for directory in path.parents[: name.count("/")]:  # up to the first that is not empty
                directory.rmdir()

    def _write(self, name: str, data: bytes, *, replace: bool) -> bool:
        """Writes an object durably. Returns False if it exists and may not be replaced."""
        path = self._root / checked_name(name)
        attempts_left = _WRITE_ATTEMPTS
        with self._reporting_faults():
            while True:
                try:
                    self._make_parents(name)
                    durable.write_file(path, [data], replace=replace)
                    return True
                except FileExistsError:
                    # The caller will build on this object, and its writer may have died before flushing the name.
                    durable.flush_directory(path.parent)
                    return False
                except FileNotFoundError:
                    # A delete elsewhere removes a directory once it is empty.
                    attempts_left -= 1
                    if not attempts_left:
                        raise

    def _make_parents(self, name: str) -> None:
        """Makes an object's directories one by one, so a missing root is never made on the wrong disk."""
        directory = self._root
        for part in name.split("/")[:-1]:
            directory /= part
            with contextlib.suppress(FileExistsError):
                directory.mkdir()
                self._durable_directories.discard(directory)
            if directory not in self._durable_directories:
                durable.flush_directory(directory.parent)
                self._durable_directories.add(directory)

    def _walk(self, prefix: str, after: str) -> Iterator[ObjectInfo]:
        """Yields the objects below one directory in the order of their names, and clears away old leftovers."""
        # The log's newest slot is often asked for among a thousand, so names that cannot follow `after` are dropped
        # early. "0" is the character after "/", which keeps the directory that `after` lies in.
        least = after[len(prefix) :] if after.startswith(prefix) else ""
        try:
            with os.scandir(self._root / prefix) as scan:
                candidates = [child for child in scan if child.name + "0" > least or child.name[0] == "."]
                # With its slash, a directory sorts where the names inside it do.
                children = {prefix + child.name + ("/" if child.is_dir() else ""): child for child in candidates}
        except (FileNotFoundError, NotADirectoryError):
            return
        for name, child in sorted(children.items()):
            if child.name.startswith(renaming.TEMPORARY_PREFIX):
                _remove_if_abandoned(child)
            elif name.endswith("/"):
                if (name > after or after.startswith(name)) and can_hold_objects(name):
                    yield from self._walk(name, after)
            elif name > after and is_object_name(name):
                try:
                    status = child.stat()
                except FileNotFoundError:
                    continue
                yield ObjectInfo(name, status.st_size, status.st_mtime)

    def _require_root(self) -> None:
        if not os.path.isdir(self._root):
            raise UnreachableError(
                f"The store {self._root} is missing.",
                "If it is on another disk, connect that disk and try again.",
                kind=ErrorKind.STORE_MISSING,
            )

    @contextlib.contextmanager
    def _reporting_faults(self) -> Iterator[None]:
        """Turns an OSError in the block into an UnreachableError that names the cause."""
        try:
            yield
        except OSError as error:
            self._require_root()
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise UnreachableError(
                    f"The disk of the store {self._root} is full.",
                    "Free some space there, and try again. `syncsearch prune` removes old versions.",
                    kind=ErrorKind.STORE_FULL,
                ) from error
            raise UnreachableError(
                f"The store {self._root} cannot be used: {error.strerror}.", "Check its disk and its permissions."
            ) from error


def _read(path: Path, offset: int, length: int | None) -> bytes:
    with open(path, "rb") as file:
        available = os.fstat(file.fileno()).st_size - offset
        if available <= 0:
            return b""
        file.seek(offset)
        return file.read(available if length is None else min(length, available))


def _remove_if_abandoned(temporary: os.DirEntry[str]) -> None:
    with contextlib.suppress(OSError):
        if temporary.stat().st_mtime < time.time() - _ABANDONED_AFTER_SECONDS:
            renaming.remove_leftover(Path(temporary))

"""Reading and changing the files below one directory, never through a link and never over unseen bytes."""

import contextlib
import errno
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role
from syncsearch.sync.disk import access, databases
from syncsearch.sync.disk.faults import ELSEWHERE, CannotHoldError, ChangedError, InUseError, OtherSpellingError
from syncsearch.sync.disk.ignore import DISPOSABLE
from syncsearch.sync.disk.platforms import (
    WINDOWS,
    NameRules,
    Stamp,
    fold_name,
    is_link,
    is_placeholder,
    long_path,
    open_for_reading,
    stamp_of,
)
from syncsearch.system import durable, paths
from syncsearch.system.renaming import patiently, rename_if_absent
from syncsearch.vault.records import CHUNK_SIZE, identity_of

# Some disks count time in steps of two seconds, so a second write that soon can leave the stamp as it was.
RECENT_NS = 2_100_000_000


def is_recent(stamp: Stamp) -> bool:
    return abs(time.time_ns() - stamp.ctime_ns) < RECENT_NS


def _chunks_of(file: BinaryIO, size: int, log: databases.Log | None) -> Iterator[bytes]:
    file.seek(0)
    for offset in range(0, size, CHUNK_SIZE):
        chunk, wanted = b"", min(CHUNK_SIZE, size - offset)
        while len(chunk) < wanted and (piece := file.read(wanted - len(chunk))):
            chunk += piece
        if len(chunk) < wanted and not log:
            raise ChangedError
        yield log.lay_over(chunk, offset, wanted) if log else chunk


class Folder:
    def __init__(self, root: Path, key: MasterKey, rules: NameRules | None = None) -> None:
        self.root = root
        self.rules = rules or NameRules.of(root)
        self.mode_for_directory: Callable[[str], int] = lambda path: 0o777  # asked just before one is made
        self._key = key
        self._prefix = long_path(root).rstrip(os.sep) + os.sep
        self._listings: dict[str, set[str]] = {}
        self._unflushed: set[str] = set()

    def native(self, path: str) -> str:
        return self._prefix + paths.to_native(path).replace("/", os.sep)

    def status(self, path: str) -> os.stat_result | None:
        """None if nothing has exactly this name, or if a file stands where a directory above it should."""
        try:
            self._require_directories(path, create=False)
            status = os.lstat(self.native(path))
        except (FileNotFoundError, NotADirectoryError, OtherSpellingError):
            return None
        except OSError as error:
            # A name from a system with longer names than this disk's is certainly not on it.
            if error.errno == errno.ENAMETOOLONG and len(os.fsencode(self.native(path))) < 1024:
                return None
            raise
        return status if self._is_spelled(path) else None

    def stamp(self, path: str) -> Stamp:
        return databases.stamp_with_log(self.native(path), stamp_of(os.lstat(self.native(path))))

    @contextlib.contextmanager
    def digesting(self, path: str) -> Iterator[tuple[Stamp, Iterator[tuple[bytes, bytes]]]]:
        """A file's chunks and their digests, as it was at one moment. Of one that grows, what it had at the start.

        Raises ChangedError at the end if they may be of two versions.
        """
        self._require_directories(path, create=False)
        native = self.native(path)
        with open(open_for_reading(native), "rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode):
                raise ChangedError
            if is_placeholder(status):
                raise OSError(errno.ENOTSUP, ELSEWHERE.rstrip("."))
            before = stamp_of(status)
            with databases.committed_log(native, before) as log:
                stamp, digests = log.stamp if log else before, []
                was_recent = is_recent(before)

                def chunks() -> Iterator[tuple[bytes, bytes]]:
                    for chunk in _chunks_of(file, stamp.size, log):
                        digests.append(self._key.digest(Role.CHUNK, chunk))
                        yield chunk, digests[-1]

                yield stamp, chunks()
                if was_recent or stamp_of(os.fstat(file.fileno())) != before:
                    again = (self._key.digest(Role.CHUNK, chunk) for chunk in _chunks_of(file, stamp.size, log))
                    if any(first != second for first, second in zip(digests, again, strict=False)):
                        raise ChangedError
                    after = stamp_of(os.fstat(file.fileno()))
                    if after != before and (after.size <= before.size or databases.is_database(native)):
                        raise ChangedError

    @contextlib.contextmanager
    def reading(self, path: str) -> Iterator[tuple[Stamp, Iterator[bytes]]]:
        with self.digesting(path) as (stamp, chunks):
            yield stamp, (chunk for chunk, _ in chunks)

    def chunks(self, path: str) -> Iterator[bytes]:
        with self.reading(path) as (_, chunks):
            yield from chunks

    def identify(self, path: str) -> tuple[Stamp, bytes]:
        with self.digesting(path) as (stamp, chunks):
            return stamp, identity_of(digest for _, digest in chunks)

    def is_journal(self, path: str) -> bool:
        """Whether the path belongs to a database that is here."""
        owner = databases.owner_of(path)
        try:
            return bool(owner and self.status(owner)) and databases.is_database(self.native(owner))
        except OSError:
            return False

    def release(self, path: str) -> None:
        self._require_directories(path, create=False)
        databases.release(self.native(path))

    def require_replaceable(self, path: str) -> None:
        """Asked first, or a file that stays open would be downloaded again at every retry."""
        self.release(path)
        if WINDOWS:
            patiently(os.rename, self.native(path), self.native(path))

    def require_vacant(self, path: str, *, create_parents: bool = True) -> None:
        with contextlib.suppress(*() if create_parents else [FileNotFoundError]):
            self._require_directories(path, create=create_parents)
        if os.path.lexists(self.native(path)):
            raise ChangedError if self._is_spelled(path) else OtherSpellingError

    def create(self, path: str, chunks: Iterable[bytes], mtime_ns: int, mode: int) -> Stamp:
        self.require_vacant(path)
        with self._staged(path, chunks, mtime_ns, mode) as temporary:
            return self._install(temporary, path)

    def replace(
        self, path: str, identity: bytes, aside: str, chunks: Iterable[bytes], mtime_ns: int, executable: bool
    ) -> Stamp:
        """Replace a file that has this identity. If it turns out to have another, it stays, or ends up at `aside`."""
        self._require_directories(path, create=False)
        with self._staged(path, chunks, mtime_ns, 0o600) as temporary:
            access.inherit(self.native(path), temporary, executable)
            self._take_away(path, identity, aside)
            try:
                stamp = self._install(temporary, path)
            except OSError:
                with contextlib.suppress(OSError):
                    self.move(aside, path)
                raise
        self._delete(aside)
        return stamp

    def remove(self, path: str, identity: bytes, aside: str) -> None:
        self._take_away(path, identity, aside)
        self._delete(aside)

    def move(self, path: str, target: str) -> None:
        self.release(path)
        self._require_directories(target, create=True)
        source = Path(self.native(path))
        if self._is_respelling(path, target):
            patiently(os.rename, source, source.with_name(paths.to_native(paths.base_name(target))))
            self._listings.clear()
        else:
            self.require_vacant(target)
            if databases.has_log(self.native(target)):
                raise InUseError(databases.LOG_IN_THE_WAY)
            rename_if_absent(source, Path(self.native(target)))
        self._has_left(path)
        self._unflushed.add(paths.parent(target))

    def touch(self, path: str, expected: Stamp, mtime_ns: int, executable: bool) -> None:
        self._require_directories(path, create=False)
        status = os.lstat(self.native(path))
        if self.stamp(path) != expected:
            raise ChangedError
        os.utime(self.native(path), ns=(status.st_atime_ns, mtime_ns))
        if executable != expected.executable:
            os.chmod(self.native(path), access.with_executable(stat.S_IMODE(status.st_mode), executable))

    def make_directory(self, path: str) -> None:
        self._require_directories(f"{path}/_", create=True)

    def remove_directory(self, path: str) -> bool:
        """False if something is still in it."""
        self._require_directories(f"{path}/_", create=False)
        names = os.listdir(self.native(path))
        if not DISPOSABLE.issuperset(names):
            return False
        for name in names:
            patiently(os.unlink, self.native(f"{path}/{name}"))
        patiently(os.rmdir, self.native(path))
        self._has_left(path)
        return True

    def flush(self) -> None:
        """Make every rename so far durable. Only then may it be recorded."""
        while self._unflushed:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                durable.flush_directory(Path(self.native(self._unflushed.pop())))

    def _staged(
        self, path: str, chunks: Iterable[bytes], mtime_ns: int, mode: int
    ) -> contextlib.AbstractContextManager[Path]:
        return durable.staged(Path(self.native(paths.parent(path))), chunks, mode, mtime_ns, sparse=True)

    def _install(self, temporary: Path, path: str) -> Stamp:
        stamp = stamp_of(os.lstat(temporary))
        try:
            rename_if_absent(temporary, Path(self.native(path)))
        except FileExistsError:
            raise ChangedError from None
        self._unflushed.add(paths.parent(path))
        return stamp

    def _take_away(self, path: str, identity: bytes, aside: str) -> None:
        """Looking and then deleting leaves a moment for a write. Renaming first does not.

        `aside` is a conflict copy's name, so a crash here leaves a visible file that gets synced.
        """
        self.release(path)
        stamp, found = self.identify(path)
        if found != identity:
            raise ChangedError
        self.move(path, aside)
        moved = self.stamp(aside)
        # The rename itself moves the ctime, and on FAT the inode. A write as quick as this may not move the mtime.
        in_doubt = is_recent(stamp) or moved.inode != stamp.inode
        was_opened = databases.has_journals(self.native(path)) and databases.is_database(self.native(aside))
        if was_opened or not moved.has_size_and_mtime_of(stamp) or (in_doubt and self.identify(aside)[1] != identity):
            with contextlib.suppress(OSError):
                rename_if_absent(Path(self.native(aside)), Path(self.native(path)))
                self._has_left(aside)
            raise ChangedError

    def _delete(self, path: str) -> None:
        try:
            os.unlink(self.native(path))
        except PermissionError:  # Windows keeps a read-only file, and one that is open
            os.chmod(self.native(path), stat.S_IWRITE)
            patiently(os.unlink, self.native(path))

    def _require_directories(self, path: str, *, create: bool) -> None:
        """Every part above `path` is a real directory with exactly that name."""
        if objection := self.rules.objection(path):
            raise CannotHoldError(objection)
        for directory in reversed(list(paths.ancestors(path))):
            try:
                status = os.lstat(self.native(directory))
            except FileNotFoundError:
                if not create:
                    raise
                os.mkdir(self.native(directory), self.mode_for_directory(directory))
                self._unflushed.add(paths.parent(directory))
                continue
            if is_link(status):
                raise CannotHoldError("A directory above it is a link here, and links are not followed.")
            if not stat.S_ISDIR(status.st_mode):
                raise NotADirectoryError(errno.ENOTDIR, "A file has the name of a directory above it")
            if not self._is_spelled(directory):
                raise OtherSpellingError

    def _is_spelled(self, path: str) -> bool:
        """Given that the disk finds something under this name: whether that is its name."""
        if not self.rules.ignores_case:
            return True
        directory, name = paths.parent(path), paths.to_native(paths.base_name(path))
        if name not in self._listings.get(directory, ()):
            self._listings[directory] = set(os.listdir(self.native(directory)))
        return name in self._listings[directory]

    def _has_left(self, path: str) -> None:
        self._listings.get(paths.parent(path), set()).discard(paths.to_native(paths.base_name(path)))
        self._unflushed.add(paths.parent(path))

    def _is_respelling(self, path: str, target: str) -> bool:
        alike = paths.parent(path) == paths.parent(target) and fold_name(path) == fold_name(target)
        return self.rules.ignores_case and alike and not self._is_spelled(target)

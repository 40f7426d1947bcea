"""Reading and changing the files below one directory.

Three things hold for every method. No link is followed. No file is replaced or deleted unless it still has the bytes
that the caller expects. No file is moved, replaced or deleted while a program has it open for writing.
"""

import contextlib
import errno
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Protocol

from syncsearch.keys.master import MasterKey
from syncsearch.sync.disk import access, databases, in_use
from syncsearch.sync.disk.faults import CannotHoldError, ChangedError, InUseError, OtherSpellingError
from syncsearch.sync.disk.ignore import DISPOSABLE
from syncsearch.sync.disk.platforms import WINDOWS, NameRules, Stamp, fold_name, is_link, long_path, stamp_of
from syncsearch.sync.disk.reading import FileReader, Reading
from syncsearch.system import durable, paths
from syncsearch.system.renaming import TEMPORARY_PREFIX, patiently, rename_if_absent
from syncsearch.vault.records import identity_of

# Some disks count time in steps of two seconds, so a second write that soon can leave the stamp as it was.
RECENT_NS = 2_100_000_000
# Linux flushes a written page within about 30 seconds, or within ten minutes where it is set to spare a battery.
_LONGEST_UNFLUSHED_NS = 600 * 10**9
# A download that was interrupted is kept under a temporary name with this ending.
PARTIAL_SUFFIX = ".partial"
# Below this length a path is legal on every system, so only one of its names can be too long.
_SHORTEST_PATH_LIMIT = 1024


def is_recent(stamp: Stamp) -> bool:
    """Returns whether the file changed so lately that it could change again and keep this stamp."""
    return abs(time.time_ns() - stamp.ctime_ns) < RECENT_NS


def is_partial_download(name: str) -> bool:
    return name.startswith(TEMPORARY_PREFIX) and name.endswith(PARTIAL_SUFFIX)


def _never_cancel() -> None:
    pass


class Stager(Protocol):
    """The content of a new file that writes its own temporary file, so that it can go on after an interruption."""

    def staged(self, directory: Path, mode: int, mtime_ns: int) -> contextlib.AbstractContextManager[Path]:
        """Gives a complete, flushed file in the directory, for the caller to rename."""


NewContent = Iterable[bytes] | Stager


class Folder:
    """A directory tree, addressed by vault paths. It remembers listings, so it serves one pass or one command."""

    def __init__(self, root: Path, key: MasterKey, rules: NameRules | None = None) -> None:
        self.root = root
        self.rules = rules or NameRules.of(root)
        self.mode_for_directory: Callable[[str], int] = lambda path: 0o777  # asked just before one is made
        self.synced_stamp: Callable[[str], Stamp | None] = lambda path: None  # what the ledger has for a path
        self._key = key
        self._prefix = long_path(root).rstrip(os.sep) + os.sep
        self._listings: dict[str, set[str]] = {}  # the names in each directory, where the disk ignores case
        self._unflushed: set[str] = set()  # the directories whose names have changed since the last flush

    def native(self, path: str) -> str:
        """Returns the path in the form that the operating system takes."""
        return self._prefix + paths.to_native(path).replace("/", os.sep)

    def status(self, path: str) -> os.stat_result | None:
        """Returns the path's `lstat`, or None if nothing has exactly this name."""
        try:
            self._require_directories(path, create=False)
            status = os.lstat(self.native(path))
        except (FileNotFoundError, NotADirectoryError, OtherSpellingError):
            return None
        except OSError as error:
            # A name from a system with longer names than this disk's is certainly not on it.
            if error.errno == errno.ENAMETOOLONG and len(os.fsencode(self.native(path))) < _SHORTEST_PATH_LIMIT:
                return None
            raise
        return status if self._is_spelled(path) else None

    def stamp(self, path: str) -> Stamp:
        """Returns the file's stamp. That of a database covers its write-ahead log."""
        stamp = stamp_of(os.lstat(self.native(path)))
        return stamp if self._is_synced_in_parts(path) else databases.stamp_with_log(self.native(path), stamp)

    def can_trust(self, path: str, stamp: Stamp) -> bool:
        """Returns whether any change to the file from now on will change this stamp. Ask before reading the file.

        A write through a memory map moves the file's times only if its page was clean. So a file that is open for
        writing can change unseen until the system has flushed it. SQLite does not write that way.
        """
        if is_recent(stamp):
            return False
        if abs(time.time_ns() - stamp.ctime_ns) > _LONGEST_UNFLUSHED_NS:
            return True
        native = self.native(path)
        return in_use.use_of(native) is not in_use.Use.WRITING or databases.is_database(native)

    def digesting(
        self, path: str, tick: Callable[[], None] = _never_cancel
    ) -> contextlib.AbstractContextManager[Reading]:
        """Gives a file's chunks and their digests as they were at one moment; of a growing file, those at the start.

        The chunks count only once the block has ended, since it raises ChangedError if they may be of two versions.
        `tick` is called during long work, and may raise to cancel.
        """
        self._require_directories(path, create=False)
        reader = FileReader(self.native(path), self._key, self.root / paths.MARKER, tick)
        return reader.reading(is_recent, as_plain_file=self._is_synced_in_parts(path))

    def chunks(self, path: str) -> Iterator[bytes]:
        """Yields a file's bytes, and raises ChangedError after them if they may be of two versions."""
        with self.digesting(path) as (_, chunks):
            for chunk in chunks:
                yield chunk.data

    def identify(self, path: str, tick: Callable[[], None] = _never_cancel) -> tuple[Stamp, bytes]:
        """Reads the file, and returns its stamp and its identity."""
        digests = []
        with self.digesting(path, tick) as (stamp, chunks):
            for chunk in chunks:
                digests.append(chunk.digest)
                tick()
        return stamp, identity_of(digests)

    def is_journal(self, path: str) -> bool:
        """Returns whether the path is a journal file of a database that is here."""
        owner = databases.owner_of(path)
        try:
            if not owner or not self.status(owner):
                return False
            return databases.is_database(self.native(owner)) and not self._is_synced_in_parts(owner)
        except OSError:
            return False

    def release(self, path: str) -> None:
        """Raises InUseError if a program has the file open for writing. Folds a database's journals into it."""
        self._require_directories(path, create=False)
        if self._is_synced_in_parts(path):
            in_use.require_closed(self.native(path))
        else:
            databases.release(self.native(path))

    def require_replaceable(self, path: str) -> None:
        """Raises what `replace` would for a file in use, so that a caller can learn of it before it downloads."""
        self.release(path)
        if WINDOWS:  # which also refuses to rename a file that is only being read
            patiently(os.rename, self.native(path), self.native(path))

    def require_vacant(self, path: str, *, create_parents: bool = True) -> None:
        """Raises an OSError unless a new file can be put at the path."""
        try:
            self._require_directories(path, create=create_parents)
        except FileNotFoundError:
            if create_parents:
                raise
        if os.path.lexists(self.native(path)):
            raise ChangedError if self._is_spelled(path) else OtherSpellingError

    def create(self, path: str, content: NewContent, mtime_ns: int, mode: int) -> Stamp:
        """Puts a whole new file at a path that is free, and returns its stamp."""
        self.require_vacant(path)
        with self._staged(path, content, mtime_ns, mode) as temporary:
            return self._install(temporary, path)

    def replace(
        self, path: str, identity: bytes, aside: str, content: NewContent, mtime_ns: int, executable: bool
    ) -> Stamp:
        """Replaces a file that has this identity, and returns the new stamp. The new file gets the old one's rights.

        If the old file turns out to have another identity, it stays, or at worst ends up at `aside`.
        """
        self._require_directories(path, create=False)
        with self._staged(path, content, mtime_ns, 0o600) as temporary:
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
        """Deletes a file that has this identity. If it has another, it stays, or at worst ends up at `aside`."""
        self._take_away(path, identity, aside)
        self._delete(aside)

    def move(self, path: str, target: str) -> None:
        """Renames a file or a directory to a path that is free, and makes the directories above that."""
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
        """Sets the mtime and the executable bit of a file that still has the expected stamp."""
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
        """Removes a directory that holds nothing of value. Returns False, and leaves it, if it holds anything else."""
        self._require_directories(f"{path}/_", create=False)
        names = os.listdir(self.native(path))
        if not all(name in DISPOSABLE or is_partial_download(name) for name in names):
            return False
        for name in names:
            patiently(os.unlink, self.native(f"{path}/{name}"))
        patiently(os.rmdir, self.native(path))
        self._has_left(path)
        return True

    def flush(self) -> None:
        """Makes every rename so far durable. Only then may the ledger record it."""
        while self._unflushed:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                durable.flush_directory(Path(self.native(self._unflushed.pop())))

    def _is_synced_in_parts(self, path: str) -> bool:
        """Returns whether a database and its journal are to be treated as ordinary files.

        Release 1.0 stores them as that, while its program has them open. To fold them into one here would look like an
        edit and a deletion, which that release would carry out on the live files. So they stay as they came, until a
        program opens the database on this device.
        """
        return self._has_synced_journal(path) and in_use.use_of(self.native(path)) is in_use.Use.NONE

    def _has_synced_journal(self, path: str) -> bool:
        for journal in f"{path}-wal", f"{path}-journal":
            if os.access(self.native(journal), os.F_OK) and (synced := self.synced_stamp(journal)):
                with contextlib.suppress(FileNotFoundError):
                    if synced.has_size_and_mtime_of(stamp_of(os.lstat(self.native(journal)))):
                        return True
        return False

    def _staged(
        self, path: str, content: NewContent, mtime_ns: int, mode: int
    ) -> contextlib.AbstractContextManager[Path]:
        directory = Path(self.native(paths.parent(path)))
        if isinstance(content, Iterable):
            return durable.staged(directory, content, mode, mtime_ns, sparse=True)
        return content.staged(directory, mode, mtime_ns)

    def _install(self, temporary: Path, path: str) -> Stamp:
        """Gives a temporary file its name, unless a program has just taken that."""
        stamp = stamp_of(os.lstat(temporary))
        try:
            rename_if_absent(temporary, Path(self.native(path)))
        except FileExistsError:
            raise ChangedError from None
        self._unflushed.add(paths.parent(path))
        return stamp

    def _take_away(self, path: str, identity: bytes, aside: str) -> None:
        """Renames a file to `aside` if it has this identity, and otherwise raises ChangedError.

        To check a file and then delete it would leave a moment in which a write is lost. So the file is checked,
        renamed, and checked again, when no program can find it by its name any more. `aside` is a conflict copy's
        name, so a crash here leaves a visible file that gets synced.
        """
        self.release(path)
        stamp, found = self.identify(path)
        if found != identity:
            raise ChangedError
        self.move(path, aside)
        try:
            self._require_untouched(aside, path, stamp, identity)
        except OSError:
            with contextlib.suppress(OSError):
                rename_if_absent(Path(self.native(aside)), Path(self.native(path)))
                self._has_left(aside)
            raise

    def _require_untouched(self, aside: str, old_path: str, stamp: Stamp, identity: bytes) -> None:
        """Raises an OSError if a program opened or changed a file just before it was renamed to `aside`."""
        in_use.require_closed(self.native(aside))
        has_new_journal = databases.has_journals(self.native(old_path)) and not self._has_synced_journal(old_path)
        if has_new_journal and databases.is_database(self.native(aside)):
            raise ChangedError
        # The rename itself changes the ctime, and on FAT the inode.
        moved = self.stamp(aside)
        if not moved.has_size_and_mtime_of(stamp):
            raise ChangedError
        # A write as quick as this may have left the mtime as it was.
        if is_recent(stamp) or moved.inode != stamp.inode:
            _, found = self.identify(aside)
            if found != identity:
                raise ChangedError

    def _delete(self, path: str) -> None:
        try:
            os.unlink(self.native(path))
        except PermissionError:  # Windows keeps a read-only file, and one that is open
            os.chmod(self.native(path), stat.S_IWRITE)
            patiently(os.unlink, self.native(path))

    def _require_directories(self, path: str, *, create: bool) -> None:
        """Raises an OSError unless every part above the path is a real directory with exactly that name."""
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
        """Returns whether what the disk finds at this path has exactly this name, and not one in another case."""
        if not self.rules.ignores_case:
            return True
        directory, name = paths.parent(path), paths.to_native(paths.base_name(path))
        if name not in self._listings.get(directory, ()):
            self._listings[directory] = set(os.listdir(self.native(directory)))
        return name in self._listings[directory]

    def _has_left(self, path: str) -> None:
        """Notes that the name is gone from its directory."""
        self._listings.get(paths.parent(path), set()).discard(paths.to_native(paths.base_name(path)))
        self._unflushed.add(paths.parent(path))

    def _is_respelling(self, path: str, target: str) -> bool:
        """Returns whether the disk takes the two paths for one, so that `target` looks taken although it is free."""
        alike = paths.parent(path) == paths.parent(target) and fold_name(path) == fold_name(target)
        return self.rules.ignores_case and alike and not self._is_spelled(target)

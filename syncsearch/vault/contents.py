"""Reading versions back: their bytes, and their text records."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice

from syncsearch.errors import ErrorKind, IntegrityError, SyncError, UnreachableError
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role
from syncsearch.models import Problem, ProblemKind
from syncsearch.store.base import ArchivedError, ObjectStore
from syncsearch.system import paths
from syncsearch.vault.history.own_store import not_here_yet
from syncsearch.vault.history.replica import Replica
from syncsearch.vault.packs import ExtentMissingError, read_extents_in_reach
from syncsearch.vault.records import Extent, Version
from syncsearch.vault.state.suspects import Suspects
from syncsearch.vault.text_records import TextRecord

_MOST_NAMED = 3

Fault = IntegrityError | ArchivedError


def archived_problem(path: str) -> Problem:
    """Returns what to tell the user about a file whose data cannot be read because it is archived."""
    reason = "Some of its data is in the bucket's archive tier. Restore that to an ordinary storage class."
    return Problem(path, reason, ProblemKind.FAILED, ArchivedError.kind)


class ArchivedFilesError(ArchivedError):
    """Some data of these versions is in a bucket's archive tier. The message names the first few."""

    def __init__(self, versions: Collection[Version]) -> None:
        names = ", ".join(sorted({paths.from_bytes(version.path) for version in versions})[:_MOST_NAMED])
        more = f" and {len(versions) - _MOST_NAMED:,} more" if len(versions) > _MOST_NAMED else ""
        super().__init__(f"The bucket has moved data of {names}{more} to an archive tier, where it cannot be read.")
        self.versions = versions


class DamagedFileError(IntegrityError):
    """One version cannot be read back. The rest of the vault may be whole."""

    kind = ErrorKind.DAMAGED_FILE


class ForgottenError(DamagedFileError):
    """Another device replaced the version and pruned it while it was being read. Nothing is damaged."""

    exit_code = SyncError.exit_code
    kind = ErrorKind.CHANGED_MEANWHILE


class NotHereYetError(UnreachableError):
    """The program that syncs the store has not brought this file's data yet. Nothing is damaged."""

    kind = ErrorKind.NOT_HERE_YET


class Contents:
    """Reads versions from the store. Everything is checked against its digest before it is given out."""

    def __init__(self, store: ObjectStore, key: MasterKey, replica: Replica, suspects: Suspects) -> None:
        self._suspects = suspects
        self._store = store
        self._key = key
        self._replica = replica

    def stream(self, version: Version) -> Iterator[bytes]:
        """Yields the version's bytes, a chunk at a time."""
        return self.chunks(version, version.content.chunks)

    def chunks(self, version: Version, extents: Sequence[Extent]) -> Iterator[bytes]:
        """Yields the bytes of some of the version's chunks, in the order given."""
        fetched = read_extents_in_reach(self._store, self._key, Role.CHUNK, extents)
        return self._checked(version, zip(extents, fetched, strict=True))

    def streams(self, versions: Iterable[Version]) -> Iterator[tuple[Version, Iterator[bytes]]]:
        """Yields each version with its bytes, in the order that needs the fewest requests.

        The streams share one series of requests, so each can be read only until the next is asked for.
        """
        ordered = sorted(versions, key=lambda version: version.content.chunks[:1])
        extents = (extent for version in ordered for extent in version.content.chunks)
        fetched = read_extents_in_reach(self._store, self._key, Role.CHUNK, extents)
        for version in ordered:
            chunks = version.content.chunks
            own = zip(chunks, islice(fetched, len(chunks)), strict=True)
            yield version, self._checked(version, own)
            for _ in own:  # skips what the caller left unread
                pass

    def texts(self, versions: Iterable[Version]) -> Iterator[tuple[Version, TextRecord | Fault]]:
        """Yields each version's text record, or what is wrong with it, in no particular order."""
        placed: list[tuple[Extent, Version]] = []
        for version in versions:
            if version.content.text:
                placed.append((version.content.text, version))
            else:
                yield version, TextRecord()
        placed.sort(key=lambda pair: pair[0])
        fetched = read_extents_in_reach(self._store, self._key, Role.TEXT, (extent for extent, _ in placed))
        for (extent, version), record in zip(placed, fetched, strict=True):
            if isinstance(record, IntegrityError):
                record = self._read_moved(Role.TEXT, version, extent, record)
            yield version, record if isinstance(record, Fault) else TextRecord.decode(record)

    def sound_texts(
        self, versions: Sequence[Version], *, skip_forgotten: bool = False
    ) -> Iterator[tuple[Version, TextRecord]]:
        """Yields each version's text record, and raises the first fault.

        Records that are archived are reported together, after all the others have been given.
        """
        archived = []
        for version, record in self.texts(versions):
            if isinstance(record, TextRecord):
                yield version, record
            elif isinstance(record, ArchivedError):
                archived.append(version)
            elif not (skip_forgotten and isinstance(record, ForgottenError)):
                raise record
        if archived:
            raise ArchivedFilesError(archived)

    def _checked(self, version: Version, fetched: Iterator[tuple[Extent, bytes | Fault]]) -> Iterator[bytes]:
        """Yields the chunks that were fetched. It looks elsewhere for a bad one, and raises if that fails."""
        for extent, chunk in fetched:
            if isinstance(chunk, IntegrityError):
                chunk = self._read_moved(Role.CHUNK, version, extent, chunk)
            if isinstance(chunk, ArchivedError):
                raise ArchivedFilesError([version])
            if isinstance(chunk, IntegrityError):
                raise chunk
            yield chunk

    def _read_moved(self, role: Role, version: Version, extent: Extent, fault: IntegrityError) -> bytes | Fault:
        """Returns an extent that could not be read from where the log now puts it, or else the reason for the fault.

        Another device may have pruned or repaired since this one last read the log, and so moved or forgotten the
        extent. Only if nothing like that explains the fault is the version noted as damaged.
        """
        if self._replica.has_news():
            self._replica.catch_up()
        now = self._replica.catalog.version(version.id)
        if now is None or (role is Role.TEXT and now.superseded_by):
            return ForgottenError(f"Another device has just changed {paths.from_bytes(version.path)}.", "Try again.")
        for moved in now.content.extents:
            if moved.digest == extent.digest and extent not in now.content.extents:
                data = next(read_extents_in_reach(self._store, self._key, role, [moved]))
                return self._read_moved(role, now, moved, data) if isinstance(data, IntegrityError) else data
        self._replica.store.require_own()
        if isinstance(fault, ExtentMissingError) and self._replica.expects_late_objects:
            late = not_here_yet(paths.from_bytes(version.path))
            raise NotHereYetError(late.cause, late.advice)
        self._suspects.add({version.id: [extent]})
        part = "Some of its data" if role is Role.CHUNK else "Its indexed text"
        state = "missing" if isinstance(fault, ExtentMissingError) else "altered"
        return DamagedFileError(
            f"{paths.from_bytes(version.path)} is damaged in the store. {part} is {state}.",
            "Sync a device that has a copy of it, or run `syncsearch repair --read-data` there.",
        )

"""Carrying out the part of a plan that changes the folder. Each change is durable before it is recorded."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence

from syncsearch.models import Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.sync.disk import databases
from syncsearch.sync.disk.faults import CannotHoldError, InUseError
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.guards.disks import Disks
from syncsearch.sync.ledger import DIRECTORY_ENTRY, Entry, Ledger, directory_entry, node_of
from syncsearch.sync.observer import Observation
from syncsearch.sync.permissions import Permissions
from syncsearch.sync.tally import Tally
from syncsearch.sync.transfers import Transfers
from syncsearch.sync.trees import Action, Step, is_directory_at
from syncsearch.system import paths
from syncsearch.vault.conflicts import conflict_name, copies_by_content
from syncsearch.vault.contents import NotHereYetError
from syncsearch.vault.records import Version
from syncsearch.vault.vault import Vault

_RECORDED_TOGETHER = 500
_ORDER = (
    Step.FORGET,
    Step.RECORD,
    Step.RESPELL_LOCAL_DIRECTORY,
    Step.SET_ASIDE_LOCAL,
    Step.CARRY_LOCAL,  # before the moves, which are all that shows that the directory was renamed
    Step.MOVE_LOCAL,
    Step.TOUCH_LOCAL,
    Step.REMOVE_LOCAL,
    Step.REMOVE_LOCAL_DIRECTORY,
    Step.ADD_LOCAL_DIRECTORY,
)


def aside(vault: Vault, folder: Folder, path: str) -> str:
    """Returns a name for the file's conflict copy that is free in both the folder and the vault."""

    def is_taken(candidate: str) -> bool:
        return os.path.lexists(folder.native(candidate)) or vault.catalog.holds(candidate)

    return conflict_name(path, vault.device, is_taken)


class LocalActions:
    """Changes the folder, and records each change in the ledger, a few hundred at a time."""

    def __init__(
        self, vault: Vault, folder: Folder, ledger: Ledger, transfers: Transfers, tally: Tally, report: ProgressCallback
    ) -> None:
        self.permissions = Permissions(vault, folder)
        self._vault = vault
        self._folder = folder
        self._ledger = ledger
        self._downloads = transfers.downloads
        self._tally = tally
        self._report = report
        self._updates: dict[str, Entry | None] = {}

    def rearrange(self, actions: Sequence[Action], seen: Observation) -> None:
        """Carries out all the actions that concern the folder or the ledger alone, apart from downloads."""
        with self._recording():
            for step in _ORDER:
                chosen = [action for action in actions if action.step is step]
                meter = Meter(self._report, "Updating the folder", len(chosen))
                for action in reversed(chosen) if step is Step.REMOVE_LOCAL_DIRECTORY else chosen:
                    with self._tally.isolating(action.path, downloading=step is Step.ADD_LOCAL_DIRECTORY):
                        self._carry_out(action, seen)
                    self._record_if_many()
                    meter.advance()

    def download(self, versions: Sequence[Version], replacing: Mapping[str, bytes]) -> None:
        """Writes current versions into the folder, as synced files.

        `replacing` has the identity that each file to be replaced must still have. Any other path must be free.
        """
        with self._recording():
            self._write(versions, replacing, self._arrived)

    def write_as_new(self, versions: Sequence[Version]) -> None:
        """Writes deleted versions at their free paths. The ledger gets no row, so the next round stores them again."""
        with self._recording():
            self._write(versions, {}, lambda path, entry: None)

    def _write(
        self, versions: Sequence[Version], replacing: Mapping[str, bytes], on_written: Callable[[str, Entry], None]
    ) -> None:
        possible = self._with_room(versions, replacing)
        for version, content in self._downloads.contents(self._folder, possible, replacing, self._report):
            path = paths.from_bytes(version.path)
            with self._tally.isolating(path, downloading=True), self._waiting_if_late(path):
                if path in replacing:
                    attributes = version.mtime_ns, version.executable
                    stamp = self._folder.replace(path, replacing[path], self._aside(path), content, *attributes)
                else:
                    stamp = self._folder.create(path, content, version.mtime_ns, self.permissions.for_file(version))
                    self.permissions.note_download(version.document, path, version.mode)
                on_written(path, Entry(node_of(version), stamp))
                self._tally.done(Action(Step.DOWNLOAD, path))
            self._record_if_many()

    def _with_room(self, versions: Sequence[Version], replacing: Mapping[str, bytes]) -> list[Version]:
        """Returns the versions whose paths can take them now, so that nothing is downloaded in vain."""
        possible = []
        for version in versions:
            path = paths.from_bytes(version.path)
            with self._tally.isolating(path, downloading=True):
                if path in replacing:
                    self._folder.require_replaceable(path)
                else:
                    self._folder.require_vacant(path, create_parents=False)
                    if databases.has_log(self._folder.native(path)) and not self._came_with_its_log(version):
                        raise InUseError(databases.LOG_IN_THE_WAY)
                possible.append(version)
        return possible

    @contextlib.contextmanager
    def _waiting_if_late(self, path: str) -> Iterator[None]:
        try:
            yield
        except NotHereYetError:
            self._tally.add(
                Problem(path, "Its data has not reached this device's copy of the store yet.", ProblemKind.WAITING)
            )

    def _came_with_its_log(self, version: Version) -> bool:
        """Returns whether the vault has a log for this database. Release 1.0 stores one, and it may come down first."""
        log = self._vault.catalog.current(version.path + b"-wal")
        return log is not None and log.stored_at >= version.stored_at

    def _aside(self, path: str) -> str:
        return aside(self._vault, self._folder, path)

    def _carry_out(self, action: Action, seen: Observation) -> None:
        step, path, target = action
        remote = seen.trees.remote.get(path)
        match step:
            case Step.FORGET:
                self._updates[path] = None
            case Step.RECORD if remote:
                entry = seen.local_entry(path) if remote.is_file else DIRECTORY_ENTRY
                self._updates[path] = entry._replace(node=remote)
            case Step.RESPELL_LOCAL_DIRECTORY:
                self._folder.move(path, target)
                for below, entry in self._ledger.entries_below(path).items():
                    self._updates |= {below: None, target + below[len(path) :]: entry}
            case Step.SET_ASIDE_LOCAL:
                action = action._replace(target=self._set_aside(path))
            case Step.CARRY_LOCAL if is_directory_at(seen.trees.local, path):
                self._folder.make_directory(target)  # What is in it has actions of its own.
            case Step.CARRY_LOCAL:
                self.permissions.note_move(path, target)
                self._folder.move(path, target)
            case Step.MOVE_LOCAL:
                action = self._move(action, seen)
            case Step.TOUCH_LOCAL if remote:
                self._folder.touch(path, seen.local_entry(path).stamp, *remote.attributes)
                self._updates[path] = Entry(remote, self._folder.stamp(path))
            case Step.REMOVE_LOCAL:
                self._folder.remove(path, seen.trees.base[path].identity, self._aside(path))
                self._updates[path] = None
            case Step.REMOVE_LOCAL_DIRECTORY:
                if not self._folder.remove_directory(path):
                    return
                self._updates[path] = None
            case Step.ADD_LOCAL_DIRECTORY:
                self._folder.make_directory(path)
                self._arrived(path, DIRECTORY_ENTRY)
        self._tally.done(action)

    @functools.cached_property
    def _conflict_copies(self) -> dict[tuple[str, bytes], str]:
        return copies_by_content(self._vault.catalog)

    def _set_aside(self, path: str) -> str:
        """Makes the file a conflict copy, and returns the copy's path. If another device made the same, it is used."""
        if any(original == path for original, _ in self._conflict_copies):
            identity = self._folder.identify(path)[1]
            copy = self._conflict_copies.get((path, identity))
            if copy and not self._folder.status(copy) and not self._ledger.entry(copy):
                self._folder.move(path, copy)
                return copy
            if copy and self._folder.status(copy) and self._folder.identify(copy)[1] == identity:
                self._folder.remove(path, identity, self._aside(path))
                return copy
        self._folder.move(path, target := self._aside(path))
        return target

    def _move(self, action: Action, seen: Observation) -> Action:
        """Follows a rename in the vault, and returns the action as it turned out."""
        _, path, target = action
        base = seen.entries[path]
        self.permissions.note_move(path, target)
        try:
            self._folder.move(path, target)
        except CannotHoldError:
            # The file goes online-only under its new name. An edit stays, as a new file under the old one.
            if seen.trees.local[path].identity == base.node.identity:
                self._folder.remove(path, base.node.identity, self._aside(path))
            self._updates[path] = None
            self._tally.again |= {path, target}
            return Action(Step.FORGET, path)
        self._updates[path] = None
        self._arrived(target, base._replace(trusted=False))
        return action

    def _arrived(self, path: str, entry: Entry) -> None:
        """Notes a row for the path, and for the directories above it, which may have been made for it."""
        self._updates |= dict.fromkeys(paths.ancestors(path), DIRECTORY_ENTRY) | {path: entry}

    @contextlib.contextmanager
    def _recording(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._record()

    def _record_if_many(self) -> None:
        if len(self._updates) >= _RECORDED_TOGETHER:
            self._record()

    def _record(self) -> None:
        """Makes the changes so far durable, and then writes their rows."""
        updates, self._updates = self._updates, {}
        self._folder.flush()
        for path in [path for path, entry in updates.items() if entry == DIRECTORY_ENTRY]:
            with contextlib.suppress(OSError):
                updates[path] = directory_entry(os.lstat(self._folder.native(path)))
        # What was written just after a disk went lies under its mount point, and is hidden when the disk is back.
        away = Disks(self._vault, self._folder, self._ledger).changed() if updates else set()
        with self._vault.database.transaction() if updates else contextlib.nullcontext():
            self._ledger.update({path: each for path, each in updates.items() if not paths.is_within(path, away)})
            self.permissions.save()

"""Every operation of the public API, carried out in the process that owns the vault."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Literal

from syncsearch.errors import IntegrityError, UsageError
from syncsearch.keys.recovery import format_recovery_key
from syncsearch.models import (
    Activity,
    Checkup,
    Conflict,
    DeletedFile,
    DeviceInfo,
    Erased,
    Event,
    EventKind,
    Excerpt,
    File,
    HoldAnswer,
    Listing,
    Outcome,
    Problem,
    Progress,
    ProgressCallback,
    Pruned,
    Rendering,
    SearchResult,
    ServerView,
    Space,
    Status,
    Storage,
    SyncthingAccess,
    Tree,
    Upheaval,
    Usage,
    Version,
)
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.models.settings import checked_changes
from syncsearch.operations import health, hosting, maintenance, rereading, writing
from syncsearch.operations.background import Background
from syncsearch.operations.calls import Calls
from syncsearch.operations.device import Device
from syncsearch.operations.files import browsing, conflicts, erasing, excluding, export, getting_back, ranges
from syncsearch.operations.files.previews import Previews
from syncsearch.operations.naming import full_path, vault_path
from syncsearch.operations.reporting import activity, devices, dismissing, server_view, status, usage, waiting_names
from syncsearch.operations.settings import configure
from syncsearch.operations.setup import checked_scheme
from syncsearch.sync import placement
from syncsearch.sync.engine import EVERYTHING, SERVING_COMMIT_PAIRS, Engine
from syncsearch.sync.hosts import fetching
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.upkeep import rekey
from syncsearch.upkeep.prune import prune
from syncsearch.upkeep.prune_plan import FOR_EVER, PruneOptions
from syncsearch.upkeep.repair.request import RepairOptions
from syncsearch.upkeep.upgrade import upgrade
from syncsearch.vault import records, unlocking
from syncsearch.vault.freshness import Need
from syncsearch.vault.indexing.filling import keep_private_index_current
from syncsearch.vault.locations import absolute, require_apart
from syncsearch.vault.postings import COMMIT_PAIRS

# These may use the home's reserve of disk space. A sync may not, since it would use all of it up.
_WORK_ON_A_FULL_DISK = ("search", "status", "evict", "prune")


class Service(Calls):
    """Carries out the calls, on any thread. `Session` says what each of them does for its caller."""

    def __init__(self, device: Device, loop: Background) -> None:
        self.device = device
        self.loop = loop
        self.is_daemon = False
        self._previews = Previews(device)

    def perform(self, method: str, **parameters: Any) -> Any:
        """Makes one of the calls. Both the socket and a session in this process come through here."""
        room = self.device.reserve.borrowed() if method in _WORK_ON_A_FULL_DISK else contextlib.nullcontext()
        with room, health.following_up(self.device, method), self.device.diagnosing():
            return getattr(self, method)(**parameters)

    # Searching

    def search(
        self,
        query: str,
        limit: int | None = 20,
        snippets: bool = True,
        best: bool = False,
        deleted: bool = False,
        *,
        report: ProgressCallback,
    ) -> SearchResult:
        searcher, limit, report = self.device.searcher, _checked_limit(limit), self.device.stoppable(report)
        if deleted:
            return searcher.search_deleted(query, limit, snippets, best, self.device.pool, report)
        result = searcher.search(query, limit, snippets, best, report)
        if best:
            result = waiting_names.with_waiting(self.device, self.loop, result, query, limit)
        return hosting.with_newer(self.device.engine, result, is_followed=self.is_daemon)

    def search_names(self, query: str, limit: int | None = 20) -> SearchResult:
        result = self.device.searcher.search_names(query, _checked_limit(limit))
        result = waiting_names.with_waiting(self.device, self.loop, result, query, limit, as_typed=True)
        return hosting.with_newer(self.device.engine, result, is_followed=True)

    def complete(self, text: str, limit: int = 8) -> list[str]:
        return self.device.searcher.complete(text, limit)

    def snippets(self, query: str, paths: list[str], best: bool = False) -> list[Excerpt]:
        vault = self.device.vault
        versions = [vault.catalog.current(self._raw_path(path)) for path in paths]
        found = iter(self.device.searcher.snippets(query, [version for version in versions if version], best))
        return [next(found) if version else Excerpt() for version in versions]

    def preview(
        self,
        path: str,
        query: str = "",
        best: bool = False,
        version: str | None = None,
        length: int | None = None,
        *,
        report: ProgressCallback,
    ) -> Excerpt:
        chosen = self._version(path, version)
        return self._previews.text(chosen, query, best, _checked_limit(length), self.device.stoppable(report))

    def render(
        self,
        path: str,
        query: str = "",
        best: bool = False,
        version: str | None = None,
        page: int | None = None,
        width: int = 1000,
        max_download: int | None = None,
        *,
        report: ProgressCallback,
    ) -> Rendering:
        chosen = self._version(path, version)
        return self._previews.render(chosen, query, best, page, width, max_download, self.device.stoppable(report))

    # Files

    def files(self, path: str = "", refresh: bool = True, wait: bool = True) -> list[File]:
        vault = self.device.vault
        if refresh:
            self.device.refresh(Need.CURRENT if wait else Need.PROMPT)
        with vault.snapshot():
            root = self._path(path)
            if root and not vault.catalog.holds(root):
                raise placement.not_in_vault(root)
            rows = vault.catalog.files_below(paths.to_bytes(root))
            held = self.device.engine.ledger.held_among(row.path for row in rows)
        return [File(row.path, row.size, as_datetime(row.mtime_ns), row.path in held) for row in rows]

    def browse(self, path: str = "") -> Listing:
        return browsing.browse(self.device.engine, self._path(path))

    def space(self) -> Space:
        return browsing.space(self.device.engine)

    def conflicts(self) -> list[Conflict]:
        return conflicts.conflicts(self.device.vault)

    def settle(self, path: str, keep: str, *, report: ProgressCallback) -> Outcome:
        return self._place(partial(conflicts.settle, keep=keep), [path], report)

    def history(self, path: str, *, report: ProgressCallback) -> list[Version]:
        self.device.refresh_or_warn(report)
        return [
            Version(
                version=records.version_name(version.id),
                size=version.content.size,
                mtime=as_datetime(version.mtime_ns),
                device=version.device,
                stored=as_datetime(version.stored_at * 10**9),
                current=not version.superseded_by,
            )
            for version in self._history(path)
        ]

    def save(self, path: str, target: str, version: str | None = None, *, report: ProgressCallback) -> None:
        self.device.refresh(Need.CURRENT)
        export.save(self.device.vault, self._version(path, version), full_path(target), self.device.stoppable(report))

    def read(
        self, path: str, version: str | None = None, *, write: Callable[[bytes], object], report: ProgressCallback
    ) -> None:
        self.device.refresh(Need.CURRENT)
        chosen = self._version(path, version)
        meter = Meter(self.device.stoppable(report), "Downloading", chosen.content.size, "bytes")
        for chunk in meter.counting(self.device.vault.contents.stream(chosen)):
            write(chunk)

    def tree(self, at: str | None = None, refresh: bool = True, unless: str = "") -> Tree:
        if refresh and (not unless or self.device.vault.has_news()):
            self.device.vault.refresh(Need.PROMPT if unless else Need.CURRENT)
        return ranges.tree(self.device.vault, at, unless)

    def read_range(
        self,
        offset: int,
        length: int,
        path: str = "",
        version: str | None = None,
        handle: str = "",
        *,
        write: Callable[[bytes], object],
    ) -> None:
        vault = self.device.vault
        if bool(path) == bool(handle) or (handle and version):
            raise UsageError("A range is read by a path, with or without a version, or by a handle alone.")
        if path:
            vault.refresh()
        chosen = self._version(path, version) if path else ranges.version_for(vault, handle)
        for piece in ranges.pieces(vault, chosen, offset, length):
            write(piece)

    def restore(self, target: str, at: str | None = None, *, report: ProgressCallback) -> Outcome:
        self.device.refresh(Need.CURRENT)
        return getting_back.restore(self.device.vault, full_path(target), at, self.device.stoppable(report))

    def deleted(self, path: str = "", refresh: bool = True, wait: bool = True) -> list[DeletedFile]:
        if refresh:
            self.device.refresh(Need.CURRENT if wait else Need.PROMPT)
        with self.device.vault.snapshot():
            return getting_back.deleted_files(self.device.vault, self._path(path))

    def undelete(self, paths: list[str], since: str | None = None, *, report: ProgressCallback) -> Outcome:
        return self._place(partial(getting_back.undelete, since=since), paths, report)

    def revert(self, paths: list[str], to: str, dry_run: bool = False, *, report: ProgressCallback) -> Outcome:
        return self._place(partial(getting_back.revert, moment=to, dry_run=dry_run), paths, report)

    def reindex(self, paths: list[str], download: bool = False, *, report: ProgressCallback) -> Outcome:
        self.device.refresh(Need.CURRENT)
        self.device.vault.require_writable()
        roots = [self._path(path) for path in paths]
        for root in roots:
            if root and not self.device.vault.catalog.holds(root):
                raise placement.not_in_vault(root)
        return rereading.reread(self.device, roots, download, self.device.stoppable(report))

    def fetch(self, paths: list[str], *, report: ProgressCallback) -> Outcome:
        return self._place(fetching.fetch, paths, report)

    def evict(self, paths: list[str], *, report: ProgressCallback) -> Outcome:
        return self._place(placement.evict, paths, report)

    def remove(self, paths: list[str], *, report: ProgressCallback) -> Outcome:
        return self._place(placement.remove, paths, report)

    def erase(self, paths: list[str], dry_run: bool = False, *, report: ProgressCallback) -> Erased:
        roots = [self._path(path) for path in paths]
        with self._working(report, resume=False) as reporter:
            return erasing.erase(self.device, roots, dry_run, reporter)

    def exclude(self, paths: list[str], remove_stored: bool = False, *, report: ProgressCallback) -> Outcome:
        return self._place(partial(excluding.exclude, remove_stored=remove_stored), paths, report)

    # Syncing

    def sync(
        self,
        dry_run: bool = False,
        deletions: Literal["hold", "allow", "restore"] = "hold",
        read_all: bool = False,
        *,
        report: ProgressCallback,
    ) -> Outcome:
        if deletions not in ("hold", "allow", "restore"):
            raise UsageError(f"{deletions!r} is not a way to treat deletions.", "Use hold, allow or restore.")
        with self._working(report) as reporter:
            engine = self.device.engine
            engine.commit_pairs = SERVING_COMMIT_PAIRS if self.is_daemon else COMMIT_PAIRS
            if warning := excluding.pattern_warning(engine):
                report(Progress("Syncing", notice=warning))
            if read_all:
                engine.ledger.distrust_stamps()
            if dry_run:
                engine.prepare(reporter)
                return engine.preview(reporter, deletions)
            with health.healing_afterwards(self.device, reporter):
                outcome = engine.sync(EVERYTHING, reporter, deletions)
            self.device.set_trouble(None)
        if warning := writing.store_warning(self.device.vault):
            report(Progress("Syncing", notice=warning))
        if self.is_daemon:
            return outcome
        reread = rereading.reread(self.device, [""], False, self.device.stoppable(report))
        return Outcome(
            outcome.changes + reread.changes, outcome.problems + [each for each in reread.problems if not each.path]
        )

    def answer_hold(self, hold_id: int, answer: HoldAnswer, *, report: ProgressCallback) -> Outcome:
        if answer not in (HoldAnswer.ALLOW, HoldAnswer.RESTORE):
            raise UsageError(f"{answer!r} is not an answer to a hold.", "Use allow or restore.")
        with self._working(report) as reporter:
            return self.device.engine.answer_hold(hold_id, answer, reporter)

    def report_changed(self, paths: list[str]) -> None:
        self.loop.note([self._path(path) for path in paths])
        self.loop.start(watch=False)

    def status(self) -> Status:
        return status.status(self.device, self.loop, self.is_daemon)

    def devices(self, *, report: ProgressCallback) -> list[DeviceInfo]:
        return devices.devices(self.device, report)

    def forget_device(self, device_id: str) -> None:
        devices.forget_device(self.device.vault, device_id)
        self.device.events.emit(Event(EventKind.STATE))

    def activity(self, path: str = "", limit: int | None = 100, *, report: ProgressCallback) -> Activity:
        self.device.refresh_or_warn(report)
        return activity.activity(self.device.vault, self._path(path), _checked_limit(limit))

    def usage(self, keep_days: int | None = None, *, report: ProgressCallback) -> Usage:
        return usage.usage(self.device, keep_days, self.device.stoppable(report))

    def server_view(self) -> ServerView:
        return server_view.server_view(self.device)

    def dismiss(self, problems: list[Problem], upheavals: list[Upheaval]) -> None:
        dismissing.dismiss(self.device.vault.database, [*problems, *upheavals])
        self.device.events.emit(Event(EventKind.STATE))

    def pause(self) -> None:
        self.loop.paused = True
        self.device.events.emit(Event(EventKind.STATE))

    def resume(self) -> None:
        self.loop.paused = False
        self.loop.look_now()
        self.device.events.emit(Event(EventKind.STATE))

    def stop(self) -> None:
        self.device.stop()

    # Upkeep

    def verify(self, read_data: bool = False, search_index: bool = False, *, report: ProgressCallback) -> Checkup:
        vault = self.device.vault
        findings = health.verify(self.device, read_data, search_index, self.device.stoppable(report))
        data = "every stored chunk" if read_data else "that all data is present"
        note = f"Checked {vault.catalog.position.number:,} commits, {data}, and the index's position."
        return Checkup([note], findings.problems())

    def repair(
        self,
        index: str | None = None,
        scheme: str | None = None,
        index_token: str | None = None,
        index_ca: str | None = None,
        read_data: bool = False,
        accept_loss: bool = False,
        refill: bool = False,
        *,
        report: ProgressCallback,
    ) -> Checkup:
        location, chosen = None if index is None else absolute(index), checked_scheme(scheme) if scheme else None
        require_apart(self.device.config.folder, index=location or "")
        request = RepairOptions(location, chosen, index_token, index_ca, read_data, accept_loss, refill)
        with self._working(report, resume=False) as reporter:
            return maintenance.repair(self.device, request, reporter)

    def prune(
        self, keep_days: int = 30, dry_run: bool = False, unclaimed: bool = False, *, report: ProgressCallback
    ) -> Pruned:
        if keep_days < 0:
            raise UsageError("The number of days to keep cannot be negative.", "Use 0 to keep no history.")
        with self._working(report) as reporter:
            return prune(self.device.vault, PruneOptions(min(keep_days, FOR_EVER), unclaimed), dry_run, reporter)

    def upgrade(self, *, report: ProgressCallback) -> Checkup:
        with self._working(report) as reporter:
            self.device.engine.pending_paths |= EVERYTHING  # permissions can be stored now
            return upgrade(self.device.vault, reporter)

    def move_store(self, storage: Storage, *, report: ProgressCallback) -> Checkup:
        with self._working(report) as reporter:
            return maintenance.move_store(self.device, storage, reporter)

    def hand_over(self, device_id: str) -> None:
        with self._working(ignore_progress):
            writing.hand_over(self.device.vault, device_id)

    def take_over(self) -> None:
        with self._working(ignore_progress, resume=False):
            writing.take(self.device.vault)

    # Keys and settings

    def recovery_key(self) -> str:
        return format_recovery_key(self.device.key)

    def set_passphrase(self, passphrase: str) -> None:
        store = self.device.vault.store
        with contextlib.suppress(IntegrityError):  # a new passphrase is how a damaged one is mended
            self.device.refresh(Need.CURRENT)
        unlocking.set_passphrase(self.device.home, store, self.device.key, passphrase)

    def draw_key(self, passphrase: str | None = None) -> str:
        """Returns a new recovery key and changes nothing, so that the user sees it before `rekey` depends on it."""
        self.device.refresh(Need.CURRENT)
        return maintenance.draw_key(self.device, passphrase)

    def rekey(
        self,
        recovery_key: str,
        passphrase: str | None = None,
        index_token: str | None = None,
        *,
        report: ProgressCallback,
    ) -> Checkup:
        with self._working(report) as reporter:
            return maintenance.change_key(self.device, recovery_key, passphrase, index_token, reporter)

    def reseal(self, *, report: ProgressCallback) -> Checkup:
        with self._working(report) as reporter:
            return rekey.reseal(self.device.vault, reporter)

    def unlock(self, passphrase: str | None = None, recovery_key: str | None = None) -> None:
        with self._working(ignore_progress, resume=False):
            maintenance.take_new_key(self.device, unlocking.Secrets(passphrase, recovery_key))

    def configure(
        self, store: Storage | None = None, syncthing: bool | SyncthingAccess | None = None, **settings: object
    ) -> None:
        changes = checked_changes(settings | {"folder": settings.get("folder") or None})
        with self.device.at_full_speed(), self._working(ignore_progress, resume=False):
            configure(self.device, changes, store, syncthing)

    def close(self) -> None:
        """Ends all work, closes the vault and tells the subscribers."""
        self.device.stop()
        self.device.pool.close()
        with self.device.at_full_speed():
            self.loop.join()
        self.device.close()
        self.device.events.emit(Event(EventKind.STOPPED))

    @contextlib.contextmanager
    def _working(self, report: ProgressCallback, *, resume: bool = True) -> Iterator[ProgressCallback]:
        """Takes the device's turn and gives its callback. With `resume`, it first finishes what was interrupted."""
        try:
            with self.device.working(report) as reporter:
                if resume:
                    maintenance.resume_transitions(self.device, reporter)
                yield reporter
        finally:
            self.loop.look_now()

    def _place(
        self,
        how: Callable[[Engine, Sequence[str], ProgressCallback], Outcome],
        chosen: list[str],
        report: ProgressCallback,
    ) -> Outcome:
        """Runs an operation that changes where files are kept, on the given paths and in the device's turn."""
        roots = [self._path(path) for path in chosen]
        try:
            with self._working(report) as reporter:
                outcome = how(self.device.engine, roots, reporter)
                keep_private_index_current(self.device.vault)
                return outcome
        finally:
            self.device.events.emit(Event(EventKind.CHANGED, local_only=True))  # a commit sends its own

    def _path(self, typed: str) -> str:
        """Returns the path in the vault that the caller's path stands for."""
        return vault_path(typed, self.device.config.folder, self.device.vault.catalog)

    def _raw_path(self, typed: str) -> bytes:
        return paths.to_bytes(self._path(typed))

    def _history(self, path: str) -> list[records.Version]:
        """Returns a file's versions, newest first, or raises UsageError if it has none."""
        if versions := self.device.vault.catalog.history(self._raw_path(path)):
            return versions
        if self.device.vault.catalog.is_directory(self._raw_path(path)):
            raise UsageError(f"{path} is a directory.", "Name a file in it, or use `syncsearch fetch`.")
        raise UsageError(f"The vault has no file {path}, and no record of one.", "See `syncsearch ls`.")

    def _version(self, path: str, name: str | None) -> records.Version:
        """Returns the version of that name, or with None the current one."""
        versions = self._history(path)
        for version in versions:
            if name == records.version_name(version.id) or (name is None and not version.superseded_by):
                return version
        cause = f"{path} was deleted." if name is None else f"{path} has no version {name}."
        raise UsageError(cause, "`syncsearch history` lists its versions, and `get --version` brings one back.")


def _checked_limit(limit: int | None) -> int | None:
    """Returns a limit that SQLite can take, or raises UsageError."""
    if limit is not None and limit < 1:
        raise UsageError("The limit must be 1 or more.", "Leave it empty for all results.")
    return limit and min(limit, 2**62)

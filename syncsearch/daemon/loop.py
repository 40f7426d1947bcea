"""Syncing in the background: when to run a pass, over which paths, and when to leave the machine alone.

`SyncLoop.turn` makes every decision and never waits, and the loop's thread only calls it and sleeps. So a test can
give the loop a clock of its own, report changes with `note`, and take turns without a thread or real time.

Nothing here logs a path or an error's text, which could name a file: a service manager keeps logs on disk.
"""

import contextlib
import logging
import os
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Set
from pathlib import Path

from syncsearch.daemon.hints import Hints
from syncsearch.daemon.schedule import Schedule
from syncsearch.errors import CancelledError, SyncSearchError, UnreachableError
from syncsearch.models import ChangeAction, Outcome, ProblemKind, Progress
from syncsearch.operations.device import Device
from syncsearch.sync.disk.databases import owner_of
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.disk.watcher import Watcher
from syncsearch.sync.engine import EVERYTHING, SERVING_COMMIT_PAIRS
from syncsearch.sync.guards.disks import Disks
from syncsearch.system import paths

_PAUSE_FILE = "paused"  # in the home, for as long as the daemon is paused
_SHORTEST_SLEEP = 0.1
_PAUSED_SLEEP = 60.0
_RETRIED = (ProblemKind.FAILED, ProblemKind.WAITING, ProblemKind.DAMAGED)

log = logging.getLogger("syncsearch")


def log_fault(error: Exception) -> None:
    """Logs an unexpected error's type and its place in the code, but not its text, which could name a file."""
    log.error("%s at\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))


class SyncLoop:
    """Runs passes for the changes that a watcher or a host application reports, and for other devices' news."""

    def __init__(self, device: Device, clock: Callable[[], float] = time.monotonic) -> None:
        self.hints = Hints()
        self.schedule = Schedule(clock())
        self.watcher: Watcher | None = None  # only the daemon has one
        self._device = device
        self._clock = clock
        self._paused = False
        self._ignore = Ignore([])  # as last read
        self._volumes: dict[str, str] | None = None
        self._needs_full_scan = False
        self._was_asked_to_look = threading.Event()
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sync", daemon=True)

    @property
    def paused(self) -> bool:
        return self._paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._paused = paused
        self._save_pause()

    @property
    def is_watched(self) -> bool:
        return self.watcher is not None and not self.watcher.blind_spots

    @property
    def watch_trouble(self) -> str:
        return self.watcher.trouble if self.watcher else ""

    def waiting(self) -> list[str]:
        return self.hints.waiting()

    def start(self, *, watch: bool) -> None:
        if watch and not self.watcher:
            with contextlib.suppress(SyncSearchError):  # the first pass meets the same error, and reports it
                self._ignore = self._device.engine.ignore()
            watcher = Watcher(self.note)
            watcher.keep_alive(Path(self._device.config.folder), self._ignore)
            self.watcher, self._needs_full_scan = watcher, True
            self.paused = self._paused or (self._device.home.directory / _PAUSE_FILE).exists()
            self.look_now()
        if self._thread.ident is None:
            self._thread.start()

    def note(self, changed: Iterable[str]) -> None:
        # A database waits as one with its journal files.
        self.hints.add((each for path in changed for each in {path, owner_of(path) or path}), self._clock())
        self._wake.set()

    def look_now(self) -> None:
        self._was_asked_to_look.set()
        self._wake.set()

    def join(self) -> None:
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join()
        if self.watcher:
            self.watcher.stop()

    def turn(self) -> float:
        """Does what is due now, which is at most one pass. Returns the seconds until the next turn is needed."""
        if self._paused:
            return _PAUSED_SLEEP
        try:
            self._sync_if_due(self._clock())
        except CancelledError:
            self.schedule.retry_by(self._clock())
        except Exception as error:
            self._note_failure(error)
        if self.hints.waiting():
            return _SHORTEST_SLEEP
        return max(min(self.schedule.poll_at, self.schedule.retry_at) - self._clock(), _SHORTEST_SLEEP)

    def _run(self) -> None:
        while True:
            self._wake.clear()
            if self._device.stopping.is_set():
                return
            seconds = self.turn()
            if seconds > _SHORTEST_SLEEP:
                self._wake.wait(seconds)
            else:
                self._device.stopping.wait(seconds)  # not `_wake`, or a flood of file events would make a turn each

    def _save_pause(self) -> None:
        """Makes a daemon's pause last through a restart. That of a program with a session of its own ends with it."""
        file = self._device.home.directory / _PAUSE_FILE
        try:
            if not self._paused:
                file.unlink(missing_ok=True)
            elif self.watcher:
                file.touch(0o600)  # empty, so that a full disk takes it too
        except OSError as error:
            log.warning("A restart will not know whether syncing was paused: %s.", error.strerror)

    def _sync_if_due(self, now: float) -> None:
        """Runs a pass if a change has settled, a scan or a retry is due, or a poll finds news in the store."""
        scope, unsettled = self._take_hints(now)
        if self._was_asked_to_look.is_set():
            self._was_asked_to_look.clear()
            self.schedule.retry_by(now)
        is_due = now >= self.schedule.retry_at
        is_poll_due = now >= self.schedule.poll_at
        if is_poll_due:
            self.schedule.polled(self._device.config.store, now)
        if not (scope or is_due or is_poll_due):
            return
        if self.watcher and (unwatched := self._unwatched_paths(self.watcher, now)):
            if self._device.trouble:  # a scan waits for the next retry, and is no reason to bring that forward
                self._device.engine.pending_paths |= unwatched
                self.schedule.scanned_blind_spots(now, now)
            else:
                scope |= unwatched
        if is_poll_due and not self._device.trouble:
            self._ask_host()
            is_due = is_due or bool(scope) or self._store_has_news()
        if scope or is_due:
            self._run_pass(scope, unsettled)

    def _take_hints(self, now: float) -> tuple[set[str], set[str]]:
        """Returns the changed paths that are ready for a pass, and those that are still being written."""
        for path in self.hints.throttled(now):
            if not os.path.lexists(Path(self._device.config.folder, paths.to_native(path))):
                self.hints.stop_throttling(path)  # so that both names of a renamed file are seen together
        settled, unsettled = self.hints.take_settled(now)
        if settled:
            self._ignore = self._device.engine.ignore()
        return {path for path in settled if owner_of(path) not in unsettled and self._matters(path)}, unsettled

    def _matters(self, path: str) -> bool:
        """Returns False for an ignored path, so that a build which churns there costs no request."""
        return not (self._ignore.covers(path, False) and self._ignore.covers(path, True))

    def _unwatched_paths(self, watcher: Watcher, now: float) -> Set[str]:
        """Keeps the watch alive, and returns what has to be scanned now because its events cannot be relied on."""
        is_blind_scan_due = now >= self.schedule.blind_scan_at
        if self._have_disks_changed():
            watcher.stop()
        # A watch that could not be started is tried again only when the folder is scanned anyway.
        if is_blind_scan_due or not watcher.failure:
            self._needs_full_scan |= watcher.keep_alive(Path(self._device.config.folder), self._ignore)
        if self._needs_full_scan or now >= self.schedule.full_scan_at:
            return EVERYTHING
        return watcher.blind_spots if is_blind_scan_due else set()

    def _have_disks_changed(self) -> bool:
        """Returns whether a disk was mounted in the folder or taken away. No event tells of that."""
        engine = self._device.engine
        volumes = Disks(engine.vault, engine.open_folder(), engine.ledger).volumes()
        before, self._volumes = self._volumes, {path: volume for path, volume in volumes.items() if volume}
        return before is not None and before != self._volumes

    def _ask_host(self) -> None:
        """Notes the paths that the host, if there is one, has changed or heard of since the last poll."""
        if (evicted_files := self._device.engine.evicted_files) and (changed := evicted_files.changed_paths()):
            self.note(changed)

    def _store_has_news(self) -> bool:
        self._device.engine.require_folder()
        return self._device.engine.has_news()

    def _run_pass(self, scope: Set[str], unsettled: Set[str]) -> None:
        """Runs a pass over `scope` and all that earlier passes left undone, and schedules what follows from it."""
        device, started = self._device, self._clock()
        if self._needs_full_scan:
            scope, self._needs_full_scan = scope | EVERYTHING, False
        self.schedule.clear_retry()
        device.engine.pending_paths |= scope  # before the wait for the device's turn, so that `status` lists them
        covered = device.engine.pending_paths.copy()
        try:
            outcome = self._sync(scope, unsettled)
        except BaseException:
            device.engine.pending_paths |= scope  # a command's pass may have cleared them during that wait
            raise
        if "" in covered:
            self.schedule.scanned_everything(device.engine.ledger.count_files(), self._clock())
        blind_spots = self.watcher.blind_spots if self.watcher else set()
        if blind_spots and all(paths.is_within(path, covered) for path in blind_spots):
            self.schedule.scanned_blind_spots(started, self._clock())
        self._ignore = device.engine.ignore()  # the pass may have found new patterns of which no event told
        self._note_outcome(outcome)

    def _sync(self, scope: Set[str], unsettled: Set[str]) -> Outcome:
        """Takes the device's turn and syncs. Raises CancelledError to give way to a pause, a command or a new save."""

        def report(progress: Progress) -> None:
            if self._paused or self._device.others_are_waiting:
                raise CancelledError
            if progress.notice:
                log.warning(progress.notice)

        with self._device.working(report, background=True) as reporter:
            engine = self._device.engine
            engine.commit_pairs = SERVING_COMMIT_PAIRS
            if "" in engine.pending_paths:
                engine.ledger.distrust_daily_slice(time.time())
            engine.transfers.has_other_work = self._has_settled_changes
            try:
                return engine.sync(scope, reporter, unsettled=unsettled)
            finally:
                engine.transfers.has_other_work = None  # a user's own `sync` or `fetch` gives way to nothing

    def _has_settled_changes(self) -> bool:
        return any(self._matters(path) for path in self.hints.settled(self._clock()))

    def _note_outcome(self, outcome: Outcome) -> None:
        """Ends any trouble after a pass that ran to its end, and sets a retry for the files that it left."""
        now = self._clock()
        self.hints.note_stored((each.path for each in outcome.changes if each.action == ChangeAction.UPLOAD), now)
        if self._device.set_trouble(None):
            log.info("Syncing again.")
        if count := len(outcome.changes):
            self.schedule.changed(self._device.config.store, now)
            log.info("Synced %d %s.", count, "change" if count == 1 else "changes")
        if any(problem.kind in _RETRIED for problem in outcome.problems):
            self.schedule.failed(now)
        else:
            self.schedule.succeeded()
        # A file that is open for writing is stored after a bounded wait, of whose end no event tells.
        if (seconds := self._device.engine.transfers.busy.seconds_to_next_try()) is not None:
            self.schedule.retry_by(now + seconds)

    def _note_failure(self, error: Exception) -> None:
        """Makes an error the device's trouble, and sets a retry."""
        if not isinstance(error, SyncSearchError):
            log_fault(error)
        self.schedule.failed(self._clock())
        if not isinstance(error, UnreachableError):
            self._needs_full_scan = True  # the folder itself may be the cause, and then its events say too little
        if self._device.set_trouble(error):
            log.warning("Syncing is %s. `syncsearch status` says why.", self._device.state)

"""Syncing in the background: when to run a pass, and when to leave the machine alone."""

import logging
import os
import threading
import time
import traceback
from collections.abc import Iterable, Set
from pathlib import Path
from typing import TYPE_CHECKING

from syncsearch.daemon.hints import Hints
from syncsearch.errors import CancelledError, SyncSearchError, UnreachableError
from syncsearch.models import ChangeAction, Outcome, ProblemKind, Progress
from syncsearch.operations.device import Device
from syncsearch.sync.disk.databases import owner_of
from syncsearch.sync.engine import EVERYTHING, SERVING_COMMIT_PAIRS
from syncsearch.sync.guards.disks import Disks
from syncsearch.system import paths
from syncsearch.vault.locations import is_directory

if TYPE_CHECKING:
    from syncsearch.sync.disk.watcher import Watcher

POLL_SECONDS = {"directory": 2.0, "cloud": 10.0}
# A vault at rest is asked up to this much less often. Each look wakes the processor, and one at a bucket is billed.
IDLE_POLL_FACTOR = {"directory": 2, "cloud": 6}
FULL_SCAN_SECONDS = 900.0
_SCAN_SECONDS_PER_FILE = 0.072  # so that scanning a large folder that is watched takes 0.03 % of a core
_RAREST_SCAN_SECONDS = 7200.0
UNWATCHED_SCAN_SECONDS = 10.0
FIRST_RETRY_SECONDS = 2.0
LAST_RETRY_SECONDS = 120.0
_TICK = 0.1

log = logging.getLogger("syncsearch")


def log_fault(error: Exception) -> None:
    """The error's text could name a file, so only its type and the place in the code are logged."""
    log.error("%s at\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))


def poll_interval(store: str, idle_seconds: float) -> float:
    kind = "directory" if is_directory(store) else "cloud"
    return min(max(POLL_SECONDS[kind], idle_seconds / 10), IDLE_POLL_FACTOR[kind] * POLL_SECONDS[kind])


def scan_interval(files: int) -> float:
    """While the folder is watched, a scan only catches what no event told of."""
    return max(FULL_SCAN_SECONDS, min(files * _SCAN_SECONDS_PER_FILE, _RAREST_SCAN_SECONDS))


class SyncLoop:
    """Nothing here logs a path or an error's text, which could name a file: a service manager keeps logs on disk."""

    def __init__(self, device: Device) -> None:
        self.hints = Hints()
        self.paused = False
        self.watcher: Watcher | None = None
        self._device = device
        self._watched_folder = ""
        self._volumes: dict[str, str] | None = None
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sync", daemon=True)
        self._retry_delay = FIRST_RETRY_SECONDS
        self._retry_at: float | None = None
        self._poll_at = self._scan_at = 0.0
        self._changed_at = time.monotonic()
        self._rescan = False  # the folder itself was in trouble, so its events cannot be relied on

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def watch_trouble(self) -> str:
        return self.watcher.trouble if self.watcher else ""

    def waiting(self) -> list[str]:
        return self.hints.waiting()

    def start(self, *, watch: bool) -> None:
        if watch:
            self._watch()
        if self._thread.ident is None:
            self._thread.start()

    def note(self, changed: Iterable[str]) -> None:
        # A database waits as one with its journal files.
        self.hints.add((each for path in changed for each in {path, owner_of(path) or path}), time.monotonic())
        self._wake.set()

    def look_now(self) -> None:
        self._retry_at = 0.0
        self._wake.set()

    def join(self) -> None:
        self._wake.set()
        if self.running:
            self._thread.join()
        if self.watcher:
            self.watcher.stop()

    def _watch(self) -> None:
        from syncsearch.sync.disk.watcher import Watcher

        if self.watcher:
            self.watcher.stop()
        self._watched_folder = self._device.config.folder
        watcher = Watcher(Path(self._watched_folder), lambda path: self.note([path]))
        watcher.keep_alive()
        self.watcher, self._scan_at = watcher, 0.0

    def _run(self) -> None:
        while not self._device.stopping.is_set():
            self._wake.clear()
            if not self.paused:
                self._turn()
            if self.paused:
                self._wake.wait(POLL_SECONDS["cloud"])
            elif self.hints.waiting():
                self._device.stopping.wait(_TICK)
            else:
                due = self._poll_at if self._retry_at is None else min(self._retry_at, self._poll_at)
                self._wake.wait(max(due - time.monotonic(), _TICK))

    def _turn(self) -> None:
        try:
            self._sync_if_due()
        except CancelledError:
            self._retry_at = 0.0
        except Exception as error:
            if not isinstance(error, SyncSearchError):
                log_fault(error)
            self._retry_later()
            self._rescan = self._rescan or not isinstance(error, UnreachableError)
            if self._device.set_trouble(error):
                log.warning("Syncing is %s. `syncsearch status` says why.", self._device.state)

    def _sync_if_due(self) -> None:
        now = time.monotonic()
        for path in self.hints.spaced(now):
            if not os.path.lexists(Path(self._device.config.folder, paths.to_native(path))):
                self.hints.cool(path)  # so that both names of a renamed file are seen together
        changed, unsettled = self.hints.take_settled(now)
        changed = {path for path in changed if owner_of(path) not in unsettled}
        if changed:
            # A build that churns in an ignored directory should cost no request.
            ignore = self._device.engine.ignore()
            changed = {
                path for path in changed if not (path and ignore.covers(path, False) and ignore.covers(path, True))
            }
        due = bool(changed) or (self._retry_at is not None and now >= self._retry_at)
        if now >= self._poll_at:
            self._poll_at = now + poll_interval(self._device.config.store, now - self._changed_at)
            if (freed := self._device.engine.freed) and not self._device.trouble and (news := freed.changed_paths()):
                self.note(news)
            if self._needs_full_scan(now):
                changed, due = changed | EVERYTHING, True
            elif not due and not self._device.trouble:
                self._device.engine.require_folder()
                due = self._device.engine.has_news()
        if due:
            self._retry_at = None
            rescan, self._rescan = self._rescan, False
            self._pass(changed | EVERYTHING if rescan else changed, unsettled)

    def _needs_full_scan(self, now: float) -> bool:
        if self.watcher and (self._disks_have_changed() or self._watched_folder != self._device.config.folder):
            self._watch()
        if self.watcher and (not self.watcher.trouble or now >= self._scan_at) and self.watcher.keep_alive():
            return True
        return self.watcher is not None and now >= self._scan_at and not self._device.trouble

    def _disks_have_changed(self) -> bool:
        """No event tells of a disk that is mounted, and the watch does not reach into it."""
        engine = self._device.engine
        volumes = Disks(engine.vault, engine.open_folder(), engine.ledger).volumes()
        before, self._volumes = self._volumes, {path: volume for path, volume in volumes.items() if volume}
        return before is not None and before != self._volumes

    def _pass(self, changed: Set[str], unsettled: Set[str]) -> None:
        device, started = self._device, time.monotonic()
        device.engine.owed |= changed
        is_full = "" in device.engine.owed

        def report(progress: Progress) -> None:
            if self.paused or device.others_are_waiting:
                raise CancelledError
            if progress.notice:
                log.warning(progress.notice)

        with device.working(report, background=True) as reporter:
            device.engine.commit_pairs = SERVING_COMMIT_PAIRS
            if is_full:
                device.engine.ledger.distrust_daily_slice(time.time())
            outcome = device.engine.sync(changed, reporter, unsettled=unsettled)
        self.hints.note_stored(
            (each.path for each in outcome.changes if each.action == ChangeAction.UPLOAD), time.monotonic()
        )
        if is_full:
            unwatched = self.watcher is not None and self.watcher.trouble
            interval = UNWATCHED_SCAN_SECONDS if unwatched else scan_interval(device.engine.ledger.count_files())
            self._scan_at = time.monotonic() + max(interval, min(10 * (time.monotonic() - started), FULL_SCAN_SECONDS))
        self._after(outcome)

    def _after(self, outcome: Outcome) -> None:
        if self._device.set_trouble(None):
            log.info("Syncing again.")
        if outcome.changes:
            self._changed_at = time.monotonic()
            self._poll_at = min(self._poll_at, self._changed_at + POLL_SECONDS["cloud"])
            log.info("Synced %d change%s.", len(outcome.changes), "s" * (len(outcome.changes) > 1))
        if any(
            problem.kind in (ProblemKind.FAILED, ProblemKind.WAITING, ProblemKind.DAMAGED)
            for problem in outcome.problems
        ):
            self._retry_later()
        else:
            self._retry_delay = FIRST_RETRY_SECONDS

    def _retry_later(self) -> None:
        self._retry_at = time.monotonic() + self._retry_delay
        self._retry_delay = min(2 * self._retry_delay, LAST_RETRY_SECONDS)

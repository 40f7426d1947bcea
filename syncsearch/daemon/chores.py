"""What the daemon does when nothing is pressing: finishing a rekey or an upgrade, pruning, and reading files again."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable

from syncsearch.daemon.loop import log_fault
from syncsearch.daemon.memory import release_memory
from syncsearch.errors import CancelledError, SyncSearchError
from syncsearch.models import Event, EventKind, Problem, ProblemKind, Progress, SyncState
from syncsearch.operations import rereading
from syncsearch.operations.background import Background
from syncsearch.operations.device import Device
from syncsearch.upkeep import rekey, upgrade
from syncsearch.upkeep.prune import prune
from syncsearch.upkeep.prune_plan import DAY, Wishes

LOOK_SECONDS = 3.0
RETRY_SECONDS = 600.0
_QUIET_SECONDS = 20.0


class Chores:
    def __init__(self, device: Device, loop: Background) -> None:
        self._device = device
        self._loop = loop
        self._thread = threading.Thread(target=self._run, name="chores", daemon=True)
        self._not_before: dict[str, float] = {}
        self._reread_for: object = None

    def start(self) -> None:
        self._thread.start()

    def join(self) -> None:
        """After the device has been told to stop."""
        if self._thread.is_alive():
            self._device.events.emit(Event(EventKind.STATE))
            self._thread.join()

    def _run(self) -> None:
        device = self._device
        with device.events.subscription() as news:
            while not device.stopping.wait(LOOK_SECONDS):
                while not news.empty():
                    news.get()
                self._attempt("Changing the key", self._finish_rekey)
                if not (self._loop.paused or device.trouble or device.progress):
                    self._attempt("Upgrading", self._finish_upgrade)
                    self._attempt("Pruning", self._prune)
                    self._attempt("Reading files again", self._reread)
                if not self._wait_for(news, _QUIET_SECONDS):
                    self._attempt("Releasing memory", self._release_memory)
                    self._wait_for(news, RETRY_SECONDS)

    def _wait_for(self, news: queue.Queue[Event], seconds: float) -> bool:
        with contextlib.suppress(queue.Empty):
            return self._device.stopping.is_set() or bool(news.get(timeout=seconds))
        return False

    def _release_memory(self) -> list[Problem]:
        if not self._device.trouble:
            release_memory(self._device.vault.database)
        return []

    def _attempt(self, name: str, chore: Callable[[], list[Problem] | None]) -> None:
        """A chore returns None if it was not due."""
        if time.monotonic() < self._not_before.get(name, 0):
            return
        try:
            if (problems := chore()) is not None:
                self._device.chore_problems[name] = problems
        except CancelledError:
            pass
        except Exception as error:
            if not isinstance(error, SyncSearchError):
                log_fault(error)
            cause = (
                str(error) if isinstance(error, SyncSearchError) else f"It met an unexpected {type(error).__name__}."
            )
            self._device.chore_problems[name] = [
                Problem("", f"{name} failed, and will be tried again. {cause}", ProblemKind.FAILED)
            ]
            self._not_before[name] = time.monotonic() + RETRY_SECONDS

    def _finish_rekey(self) -> list[Problem]:
        if self._device.state == SyncState.DAMAGED or not rekey.is_unfinished(self._device.vault):
            return []
        with self._device.working(self._giving_way, background=True):
            rekey.finish(self._device.vault, self._device.home)
        self._loop.look_now()
        return []

    def _finish_upgrade(self) -> list[Problem]:
        if upgrade.is_unfinished(self._device.vault):
            with self._device.working(self._giving_way, background=True):
                upgrade.finish(self._device.vault)
        return []

    def _prune(self) -> list[Problem] | None:
        device, keep_days = self._device, self._device.config.keep_days
        if keep_days is None or not device.vault.replica.may_write:
            return []
        if abs(time.time() - device.vault.database.setting("pruned at", float, 0.0)) < DAY:
            return None
        with device.working(self._giving_way, background=True) as report:
            prune(device.vault, Wishes(keep_days), False, report)
        device.vault.database.set_setting("pruned at", time.time())
        return []

    def _reread(self) -> list[Problem] | None:
        device = self._device
        config, state = device.config, (device.vault.catalog.position, device.config)
        if state == self._reread_for:
            return None

        def report(progress: Progress) -> None:
            if self._loop.paused or device.others_wait_to_reread or device.config is not config:
                raise CancelledError

        problems = rereading.reread(device, [""], False, device.stoppable(report), low_priority=True).problems
        self._reread_for = state
        return [problem for problem in problems if not problem.path or problem.kind != ProblemKind.SKIPPED]

    def _giving_way(self, progress: Progress) -> None:
        if self._device.others_are_waiting:
            raise CancelledError

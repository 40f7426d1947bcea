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
from syncsearch.upkeep import driver
from syncsearch.upkeep.prune import prune
from syncsearch.upkeep.prune_plan import DAY, PruneOptions

LOOK_SECONDS = 3.0  # the shortest time between two looks for work
RETRY_SECONDS = 600.0  # after a chore has failed, and between two looks when nothing happens
_QUIET_SECONDS = 20.0  # without any event, after which memory is given back


class Chores:
    """Runs the chores on a thread of its own, which the device's events wake.

    Each chore returns the problems that `status` should now show for it, or None if it was not due, which leaves its
    earlier ones standing. All of them give way to a user's command.
    """

    def __init__(self, device: Device, loop: Background) -> None:
        self._device = device
        self._loop = loop
        self._thread = threading.Thread(target=self._run, name="chores", daemon=True)
        self._retry_at: dict[str, float] = {}
        self._last_reread_state: object = None

    def start(self) -> None:
        self._thread.start()

    def join(self) -> None:
        """Waits for the thread to end, once the device has been told to stop."""
        if self._thread.is_alive():
            self._device.events.emit(Event(EventKind.STATE))  # wakes it
            self._thread.join()

    def _run(self) -> None:
        device = self._device
        with device.events.subscription() as events:
            while not device.stopping.wait(LOOK_SECONDS):
                while not events.empty():
                    events.get()
                self._attempt("Finishing an interrupted change", self._resume_transitions)
                if not (self._loop.paused or device.trouble or device.progress):
                    self._attempt("Pruning", self._prune)
                    self._attempt("Reading files again", self._reread)
                if not self._wait_for_event(events, _QUIET_SECONDS):
                    self._attempt("Releasing memory", self._release_memory)
                    self._wait_for_event(events, RETRY_SECONDS)

    def _wait_for_event(self, events: queue.Queue[Event], seconds: float) -> bool:
        """Returns whether an event came in that time, or the device is stopping."""
        with contextlib.suppress(queue.Empty):
            return self._device.stopping.is_set() or bool(events.get(timeout=seconds))
        return False

    def _release_memory(self) -> list[Problem]:
        if not self._device.trouble:
            release_memory(self._device.vault.database)
        return []

    def _attempt(self, name: str, chore: Callable[[], list[Problem] | None]) -> None:
        """Runs a chore, unless it has failed lately, and records its problems under its name."""
        if time.monotonic() < self._retry_at.get(name, 0):
            return
        try:
            if (problems := chore()) is not None:
                self._device.chore_problems[name] = problems
        except CancelledError:
            pass
        except Exception as error:
            if isinstance(error, SyncSearchError):
                cause = str(error)
            else:
                log_fault(error)
                cause = "SyncSearch met an unexpected fault, which its log describes."
            reason = f"{name} failed, and will be tried again. {cause}"
            self._device.chore_problems[name] = [Problem("", reason, ProblemKind.FAILED)]
            self._retry_at[name] = time.monotonic() + RETRY_SECONDS

    def _resume_transitions(self) -> list[Problem]:
        device = self._device
        if device.state == SyncState.DAMAGED or not driver.can_resume(device.vault):
            return []
        with device.working(self._give_way, background=True) as report:
            driver.resume(device.vault, device.home, report)
        self._loop.look_now()
        return []

    def _prune(self) -> list[Problem] | None:
        """Prunes once a day, if the settings say how long to keep history."""
        device, keep_days = self._device, self._device.config.keep_days
        if keep_days is None or device.vault.follows_only:
            return []
        if abs(time.time() - device.vault.database.setting("pruned at", float, 0.0)) < DAY:
            return None
        with device.working(self._give_way, background=True) as report:
            prune(device.vault, PruneOptions(keep_days), False, report)
        device.vault.database.set_setting("pruned at", time.time())
        return []

    def _reread(self) -> list[Problem] | None:
        """Reads again the files that need it, whenever the vault or the settings have changed."""
        device, config = self._device, self._device.config
        state = (device.vault.catalog.position, config)
        if state == self._last_reread_state:
            return None

        def report(progress: Progress) -> None:
            if self._loop.paused or device.others_wait_to_reread or device.config is not config:
                raise CancelledError

        problems = rereading.reread(device, [""], False, device.stoppable(report), low_priority=True).problems
        self._last_reread_state = state
        return [problem for problem in problems if not problem.path or problem.kind != ProblemKind.SKIPPED]

    def _give_way(self, progress: Progress) -> None:
        """Takes a chore's progress, and cancels the chore if a command is waiting for the device."""
        if self._device.others_are_waiting:
            raise CancelledError

"""The daemon's care for the store: exchanging notes, healing, and the daily reading back.

It has a thread of its own, since the chores can be busy with OCR for hours. `Caretaker.turn` makes every decision, so
a test can take turns with a clock of its own.
"""

import threading
import time
from collections.abc import Callable

from syncsearch.daemon.loop import log_fault
from syncsearch.errors import CancelledError, SyncSearchError, UnreachableError
from syncsearch.models import Event, EventKind, Problem, ProblemKind, Progress
from syncsearch.operations import health
from syncsearch.operations.background import Background
from syncsearch.operations.device import Device
from syncsearch.store import is_directory
from syncsearch.upkeep.health import damage, healing, notes, read_back
from syncsearch.vault.records import Extent

TURN_SECONDS = 5.0
RETRY_SECONDS = 600.0
_FIRST_HEALING_PAUSE = 10.0
_LONGEST_HEALING_PAUSE = 6 * 3600.0
_CHORE = "Checking the store"


class Caretaker:
    """Looks after the store whenever syncing works and is not paused."""

    def __init__(self, device: Device, loop: Background, clock: Callable[[], float] = time.time) -> None:
        self._device = device
        self._loop = loop
        self._clock = clock
        self._thread = threading.Thread(target=self._run, name="caretaker", daemon=True)
        self._notes = _Pause()
        self._healing = _Pause()
        self._after_failure = _Pause()
        self._unmended: set[Extent] = set()  # what the last healing left damaged

    def start(self) -> None:
        self._thread.start()

    def join(self) -> None:
        """Waits for the thread to end, once the device has been told to stop."""
        if self._thread.is_alive():
            self._thread.join()

    def turn(self) -> None:
        """Does what is due. A fault is shown in the status, and the work is tried again later."""
        device, now = self._device, self._clock()
        try:
            # A damaged text record stops the index, and healing may be the cure. Any other trouble would stop that too,
            # and is the likely cause of an earlier failure here.
            if device.trouble and not device.engine.only_index_failed:
                self._after_failure = _Pause()
            elif self._loop.paused or not self._after_failure.is_over(now):
                return
            else:
                self._look_after(now)
            device.chore_problems[_CHORE] = []
        except CancelledError:
            pass
        except Exception as error:
            self._note_failure(error, now)

    def _run(self) -> None:
        while not self._device.stopping.wait(TURN_SECONDS):
            self.turn()

    def _look_after(self, now: float) -> None:
        device, vault = self._device, self._device.vault
        read_back.start_schedule(vault, now)
        if read_back.is_due(vault, now) and not device.progress:
            # It takes no turn, so that saved files are synced meanwhile.
            read_back.read_slice(vault, now, device.stoppable(self._stop_at_pause))
            device.events.emit(Event(EventKind.STATE))
        if vault.suspects.has_news or self._notes.is_over(now):
            self._exchange_notes(now)
        if health.has_work(device):
            self._heal_if_due(now)

    def _exchange_notes(self, now: float) -> None:
        device, vault = self._device, self._device.vault
        before, has_new_damage = notes.known(vault), vault.suspects.has_news
        if vault.has_news():
            vault.refresh()  # the key may have changed, or the store may have moved or been swapped
        health.exchange_notes(device)
        self._notes.begin(now, 0 if is_directory(vault.store.location) else notes.REMOTE_POLL_SECONDS)
        if has_new_damage or notes.known(vault) != before:
            device.events.emit(Event(EventKind.STATE))

    def _heal_if_due(self, now: float) -> None:
        """Heals new damage at once. What stays damaged is tried ever more rarely, since each try reads it again."""
        device, vault = self._device, self._device.vault
        is_new = bool(healing.new_hints(vault)) or damage.known_damage(vault).bad_extents != self._unmended
        if not (is_new or self._healing.is_over(now)):
            return
        with device.working(self._give_way, background=True) as report:
            health.heal(device, report)
        self._unmended = damage.known_damage(vault).bad_extents
        seconds = _FIRST_HEALING_PAUSE if is_new else max(2 * self._healing.seconds, _FIRST_HEALING_PAUSE)
        self._healing.begin(now, min(seconds, _LONGEST_HEALING_PAUSE))
        if device.trouble:
            self._loop.look_now()

    def _note_failure(self, error: Exception, now: float) -> None:
        device = self._device
        if isinstance(error, SyncSearchError):
            cause = str(error)
            self._loop.look_now()  # whatever ails the whole store is the pass's to report, and to clear
        else:
            log_fault(error)
            cause = "SyncSearch met an unexpected fault, which its log describes."
        self._after_failure.begin(now, RETRY_SECONDS)
        if not isinstance(error, UnreachableError):
            reason = f"{_CHORE} failed, and will be tried again. {cause}"
            device.chore_problems[_CHORE] = [Problem("", reason, ProblemKind.FAILED)]

    def _stop_at_pause(self, progress: Progress) -> None:
        if self._loop.paused:
            raise CancelledError

    def _give_way(self, progress: Progress) -> None:
        if self._loop.paused or self._device.others_are_waiting:
            raise CancelledError


class _Pause:
    """A time in which some work is not done again. It also ends if the clock is set back."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._began = 0.0

    def begin(self, now: float, seconds: float) -> None:
        self._began, self.seconds = now, seconds

    def is_over(self, now: float) -> bool:
        return not 0 <= now - self._began < self.seconds

"""Notices when the cause of a failure is over. It asks for the status only while a failure is on show."""

from PySide6.QtCore import QObject, Signal

from syncsearch import Session, SyncState
from syncsearch_gui.kit import tasks

_REFRESH_MS = 300


def state_of(session: Session) -> SyncState | None:
    """Returns what the daemon is doing, counting files that wait as syncing.

    Without a daemon it returns None, since asking would scan the folder and so cause the next event.
    """
    if not session.through_daemon:
        return None
    status = session.status()
    return SyncState.SYNCING if status.state == SyncState.IDLE and status.pending else status.state


class Recovery(QObject):
    recovered = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._is_waiting = self._saw_trouble = False
        self._task = tasks.LatestTask(self)
        self._ask_soon = tasks.Delay(self, _REFRESH_MS, self._ask_for_state)

    def wait(self) -> None:
        """Starts to watch the daemon's state. `recovered` is signalled once it goes from troubled to calm."""
        self._is_waiting = True
        self._ask_for_state()

    def state_changed(self) -> None:
        if self._is_waiting:
            self._ask_soon.soon()

    def _ask_for_state(self) -> None:
        if self._task.busy:
            self._ask_soon.soon()
        else:
            self._task.start(lambda: state_of(self._session), self._note_state, tasks.ignore)

    def _note_state(self, state: SyncState | None) -> None:
        # The daemon may not have met the trouble yet, so a calm state counts only after a troubled one.
        if state in (SyncState.OFFLINE, SyncState.BLOCKED, SyncState.DAMAGED):
            self._saw_trouble = True
        elif state in (SyncState.IDLE, SyncState.SYNCING) and self._saw_trouble:
            self._is_waiting = self._saw_trouble = False
            self.recovered.emit()

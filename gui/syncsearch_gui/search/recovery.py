"""Noticing that what made something fail is over. It asks for the status only while there is a failure on show."""

from PySide6.QtCore import QObject, Signal

from syncsearch import Session, SyncState
from syncsearch_gui.kit import tasks

_REFRESH_MS = 300


def state_of(session: Session) -> str:
    """Without a daemon, asking would scan the folder, and so cause the next event."""
    if not session.through_daemon:
        return ""
    status = session.status()
    return "syncing" if status.state == SyncState.IDLE and status.pending else status.state


class Recovery(QObject):
    recovered = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._is_waiting = self._saw_trouble = False
        self._lane = tasks.Lane(self)
        self._look_soon = tasks.Delay(self, _REFRESH_MS, self._look)

    def wait(self) -> None:
        self._is_waiting = True
        self._look()

    def state_changed(self) -> None:
        if self._is_waiting:
            self._look_soon.soon()

    def _look(self) -> None:
        if self._lane.busy:
            self._look_soon.soon()
        else:
            self._lane.start(lambda: state_of(self._session), self._saw, tasks.ignore)

    def _saw(self, state: str) -> None:
        # The daemon may not have met the trouble yet, so a calm state counts only after a troubled one.
        if state in (SyncState.OFFLINE, SyncState.BLOCKED, SyncState.DAMAGED):
            self._saw_trouble = True
        elif state in (SyncState.IDLE, SyncState.SYNCING) and self._saw_trouble:
            self._is_waiting = self._saw_trouble = False
            self.recovered.emit()

"""The vault's status, kept current from the daemon's events."""

from collections.abc import Sequence

from PySide6.QtCore import QObject, Signal

from syncsearch import DaemonGoneError, Event, EventKind, Problem, Session, Status, SyncSearchError, SyncState, Upheaval
from syncsearch_gui.kit import tasks

_REFRESH_MS = 250


class Monitor(QObject):
    """Asks for the status again after each event, and signals it when it has changed."""

    updated = Signal(object)  # a Status
    failed = Signal(object)  # the status cannot be read
    refused = Signal(object)  # a note could not be dismissed
    stopped = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self.status: Status | None = None
        self._session = session
        self._task = tasks.LatestTask(self)
        self._refresh_soon = tasks.Delay(self, _REFRESH_MS, self.refresh)
        tasks.Subscription(self, session, self._on_event)
        self.refresh()

    def refresh(self) -> None:
        if self._task.busy:
            self._refresh_soon.soon()
        else:
            self._task.start(self._session.status, self._update, self._fail)

    def toggle_pause(self) -> None:
        paused = self.status and self.status.state == SyncState.PAUSED
        tasks.start(self, self._session.resume if paused else self._session.pause, lambda _: self.refresh(), self._fail)

    def dismiss(self, notes: Sequence[Problem | Upheaval]) -> None:
        tasks.start(self, lambda: self._session.dismiss(notes), tasks.ignore, self.refused.emit)

    def _on_event(self, event: Event) -> None:
        if event.kind == EventKind.STOPPED:
            self.stopped.emit()
        else:
            self._refresh_soon.soon()

    def _update(self, status: Status) -> None:
        if status != self.status:
            self.status = status
            self.updated.emit(status)

    def _fail(self, error: SyncSearchError) -> None:
        self.status = None
        if isinstance(error, DaemonGoneError):
            self.stopped.emit()
        else:
            self.failed.emit(error)

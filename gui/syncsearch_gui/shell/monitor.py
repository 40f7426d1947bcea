"""The vault's status, kept current from the daemon's events."""

from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from syncsearch import DaemonGoneError, Event, Session, Status, SyncSearchError
from syncsearch_gui.kit import tasks, wording

_REFRESH_MS = 250


class Headline(NamedTuple):
    glyph: str
    tone: str
    text: str


_TROUBLES = {
    "paused": Headline("paused", "muted", "Paused"),
    "offline": Headline("offline", "warning", "Offline"),
    "blocked": Headline("warning", "danger", "Cannot sync"),
    "damaged": Headline("damaged", "danger", "The vault needs repair"),
}


def headline(status: Status) -> Headline:
    """It names no file, so it is fit for the tray."""
    if status.state in _TROUBLES:
        return _TROUBLES[status.state]
    if status.state == "syncing":
        return Headline("syncing", "link", "Syncing")
    if any(problem.kind in ("failed", "held", "damaged") for problem in status.problems):
        return Headline("warning", "warning", "Not everything is synced")
    if status.pending:
        return Headline("syncing", "link", f"{wording.counted(status.pending, 'file')} waiting")
    return Headline("done", "good", "Up to date")


class Monitor(QObject):
    updated = Signal(object)  # a Status
    failed = Signal(object)
    stopped = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self.status: Status | None = None
        self._session = session
        self._lane = tasks.Lane(self)
        self._refresh_soon = tasks.Delay(self, _REFRESH_MS, self.refresh)
        tasks.Subscription(self, session, self._on_event)
        self.refresh()

    def refresh(self) -> None:
        if self._lane.busy:
            self._refresh_soon.soon()
        else:
            self._lane.start(self._session.status, self._update, self._fail)

    def toggle_pause(self) -> None:
        paused = self.status and self.status.state == "paused"
        tasks.start(self, self._session.resume if paused else self._session.pause, lambda _: self.refresh(), self._fail)

    def _on_event(self, event: Event) -> None:
        if event.kind == "stopped":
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

"""The vault's status, kept current from the daemon's events."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import replace
from PySide6.QtCore import QObject, Signal

from syncsearch import (
    DaemonGoneError,
    ErrorKind,
    Event,
    EventKind,
    Problem,
    ProblemKind,
    Session,
    Status,
    SyncSearchError,
    SyncState,
    Upheaval,
)
from syncsearch_gui.kit import tasks, wording

TROUBLED = ("offline", "no-index", "blocked", "damaged")

_REFRESH_MS = 250
_RETRY_MS = 5000
_OUT_OF_REACH = ("unreachable", "store-missing", "store-empty", "index-missing")


class Headline(NamedTuple):
    glyph: str
    tone: str
    text: str


_TROUBLES = {
    "paused": Headline("paused", "muted", "Paused"),
    "offline": Headline("offline", "warning", "Offline"),
    "no-index": Headline("offline", "warning", "Search is offline"),
    "blocked": Headline("warning", "danger", "Cannot sync"),
    "damaged": Headline("damaged", "danger", "The vault needs repair"),
}


def headline(status: Status) -> Headline:
    """It names no file, so it is fit for the tray."""
    if any(problem.error == ErrorKind.STORE_FULL for problem in status.problems):
        return Headline("warning", "danger", "The storage is full")
    if status.state in _TROUBLES:
        return _TROUBLES[status.state]
    if status.state == SyncState.SYNCING:
        return Headline("syncing", "link", "Syncing")
    if any(problem.kind in (ProblemKind.FAILED, ProblemKind.HELD, ProblemKind.DAMAGED) for problem in status.problems):
        return Headline("warning", "warning", "Not everything is synced")
    if status.pending:
        return Headline("syncing", "link", f"{wording.counted(status.pending, 'file')} waiting")
    return Headline("done", "good", "Up to date")


class Monitor(QObject):
    updated = Signal(object)  # a Status
    failed = Signal(object)  # the status cannot be read
    refused = Signal(object)
    stopped = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self.status: Status | None = None
        self._session = session
        self._lane = tasks.Lane(self)
        self._refresh_soon = tasks.Delay(self, _REFRESH_MS, self.refresh)
        self._store_answers = False
        self._probing = tasks.Lane(self)
        self._probe_soon = tasks.Delay(self, _RETRY_MS, self._probe)
        tasks.Subscription(self, session, self._on_event)
        self.refresh()

    def refresh(self) -> None:
        if self._lane.busy:
            self._refresh_soon.soon()
        else:
            self._lane.start(self._session.status, self._update, self._fail)

    def toggle_pause(self) -> None:
        self._probing.abandon()
        self._probe_soon.stop()
        paused = self.status and self.status.state == SyncState.PAUSED
        tasks.start(self, self._session.resume if paused else self._session.pause, lambda _: self.refresh(), self._fail)

    def dismiss(self, notes: Sequence[Problem | Upheaval]) -> None:
        tasks.start(self, lambda: self._session.dismiss(notes), tasks.ignore, self.refused.emit)

    def _probe(self) -> None:
        """The daemon says offline for the index too, and waits ever longer before it tries again."""

        def answered(reached: bool) -> None:
            self._store_answers = reached
            if reached and self.status and self.status.state in (SyncState.OFFLINE, "no-index"):
                tasks.start(self, self._session.resume, tasks.ignore, tasks.ignore)  # which makes it try now
            self.refresh()

        if not self._probing.busy:
            # A call that reads the store's log, and sends nothing to the index.
            self._probing.start(self._session.deleted, lambda _: answered(True), lambda _: answered(False))

    def _on_event(self, event: Event) -> None:
        if event.kind == EventKind.STOPPED:
            self.stopped.emit()
        else:
            self._refresh_soon.soon()

    def _update(self, status: Status) -> None:
        if status.state == SyncState.OFFLINE and any(problem.error in _OUT_OF_REACH for problem in status.problems):
            self._probe_soon.soon()
            if status.progress and status.progress.unit == "bytes" and status.progress.done:
                status = replace(status, state="syncing")
            elif self._store_answers and not (status.private_index or status.pending):
                status = replace(status, state="no-index")
        else:
            self._store_answers = False
        if status != self.status:
            self.status = status
            self.updated.emit(status)

    def _fail(self, error: SyncSearchError) -> None:
        self.status = None
        if isinstance(error, DaemonGoneError):
            self.stopped.emit()
        else:
            self.failed.emit(error)

"""The vault's status, kept current from the daemon's events."""

from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import asdict, replace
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

TROUBLED = (SyncState.OFFLINE, SyncState.BLOCKED, SyncState.DAMAGED)

_REFRESH_MS = 250
_RETRY_MS = 5000
_OUT_OF_REACH = (ErrorKind.UNREACHABLE, ErrorKind.STORE_MISSING, ErrorKind.STORE_EMPTY, ErrorKind.INDEX_MISSING)


class ShownStatus(Status, frozen=True, kw_only=True):
    """The daemon's status, with what the app has found out besides."""

    only_index_is_offline: bool = False  # the state is OFFLINE, but the store answers and files still sync


class Headline(NamedTuple):
    """The state of the sync in a few words, with its icon."""

    glyph: str
    tone: str
    text: str


_TROUBLES = {
    SyncState.PAUSED: Headline("paused", "muted", "Paused"),
    SyncState.OFFLINE: Headline("offline", "warning", "Offline"),
    SyncState.BLOCKED: Headline("warning", "danger", "Cannot sync"),
    SyncState.DAMAGED: Headline("damaged", "danger", "The vault needs repair"),
}


def headline(status: ShownStatus) -> Headline:
    """Returns the headline for a status. It names no file, so it is fit for the tray."""
    if any(problem.error == ErrorKind.STORE_FULL for problem in status.problems):
        return Headline("warning", "danger", "The storage is full")
    if status.only_index_is_offline:
        return Headline("offline", "warning", "Search is offline")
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
    """Asks for the status again after each event, and signals it when it has changed."""

    updated = Signal(object)  # a ShownStatus
    failed = Signal(object)  # the status cannot be read
    refused = Signal(object)  # a note could not be dismissed
    stopped = Signal()

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self.status: ShownStatus | None = None
        self._session = session
        self._task = tasks.LatestTask(self)
        self._refresh_soon = tasks.Delay(self, _REFRESH_MS, self.refresh)
        self._store_answers = False
        self._probing = tasks.LatestTask(self)
        self._probe_soon = tasks.Delay(self, _RETRY_MS, self._probe)
        tasks.Subscription(self, session, self._on_event)
        self.refresh()

    def refresh(self) -> None:
        if self._task.busy:
            self._refresh_soon.soon()
        else:
            self._task.start(self._session.status, self._update, self._fail)

    def toggle_pause(self) -> None:
        self._probing.abandon()
        self._probe_soon.stop()
        paused = self.status and self.status.state == SyncState.PAUSED
        tasks.start(self, self._session.resume if paused else self._session.pause, lambda _: self.refresh(), self._fail)

    def dismiss(self, notes: Sequence[Problem | Upheaval]) -> None:
        tasks.start(self, lambda: self._session.dismiss(notes), tasks.ignore, self.refused.emit)

    def _probe(self) -> None:
        """Finds out whether the store answers while the daemon says that it is offline.

        The daemon says so for the index too, and waits ever longer before it tries again.
        """

        def answered(reached: bool) -> None:
            self._store_answers = reached
            if reached and self.status and self.status.state == SyncState.OFFLINE:
                tasks.start(self, self._session.resume, tasks.ignore, tasks.ignore)  # which makes it try now
            self.refresh()

        if not self._probing.busy:
            # This call reads the store's log, and sends nothing to the index.
            self._probing.start(self._session.deleted, lambda _: answered(True), lambda _: answered(False))

    def _on_event(self, event: Event) -> None:
        if event.kind == EventKind.STOPPED:
            self.stopped.emit()
        else:
            self._refresh_soon.soon()

    def _update(self, reported: Status) -> None:
        status = ShownStatus(**asdict(reported))
        if status.state == SyncState.OFFLINE and any(problem.error in _OUT_OF_REACH for problem in status.problems):
            self._probe_soon.soon()
            if status.progress and status.progress.unit == "bytes" and status.progress.done:
                status = replace(status, state=SyncState.SYNCING)  # bytes are moving, so the store is back
            elif self._store_answers and not (status.private_index or status.pending):
                status = replace(status, only_index_is_offline=True)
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

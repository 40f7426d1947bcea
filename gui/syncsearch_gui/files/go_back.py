"""The dialog that makes a folder as it was at some time, after showing what that would change."""

from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime

from PySide6.QtCore import QDateTime
from PySide6.QtWidgets import QAbstractSpinBox, QDateTimeEdit, QListWidget, QWidget

from syncsearch import ChangeAction, Outcome, Session, SyncSearchError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.dialogs import Form

_HOURS_BACK = {"An hour ago": 1, "A day ago": 24, "A week ago": 7 * 24, "A month ago": 30 * 24}
_EFFECTS = {
    ChangeAction.REVERT: "Restored",
    ChangeAction.RENAME: "Moved back",
    ChangeAction.DELETE: "Moved to the Trash",
}
_MOST_LISTED = 500
_TYPING_PAUSE_MS = 300


class GoBackDialog(Form):
    def __init__(self, parent: QWidget, session: Session, path: str, go_back: Callable[[datetime], object]) -> None:
        super().__init__(parent, "Go back to a time", "Go back")
        self._session, self._path, self._go_back = session, path, go_back
        self._task = tasks.LatestTask(self)
        self._dry_run_soon = tasks.Delay(self, _TYPING_PAUSE_MS, self._dry_run)
        self._presets = widgets.combo("How long ago", list(_HOURS_BACK))
        self._time = QDateTimeEdit()
        self._time.setAccessibleName("Date and time")
        self._time.setDisplayFormat("yyyy-MM-dd HH:mm:ss")
        self._time.setButtonSymbols(QAbstractSpinBox.ButtonSymbols.NoButtons)
        self._effect = widgets.label()
        self._changes = QListWidget()
        self._changes.setAccessibleName("What would change")
        self._presets.setPlaceholderText("Another time")
        self._presets.activated.connect(self._use_preset)
        self._time.dateTimeChanged.connect(self._time_changed)
        self._use_preset(0)
        name = wording.name_of(path) or "Your whole folder"
        purpose = widgets.label(
            f"{name} becomes as it was, on every device. Today's files stay in the history.", "muted"
        )
        self.ask(purpose, widgets.row(self._presets, self._time), self._effect, self._changes, first=self._presets)

    def proceed(self) -> None:
        self._go_back(self._moment())
        self.accept()

    def _moment(self) -> datetime:
        return datetime.fromtimestamp(self._time.dateTime().toSecsSinceEpoch(), UTC)

    def _use_preset(self, index: int) -> None:
        self._time.setDateTime(QDateTime.currentDateTime().addSecs(-3600 * _HOURS_BACK[self._presets.itemText(index)]))
        self._presets.setCurrentIndex(index)

    def _time_changed(self) -> None:
        self._presets.setCurrentIndex(-1)
        self._task.abandon()
        self.main_button.setEnabled(False)
        self._changes.clear()
        self._effect.setText("Looking at the history…")
        self._dry_run_soon.start()

    def _dry_run(self) -> None:
        path, moment = self._path, self._moment()
        self._task.start(
            lambda: self._session.revert(path, moment, dry_run=True), self._show_effects, self._show_refusal
        )

    def _show_effects(self, outcome: Outcome) -> None:
        counts = Counter(_EFFECTS.get(change.action, "Changed") for change in outcome.changes)
        effects = [f"{effect}: {wording.counted(count, 'file')}." for effect, count in counts.items()]
        doubts = [wording.error_text(problem.reason) for problem in outcome.problems]
        self._effect.setText(" ".join([*(effects or ["Nothing has changed since then."]), *doubts]))
        for change in outcome.changes[:_MOST_LISTED]:
            self._changes.addItem(
                wording.join_facts(wording.displayable(change.path), _EFFECTS.get(change.action, "Changed"))
            )
        self.main_button.setEnabled(bool(outcome.changes))

    def _show_refusal(self, error: SyncSearchError) -> None:
        self._effect.setText(wording.error_text(error))

"""The one thing that should not wait to be looked for: a sync that has stopped, or many files gone at once."""

from functools import partial

from syncsearch import Status, SyncState, Upheaval
from syncsearch_gui.files.actions import FileActions
from syncsearch_gui.kit import wording
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.shell.monitor import Monitor


class Alert(Banner):
    """The banner under the search that shows a blocked sync, or else the newest mass deletion or rewrite."""

    def __init__(self, files: FileActions, monitor: Monitor) -> None:
        super().__init__()
        self._files = files
        self._upheaval: Upheaval | None = None
        monitor.updated.connect(self._show_status)
        self._monitor = monitor
        self.dismissed.connect(self._remember_dismissal)

    def _remember_dismissal(self) -> None:
        if self._upheaval:
            self._monitor.dismiss([self._upheaval])

    def _show_status(self, status: Status) -> None:
        self._upheaval = None
        blocker = next((each for each in status.problems if not each.path and each.error), None)
        if blocker and status.state == SyncState.BLOCKED:
            remedies = self._files.upkeep.remedies_for(blocker.error, is_damage=False)
            self.show_state(wording.error_text(blocker.reason), "warning", remedies)
        elif upheaval := next((each for each in status.upheavals if not each.dismissed), None):
            self._upheaval = upheaval
            where = f" in {wording.name_of(upheaval.path)}" if upheaval.path else ""
            when = wording.date_and_time(upheaval.time, with_time=True)
            text = f"{upheaval.files:,} files{where} were {upheaval.kind} at once ({when})."
            self.show_state(text, "warning", [Choice("Undo", partial(self._files.undo, upheaval))])
        else:
            self.show_state("")

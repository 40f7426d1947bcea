"""The one concern that should not wait to be looked for. All of them are on the page "Needs attention"."""

from syncsearch import Concern, ConcernKind, RemedyKind, Severity, Status
from syncsearch_gui.kit import wording
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.shell.monitor import Monitor
from syncsearch_gui.upkeep.remedies import Upkeep


class Alert(Banner):
    """The banner under the search. It shows the worst concern that is a danger, a hold, or a mass change to undo."""

    def __init__(self, upkeep: Upkeep, monitor: Monitor) -> None:
        super().__init__()
        self._upkeep, self._monitor = upkeep, monitor
        self._concern: Concern | None = None
        monitor.updated.connect(self._show_status)
        self.dismissed.connect(self._remember_dismissal)

    def _show_status(self, status: Status) -> None:
        concern = self._concern = next(filter(_is_urgent, status.concerns), None)
        if concern is None:
            self.show_state("")
            return
        text = wording.error_text(concern.sentence)
        if concern.kind == ConcernKind.DAMAGED_FILES:  # its sentence makes no sense without the title
            text = f"{concern.title}. {text}"
        tone = "danger" if concern.severity == Severity.DANGER else "warning"
        self.show_state(text, tone, self._upkeep.buttons(concern.remedies), about=concern.remedies)

    def _remember_dismissal(self) -> None:
        """Dismisses a mass change for good. Any other concern stays on its page until its cause has gone."""
        if self._concern and self._monitor.status:
            undone = [remedy.target for remedy in self._concern.remedies if remedy.kind == RemedyKind.UNDO]
            if upheavals := [each for each in self._monitor.status.upheavals if each.before in undone]:
                self._monitor.dismiss(upheavals)


def _is_urgent(concern: Concern) -> bool:
    return concern.severity == Severity.DANGER or concern.kind in (ConcernKind.HOLD, ConcernKind.UPHEAVAL)

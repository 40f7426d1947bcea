"""The banner under the search, which shows the most urgent concern. The page "Needs attention" lists them all."""

from syncsearch import Concern, ConcernKind, RemedyKind, Severity, Status
from syncsearch_gui.kit import wording
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.shell.monitor import Monitor
from syncsearch_gui.upkeep.remedies import Upkeep


class Alert(Banner):
    """Shows the worst concern that is a danger, a hold, or an upheaval (many files deleted or rewritten at once)."""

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
        # Two holds can read the same, so the remedies, which name their hold, say whether this is a new one.
        self.show_state(text, tone, self._upkeep.buttons(concern.remedies), identity=concern.remedies)

    def _remember_dismissal(self) -> None:
        """Makes closing the banner last if it shows an upheaval. Any other concern stays until its cause has gone."""
        if not (self._concern and self._monitor.status):
            return
        # An upheaval has no id. Its Undo remedy names it by `before`, the version just before it happened.
        versions = [remedy.target for remedy in self._concern.remedies if remedy.kind == RemedyKind.UNDO]
        if upheavals := [each for each in self._monitor.status.upheavals if each.before in versions]:
            self._monitor.dismiss(upheavals)


def _is_urgent(concern: Concern) -> bool:
    return concern.severity == Severity.DANGER or concern.kind in (ConcernKind.HOLD, ConcernKind.UPHEAVAL)

"""A card of related settings. A change takes effect at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QFrame, QLabel, QWidget

from syncsearch import Session, Status, SyncSearchError
from syncsearch_gui.upkeep.remedies import Upkeep
from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.notices import Activity
from syncsearch_gui.kit.widgets import Part, column


class Services(NamedTuple):
    session: Session
    activity: Activity
    upkeep: Upkeep


class Section(QFrame):
    def __init__(self, services: Services, status: Status) -> None:
        super().__init__()
        self.session, self.activity, self.upkeep = services
        self.status = status
        self.setProperty("tone", "card")

    def lay_out(self, title: str, *parts: Part) -> None:
        self.setLayout(column(widgets.word(title, heading=1.1), *parts, gap=9, margins=(16, 14, 16, 16)))

    def show_status(self, status: Status) -> None:
        self.status = status

    def change(self, work: Callable[[], object], subject: object) -> None:
        def failed(error: SyncSearchError) -> None:
            self.show_status(self.status)
            self.upkeep.show_error(error)

        self.activity.run("Saving the setting", lambda _: work(), lambda _: None, failed, subject=subject)

    def configure(self, **settings: Any) -> None:
        self.change(lambda: self.session.configure(**settings), tuple(settings.items()))


def explained(switch: QCheckBox, explanation: str) -> QWidget:
    note = widgets.label(explanation, "muted")
    note.setAlignment(Qt.AlignmentFlag.AlignTop)
    note.setContentsMargins(26, 0, 0, 0)
    switch.setAccessibleDescription(explanation)
    return widgets.frame(column(switch, note, gap=0))


def place_label() -> QLabel:
    """It can be copied, since another device needs the same words."""
    label = widgets.label(tone="muted")
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def show_place(label: QLabel, location: str) -> None:
    label.setText(wording.short_path(location))
    label.setToolTip(widgets.tooltip(wording.displayable(location)))

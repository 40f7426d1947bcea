"""A card of related settings. A change takes effect at once."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLabel

from syncsearch import Session, Setting, Status, SyncSearchError
from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.notices import Activity
from syncsearch_gui.kit.widgets import Part, column
from syncsearch_gui.settings.controls import CONTROLS
from syncsearch_gui.upkeep.remedies import Upkeep


class Services(NamedTuple):
    """What every section works with."""

    session: Session
    activity: Activity
    upkeep: Upkeep


class Section(QFrame):
    """Makes a control for each of `settings` and keeps it current. A subclass lays them out, with what it adds."""

    def __init__(self, services: Services, status: Status, settings: Sequence[Setting] = ()) -> None:
        super().__init__()
        self.session, self.activity, self.upkeep = services
        self.status = status
        self.controls = {
            setting.name: CONTROLS[setting.kind](setting, partial(self.save, setting.name), self.upkeep.show_error)
            for setting in settings
        }
        self.setProperty("tone", "card")

    def lay_out(self, title: str, *parts: Part) -> None:
        self.setLayout(column(widgets.word(title, heading=1.1), *parts, gap=9, margins=(16, 14, 16, 16)))

    def show_status(self, status: Status) -> None:
        self.status = status
        for name, control in self.controls.items():
            control.show_value(getattr(status, name))

    def save(self, name: str, value: Any) -> None:
        """Changes a setting. If that is refused, its control goes back to the saved value."""

        def failed(error: SyncSearchError) -> None:
            self.show_status(self.status)
            self.upkeep.show_error(error)

        configure = partial(self.session.configure, **{name: value})
        self.activity.run("Saving the setting", lambda _: configure(), lambda _: None, failed, subject=(name, value))


def place_label() -> QLabel:
    """Returns a label for a location. Its text can be copied, since another device needs the same words."""
    label = widgets.label(tone="muted")
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


def show_place(label: QLabel, location: str) -> None:
    label.setText(wording.short_path(location))
    label.setToolTip(widgets.tooltip(wording.displayable(location)))

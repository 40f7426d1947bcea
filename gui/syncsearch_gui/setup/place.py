"""A path that can be typed or browsed for."""

import os
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from syncsearch import UsageError
from syncsearch_gui.kit import dialogs, widgets, wording


class PlaceField(QWidget):
    entered = Signal()  # the user has picked a place, or has finished typing one

    def __init__(self, name: str, placeholder: str = "", *, text: str = "", is_file: bool = False) -> None:
        super().__init__()
        self._field = widgets.field(name, placeholder)
        self._field.setText(text)
        self._field.selectAll()
        pick = dialogs.pick_file if is_file else dialogs.pick_folder
        self.setLayout(widgets.row(self._field, widgets.button("Browse…", lambda: pick(self, name, self.fill))))
        self.setFocusProxy(self._field)
        self._field.editingFinished.connect(self._finish_typing)

    @property
    def is_empty(self) -> bool:
        return not self._field.text().strip()

    def place(self) -> Path:
        """Returns the full path that was entered, or raises UsageError."""
        # A desktop app's working directory means nothing to its user, so a relative path is refused.
        place = Path(os.path.expanduser(self._field.text().strip()))
        if not place.is_absolute():
            self._field.setFocus()
            raise UsageError(f"The {self._field.accessibleName().lower()} needs a full path.", "Type one, or browse.")
        return place

    def fill(self, place: Path) -> None:
        """Enters a place that the user has picked."""
        self._field.setText(wording.short_path(place))
        self._field.setFocus()
        self.entered.emit()

    def show_place(self, place: str) -> None:
        """Shows a saved place, or none, unless the user is typing another."""
        if not self._field.hasFocus():
            self._field.setText(wording.short_path(place) if place else "")

    def _finish_typing(self) -> None:
        if self._field.isModified():
            self._field.setModified(False)
            self.entered.emit()

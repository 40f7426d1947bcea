"""The dialog behind "Don't sync this"."""

from collections.abc import Callable

from PySide6.QtWidgets import QCheckBox, QWidget

from syncsearch_gui.kit import widgets
from syncsearch_gui.kit.dialogs import Form


class ExcludeDialog(Form):
    """Asks whether to stop syncing some files. `exclude` is told whether to remove their stored copies too."""

    def __init__(self, parent: QWidget, name: str, exclude: Callable[[bool], None], *, are_all_here: bool) -> None:
        super().__init__(parent, "Don't sync this", "Stop syncing it")
        self._exclude = exclude
        self._remove_stored = QCheckBox("Also move the stored copy to the Trash")
        self._remove_stored.setEnabled(are_all_here)
        purpose = f"Changes to {name} will no longer be synced, on any device. Every device keeps the copy that it has."
        if are_all_here:
            otherwise = "Otherwise it stays in the vault as it is now, and searches still find it."
        else:
            otherwise = "Some of it is online-only, so the stored copy may be the only one. It stays in the vault."
        way_back = "To sync it again, remove its line from .syncsearchignore in your folder."
        notes = widgets.label(otherwise, "muted"), widgets.label(way_back, "muted")
        self.ask(widgets.label(purpose), self._remove_stored, *notes, first=self.main_button)

    def proceed(self) -> None:
        remove_stored = self._remove_stored.isChecked()
        self.accept()
        self._exclude(remove_stored)

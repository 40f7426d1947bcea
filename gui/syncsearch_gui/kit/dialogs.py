"""Questions and file pickers. They answer through a callback, so no event loop is ever nested."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QWidget

from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.widgets import Part, column, row


class Dialog(QDialog):
    def __init__(self, parent: QWidget, title: str, width: int) -> None:
        super().__init__(parent)
        # A title is fixed text: window managers and session files keep titles.
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(width)

    def lay_out(self, *parts: Part) -> None:
        self.setLayout(column(*parts, gap=10, margins=(22, 20, 22, 18)))

    def fit(self) -> None:
        """Qt does not make a window taller for text that wraps."""
        width = max(self.width() if self.isVisible() else 0, self.minimumWidth())
        self.resize(width, max(self.heightForWidth(width), self.minimumSizeHint().height()))


def confirm(parent: QWidget, question: str, consequence: str, verb: str, act: Callable[[], object]) -> None:
    """Enter and Escape both mean no."""
    dialog = Dialog(parent, "SyncSearch", 440)
    cancel = widgets.button("Cancel", dialog.reject)
    buttons = row(None, cancel, widgets.button(verb, dialog.accept, "danger"))
    dialog.lay_out(widgets.label(question, heading=1.15), widgets.label(consequence, "muted"), 8, buttons)
    dialog.accepted.connect(act)
    cancel.setDefault(True)
    cancel.setFocus()
    dialog.fit()
    dialog.open()


def pick_folder(parent: QWidget, title: str, chosen: Callable[[Path], object]) -> None:
    dialog = _picker(parent, title, chosen)
    dialog.setFileMode(QFileDialog.FileMode.Directory)
    dialog.setOption(QFileDialog.Option.ShowDirsOnly)
    dialog.open()


def pick_file(parent: QWidget, title: str, chosen: Callable[[Path], object]) -> None:
    dialog = _picker(parent, title, chosen)
    dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
    dialog.open()


def pick_target(parent: QWidget, title: str, name: str, chosen: Callable[[Path], object]) -> None:
    dialog = _picker(parent, title, chosen)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # Qt's own question about replacing a file would read the name as markup.
    dialog.selectFile(wording.shown(name).translate(str.maketrans('\\/:<>"', "______")))
    dialog.open()


def _picker(parent: QWidget, title: str, chosen: Callable[[Path], object]) -> QFileDialog:
    dialog = QFileDialog(parent, title, str(Path.home()))

    def finish(result: int) -> None:
        selected = dialog.selectedFiles() if result == QDialog.DialogCode.Accepted else []
        # When it is destroyed, the dialog writes the folders it visited to a settings file.
        dialog.setDirectory(str(Path.home()))
        dialog.setHistory([])
        dialog.deleteLater()
        if selected:
            chosen(Path(selected[0]))

    dialog.finished.connect(finish)
    return dialog

"""Questions and file pickers. They answer through a callback, so no event loop is ever nested."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QWidget

from syncsearch import SyncSearchError, UsageError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.widgets import Part, column, row


class Dialog(QDialog):
    """A dialog that deletes itself when it closes, and is never larger than the screen."""

    def __init__(self, parent: QWidget, title: str, width: int) -> None:
        super().__init__(parent)
        # A title is fixed text: window managers and session files keep titles.
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._width = width

    def lay_out(self, *parts: Part) -> None:
        self.setLayout(column(*parts, gap=10, margins=(22, 18, 22, 16)))

    def fit(self, height: int = 0) -> None:
        """Sizes the dialog to its content, or to `height`. Qt does not make a window taller for text that wraps."""
        width = on_screen(self, max(self.width() if self.isVisible() else 0, self._width), 0).width()
        self.resize(on_screen(self, width, height or max(self.heightForWidth(width), self.minimumSizeHint().height())))


class Form(Dialog):
    """A dialog that closes once its main button has worked. Its fields scroll on a small screen."""

    def __init__(self, parent: QWidget, title: str, verb: str) -> None:
        super().__init__(parent, title, 540)
        self.banner = Banner(closable=False)
        self.main_button = widgets.button(verb, self._attempt, "primary")
        self._fields = QWidget()

    def ask(self, *parts: Part, first: QWidget) -> None:
        """Lays the fields out above the buttons and opens the dialog, with the focus on `first`."""
        self._fields.setLayout(column(widgets.label(self.windowTitle(), heading=1.15), *parts, None, gap=10))
        buttons = row(None, widgets.button("Cancel", self.reject), self.main_button)
        self.lay_out(widgets.scrolling(self._fields), self.banner, buttons)
        self.main_button.setDefault(True)
        first.setFocus()
        self.fit()
        self.open()

    def fit(self, height: int = 0) -> None:
        self.ensurePolished()
        width = self._width - 60
        banner = 0 if self.banner.isHidden() else self.banner.heightForWidth(width) + 10
        super().fit(height or self._fields.heightForWidth(width) + banner + self.main_button.sizeHint().height() + 56)

    def proceed(self) -> None:
        """Does what the main button stands for. It may raise UsageError about what was entered."""
        raise NotImplementedError

    def close_after(self, work: Callable[[], object]) -> None:
        """Runs `work` on another thread, and then closes the dialog or shows the error."""
        self.main_button.setEnabled(False)
        tasks.start(self, work, lambda _: self.accept(), self.show_error)

    def show_error(self, error: SyncSearchError) -> None:
        self.main_button.setEnabled(True)
        self.main_button.setDefault(True)
        self.banner.show_error(error)
        self.fit()

    def _attempt(self) -> None:
        try:
            self.proceed()
        except UsageError as error:
            self.show_error(error)


def on_screen(window: QWidget, width: int, height: int) -> QSize:
    """Returns that size, or as much of it as the screen has room for beside a title bar."""
    return QSize(width, height).boundedTo(window.screen().availableSize() - QSize(16, 36))


def confirm(parent: QWidget, question: str, consequence: str, verb: str, act: Callable[[], object]) -> None:
    """Asks before something that is hard to undo, and calls `act` on a yes. Enter and Escape both mean no."""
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
    """Asks where to save a file, and proposes `name`."""
    dialog = _picker(parent, title, chosen)
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    # Qt's own question about replacing a file would read the name as markup.
    dialog.selectFile(wording.displayable(name).translate(str.maketrans('\\/:<>"', "______")))
    dialog.open()


def _picker(parent: QWidget, title: str, chosen: Callable[[Path], object]) -> QFileDialog:
    """Returns a file dialog that calls `chosen` with the answer, and leaves no record of the folders visited."""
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

"""The search box, which shows the likeliest completion in grey after what has been typed."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit

from syncsearch_gui.kit import glyphs, theme


class SearchBox(QLineEdit):
    submitted = Signal()
    went_down = Signal()

    def __init__(self, show_help: Callable[[], None] | None) -> None:
        super().__init__()
        self.setObjectName("search")
        self.setAccessibleName("Search")
        self.setAccessibleDescription("Typing matches names. Enter searches inside files. Down goes to the results.")
        self.setPlaceholderText("Search your files")
        self.setFont(theme.scaled(self.font(), 1.3))
        self.addAction(glyphs.icon("search"), QLineEdit.ActionPosition.LeadingPosition).triggered.connect(
            self.submitted
        )
        if show_help:
            asking = self.addAction(glyphs.icon("help"), QLineEdit.ActionPosition.TrailingPosition)
            asking.setText("How to search (F1)")
            asking.triggered.connect(lambda: show_help())
        self._clear = self.addAction(glyphs.icon("close"), QLineEdit.ActionPosition.TrailingPosition)
        self._clear.setText("Clear")
        self._clear.triggered.connect(self.clear)
        self._completion = ""
        self.textChanged.connect(self._changed)
        self._changed()

    def propose(self, completion: str) -> None:
        """Sets the whole text that Tab or Right would complete the box to."""
        self._completion = completion
        self.update()

    def event(self, event: QEvent) -> bool:
        """Accepts the completion on Tab or Right. Qt would use Tab to move the focus before `keyPressEvent`."""
        is_press = event.type() == QEvent.Type.KeyPress
        if (
            is_press
            and isinstance(event, QKeyEvent)
            and self._untyped_rest()
            and event.key() in (Qt.Key.Key_Tab, Qt.Key.Key_Right)
        ):
            self.insert(self._untyped_rest() + " ")
            return True
        return super().event(event)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Enter is not passed on, or it would also press the default button of a host's dialog.
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if not event.isAutoRepeat():
                self.submitted.emit()
        elif event.key() == Qt.Key.Key_Down:
            self.went_down.emit()
        else:
            super().keyPressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if rest := self._untyped_rest():
            area = self.cursorRect()
            area.setLeft(area.center().x() + 2)
            area.setRight(self.width() - 70)
            with QPainter(self) as painter:
                painter.setPen(theme.colors().faint)
                painter.drawText(area, Qt.AlignmentFlag.AlignTop | Qt.TextFlag.TextSingleLine, rest)

    def _untyped_rest(self) -> str:
        """Returns the part of the completion that follows the cursor, or nothing if it no longer fits."""
        text = self.text()
        at_end = self.cursorPosition() == len(text.encode("utf-16-le", "surrogatepass")) // 2
        fits = self._completion.lower().startswith(text.lower()) and not text.isspace()
        return self._completion[len(text) :] if fits and at_end and not self.hasSelectedText() else ""

    def _changed(self) -> None:
        self._completion = ""
        self._clear.setVisible(bool(self.text()))

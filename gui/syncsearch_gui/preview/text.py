"""A text with some spans marked."""

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QTextBlockFormat, QTextCursor
from PySide6.QtWidgets import QTextEdit

from syncsearch import Excerpt
from syncsearch_gui.kit import theme, wording

MOST_MARKS = 1000


class MarkedText(QTextEdit):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.marks: list[wording.Span] = []
        self.setObjectName("preview")
        self.setAccessibleName(name)
        self.setReadOnly(True)
        self.setUndoRedoEnabled(False)
        self.setTabChangesFocus(True)
        self.setTextInteractionFlags(self.textInteractionFlags() | Qt.TextInteractionFlag.TextSelectableByKeyboard)

    def show_text(self, excerpt: Excerpt) -> None:
        self.setPlainText(excerpt.text)
        everything, spacing = QTextCursor(self.document()), QTextBlockFormat()
        spacing.setBottomMargin(7)
        everything.select(QTextCursor.SelectionType.Document)
        everything.mergeBlockFormat(spacing)
        self.marks = wording.utf16_spans(excerpt.text, excerpt.marks[:MOST_MARKS])
        self._paint_marks()

    def go_to(self, mark: int) -> None:
        """Scrolls to the match with this number. The first is shown unasked, so it is not selected."""
        cursor = self.textCursor()
        start, end = self.marks[mark]
        cursor.setPosition(start)
        if mark:
            cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
        self.setTextCursor(cursor)
        bar = self.verticalScrollBar()
        bar.setValue(bar.value() + self.cursorRect().top() - self.viewport().height() // 3)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange):
            self._paint_marks()

    def _paint_marks(self) -> None:
        selections, style = [], theme.mark_format()
        for start, end in self.marks:
            cursor = self.textCursor()
            cursor.setPosition(start)
            cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
            selections.append(selection := QTextEdit.ExtraSelection())
            selection.cursor, selection.format = cursor, style
        self.setExtraSelections(selections)

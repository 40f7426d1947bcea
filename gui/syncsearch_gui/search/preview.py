"""The selected file's text, with the matches marked."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QTextBlockFormat, QTextCursor
from PySide6.QtWidgets import QMenu, QStackedWidget, QTextEdit, QWidget

from syncsearch import Excerpt, File, IntegrityError, Session, SyncSearchError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.notices import Message
from syncsearch_gui.kit.widgets import Choice, column, row
from syncsearch_gui.search.rows import mark_format

_SELECTION_PAUSE_MS = 70
_MOST_MARKS = 1000


class Preview(QWidget):
    open_wanted = Signal()
    repair_wanted = Signal()

    def __init__(self, session: Session, menu: QMenu) -> None:
        super().__init__()
        self._session = session
        self._wanted: tuple[object, ...] | None = None
        self._path = self._query = ""
        self._marks: list[wording.Span] = []
        self._mark = 0
        self._reading = tasks.Lane(self)
        self._read_soon = tasks.Delay(self, _SELECTION_PAUSE_MS, self._read)
        self._name = widgets.line(heading=1.15)
        self._facts = widgets.line(tone="muted")
        self._open = widgets.button("Open", self.open_wanted.emit, "primary")
        more = widgets.button("More…", lambda: menu.popup(more.mapToGlobal(more.rect().bottomLeft())))
        self._matches = widgets.button("", self.next_match, "link")
        self._matches.setToolTip("Next match (F3)")
        heading = column(self._name, self._facts, 8, row(self._open, more, None, self._matches), gap=3)
        heading.setContentsMargins(4, 0, 10, 0)
        self._heading = widgets.frame(heading)
        self._text = QTextEdit()
        self._text.setObjectName("preview")
        self._text.setAccessibleName("Preview")
        self._text.setReadOnly(True)
        self._text.setUndoRedoEnabled(False)
        self._text.setTabChangesFocus(True)
        self._text.setTextInteractionFlags(
            self._text.textInteractionFlags() | Qt.TextInteractionFlag.TextSelectableByKeyboard
        )
        self._message = Message()
        self._pages = QStackedWidget()
        self._pages.addWidget(self._text)
        self._pages.addWidget(self._message)
        self.setLayout(column(self._heading, self._pages, gap=12, margins=(16, 16, 6, 8)))
        self.show_file(None, "")

    def show_file(self, file: File | None, query: str) -> None:
        if file:
            self._name.setText(wording.name_of(file.path))
            self._facts.setText(f"{wording.size(file.size)}  ·  {wording.moment(file.mtime, with_time=True)}")
            self._open.setText("Open" if file.local else "Download and open")
        wanted = (file.path, file.mtime, file.size, query) if file else ()
        if wanted == self._wanted:
            return
        self._wanted, self._path, self._query = wanted, file.path if file else "", query
        self._reading.abandon()
        self._heading.setVisible(bool(file))
        self._show_text(Excerpt())
        if file:
            self._read_soon.start()
        else:
            self._read_soon.stop()
            self._say("document", "", "Select a file to see its text.")

    def next_match(self) -> None:
        if self._marks:
            self._go_to((self._mark + 1) % len(self._marks))

    def _read(self) -> None:
        path, query = self._path, self._query
        self._reading.start(lambda: self._session.preview(path, query), self._arrived, self._failed)

    def _arrived(self, excerpt: Excerpt) -> None:
        if excerpt.text.strip():
            self._show_text(excerpt)
        else:
            self._say("file", "", "This file has no text to show.")

    def _failed(self, error: SyncSearchError) -> None:
        if isinstance(error, IntegrityError):
            repair = Choice("Repair", self.repair_wanted.emit, "primary")
            self._say("damaged", "This file failed its check", wording.explained(error), repair)
        else:
            self._say("offline", "No preview", wording.explained(error), Choice("Try again", self._read))

    def _say(self, glyph: str, title: str, body: str, *choices: Choice) -> None:
        self._message.say(glyph, title, body, choices)
        self._pages.setCurrentWidget(self._message)

    def _show_text(self, excerpt: Excerpt) -> None:
        self._pages.setCurrentWidget(self._text)
        self._text.setPlainText(excerpt.text)
        everything, spacing = QTextCursor(self._text.document()), QTextBlockFormat()
        spacing.setBottomMargin(7)
        everything.select(QTextCursor.SelectionType.Document)
        everything.mergeBlockFormat(spacing)
        self._marks = wording.utf16_spans(excerpt.text, excerpt.marks[:_MOST_MARKS])
        self._matches.setVisible(bool(self._marks))
        self.paint_marks()
        if self._marks:
            self._go_to(0)

    def paint_marks(self) -> None:
        """Again after the theme has changed."""
        selections, style = [], mark_format()
        for start, end in self._marks:
            cursor = self._text.textCursor()
            cursor.setPosition(start)
            cursor.setPosition(end, QTextCursor.MoveMode.KeepAnchor)
            selections.append(selection := QTextEdit.ExtraSelection())
            selection.cursor, selection.format = cursor, style
        self._text.setExtraSelections(selections)

    def _go_to(self, mark: int) -> None:
        self._mark = mark
        self._matches.setText(f"Match {mark + 1} of {len(self._marks)}")
        cursor = self._text.textCursor()
        cursor.setPosition(self._marks[mark][0])
        if mark:
            cursor.setPosition(self._marks[mark][1], QTextCursor.MoveMode.KeepAnchor)
        self._text.setTextCursor(cursor)
        bar = self._text.verticalScrollBar()
        bar.setValue(bar.value() + self._text.cursorRect().top() - self._text.viewport().height() // 3)

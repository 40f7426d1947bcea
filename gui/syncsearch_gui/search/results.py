"""The list of hits. It is a table of one column, since a table of fixed rows lays out only those in sight."""

from itertools import groupby

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from syncsearch import File
from syncsearch_gui.kit import tasks
from syncsearch_gui.search.finder import Answer
from syncsearch_gui.search.model import Hits
from syncsearch_gui.search.rows import HitPainter, row_height

_SCROLL_PAUSE_MS = 60
_BY_KEYBOARD = (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason, Qt.FocusReason.OtherFocusReason)
_SELECTING = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.ControlModifier
_MOVING = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_Space)


class Results(QTableView):
    selected = Signal()
    chosen = Signal()
    typed = Signal(object)  # a key that is meant for the search box
    went_up = Signal()

    def __init__(self, hits: Hits, *, several: bool) -> None:
        super().__init__()
        self._hits = hits
        self._load_soon = tasks.Delay(self, _SCROLL_PAUSE_MS, self._load_visible)
        self.setObjectName("results")
        self.setAccessibleName("Results")
        self.setModel(hits)
        self.setItemDelegate(HitPainter(hits, self))
        self.setShowGrid(False)
        self.setMouseTracking(True)
        self.setTabKeyNavigation(False)
        modes = QAbstractItemView.SelectionMode
        self.setSelectionMode(modes.ExtendedSelection if several else modes.SingleSelection)
        self.setVerticalScrollMode(QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.horizontalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self.verticalScrollBar().valueChanged.connect(lambda: self._load_soon.start())
        self.doubleClicked.connect(self.chosen)

    @property
    def selection(self) -> list[File]:
        spans = sorted((span.top(), span.bottom()) for span in self.selectionModel().selection().toList())
        return [hit for top, bottom in spans for hit in self._hits.hits[top : bottom + 1]]

    def show_hits(self, answer: Answer | None, *, keep_place: bool) -> None:
        """Replaces the list. With `keep_place`, the selection and the scroll position stay as they are."""
        chosen, scrolled = {hit.path for hit in self.selection}, self.verticalScrollBar().value()
        current = self._hits.hits[self.currentIndex().row()].path if self.currentIndex().isValid() else None
        self._hits.replace(answer)
        self.verticalHeader().setDefaultSectionSize(row_height(self.font(), self._hits.with_snippets))
        if keep_place:
            self._select_again(chosen, current)
            self.files_changed()
        if self._hits.with_snippets and not (keep_place and chosen):
            self._select(0)
        self.verticalScrollBar().setValue(scrolled if keep_place else 0)
        self.selected.emit()
        self._load_soon.start()

    def select_path(self, path: str) -> None:
        if (row := next((row for row, hit in enumerate(self._hits.hits) if hit.path == path), None)) is not None:
            self._select(row)

    def _select_again(self, chosen: set[str], current: str | None) -> None:
        """Selects the chosen paths in a new list, a run of neighbouring rows at a time, which is quicker."""
        selection, first = QItemSelection(), 0
        for is_chosen, run in groupby(hit.path in chosen for hit in self._hits.hits):
            last = first + len(list(run)) - 1
            if is_chosen:
                selection.select(self._hits.index(first), self._hits.index(last))
            first = last + 1
        if current is not None:
            self.select_path(current)
        self.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def files_changed(self) -> None:
        self._hits.files_changed()
        self._load_soon.soon()

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        self.selected.emit()

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        if not self.selection and event.reason() in _BY_KEYBOARD:
            self._select(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._load_soon.start()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if not event.isAutoRepeat():
                self.chosen.emit()
        elif event.modifiers() & _SELECTING and key in _MOVING:
            super().keyPressEvent(event)
        elif key == Qt.Key.Key_Up and self.currentIndex().row() <= 0:
            self.went_up.emit()
        elif key in (Qt.Key.Key_Home, Qt.Key.Key_End):
            self._select(0 if key == Qt.Key.Key_Home else len(self._hits.hits) - 1)
        elif key == Qt.Key.Key_F10 and event.modifiers() == Qt.KeyboardModifier.ShiftModifier:
            self.customContextMenuRequested.emit(self.visualRect(self.currentIndex()).center())
        elif key == Qt.Key.Key_Backspace or (event.text() and event.text().isprintable()):
            self.typed.emit(event)
        else:
            super().keyPressEvent(event)

    def _select(self, row: int) -> None:
        self.selectionModel().setCurrentIndex(self._hits.index(row), QItemSelectionModel.SelectionFlag.ClearAndSelect)

    def _load_visible(self) -> None:
        first, last = max(self.rowAt(0), 0), self.rowAt(self.viewport().height() - 1)
        self._hits.load(range(first, len(self._hits.hits) if last < 0 else last + 1))

"""The list of hits. It is a table of one column, since a table of fixed rows lays out only those in sight."""

from PySide6.QtCore import QItemSelection, Qt, Signal
from PySide6.QtGui import QFocusEvent, QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QTableView

from syncsearch import File, Hit
from syncsearch_gui.kit import tasks
from syncsearch_gui.search.model import Hits
from syncsearch_gui.search.rows import HitPainter, row_height

_SCROLL_PAUSE_MS = 60


class Results(QTableView):
    selected = Signal()
    chosen = Signal()
    typed = Signal(object)  # a key that is meant for the search box
    went_up = Signal()

    def __init__(self, hits: Hits) -> None:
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
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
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
    def current(self) -> File | None:
        indexes = self.selectedIndexes()
        return self._hits.hits[indexes[0].row()] if indexes else None

    def show_hits(self, hits: list[Hit], query: str, *, with_snippets: bool, keep_place: bool) -> None:
        before, scrolled = self.current, self.verticalScrollBar().value()
        self._hits.replace(hits, query, with_snippets=with_snippets)
        self.verticalHeader().setDefaultSectionSize(row_height(self.font(), with_snippets))
        if keep_place and before:
            self._select(next((row for row, hit in enumerate(hits) if hit.path == before.path), -1))
        elif with_snippets:
            self._select(0)
        self.verticalScrollBar().setValue(scrolled if keep_place else 0)
        self.selected.emit()
        self._load_soon.start()

    def files_changed(self) -> None:
        self._hits.files_changed()
        self._load_soon.soon()

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        self.selected.emit()

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        if not self.current and event.reason() != Qt.FocusReason.MouseFocusReason:
            self._select(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._load_soon.start()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = event.key()
        if key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if not event.isAutoRepeat():
                self.chosen.emit()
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
        self.setCurrentIndex(self._hits.index(row))

    def _load_visible(self) -> None:
        first, last = max(self.rowAt(0), 0), self.rowAt(self.viewport().height() - 1)
        self._hits.load(range(first, len(self._hits.hits) if last < 0 else last + 1))

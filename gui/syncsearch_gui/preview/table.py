"""A sheet's cells."""

from string import ascii_uppercase
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt
from PySide6.QtWidgets import QTableView

from syncsearch import Rendering
from syncsearch_gui.kit import theme, widgets, wording

Index = QModelIndex | QPersistentModelIndex

_Role = Qt.ItemDataRole
_TOP = QModelIndex()
_WIDEST_COLUMN = 240


class _Cells(QAbstractTableModel):
    """Qt's model of a rendered sheet."""

    def __init__(self) -> None:
        super().__init__()
        self.shown = Rendering()
        self._marked: set[tuple[int, int]] = set()
        self._columns = 0

    def replace(self, shown: Rendering) -> None:
        self.beginResetModel()
        self.shown = shown
        self._marked = {(column, row) for column, row, _width, _height in shown.marks}
        self._columns = max(map(len, shown.cells), default=0)
        self.endResetModel()

    def rowCount(self, parent: Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.shown.cells)

    def columnCount(self, parent: Index = _TOP) -> int:
        return 0 if parent.isValid() else self._columns

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        cells = self.shown.cells[index.row()]
        text = cells[index.column()] if index.column() < len(cells) else ""
        if role == _Role.DisplayRole:
            return wording.displayable(" ".join(text.split()))
        if role == _Role.ToolTipRole:
            return widgets.tooltip(text) if text else None
        if role == _Role.TextAlignmentRole and text.lstrip("-").replace(".", "", 1).isdigit():
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        is_marked = role == _Role.BackgroundRole and (index.column(), index.row()) in self._marked
        return theme.colors().mark if is_marked else None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if role != _Role.DisplayRole:
            return None
        if orientation == Qt.Orientation.Vertical:
            return str(self.shown.first_row + section + 1)
        # Columns are named as in a spreadsheet: A to Z, and then AA, AB and so on.
        rounds, letter = divmod(section, 26)
        return (ascii_uppercase[rounds - 1] if rounds else "") + ascii_uppercase[letter]


class Table(QTableView):
    def __init__(self) -> None:
        super().__init__()
        self._cells = _Cells()
        self.setObjectName("cells")
        self.setAccessibleName("Cells")
        self.setModel(self._cells)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setCornerButtonEnabled(False)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.horizontalHeader().setResizeContentsPrecision(30)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 10)

    def show_rendering(self, shown: Rendering) -> None:
        self._cells.replace(shown)
        for column in range(self._cells.columnCount()):
            self.setColumnWidth(column, min(self.sizeHintForColumn(column) + 14, _WIDEST_COLUMN))

    def go_to(self, mark: int) -> None:
        """Scrolls to the match with this number. The first is shown unasked, so it is not selected."""
        column, row, _, _ = self._cells.shown.marks[mark]
        if mark:
            self.setCurrentIndex(self._cells.index(row, column))
        self.scrollTo(self._cells.index(row, column), QTableView.ScrollHint.PositionAtCenter)

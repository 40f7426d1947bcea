"""Small widgets. None of them reads its text as markup."""

import html
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import (
    QAccessible,
    QAccessibleAnnouncementEvent,
    QFont,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QShortcut,
    QWheelEvent,
)
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QStyledItemDelegate,
    QVBoxLayout,
    QWidget,
)

from syncsearch import Progress
from syncsearch_gui.kit import glyphs, theme, wording

_Box = TypeVar("_Box", bound=QBoxLayout)
_Label = TypeVar("_Label", bound=QLabel)
_AROUND_A_CHOICE = 46
Part = QWidget | QLayout | int | None  # a number is a gap, and None takes the spare room


class Choice(NamedTuple):
    """A button that is yet to be made: its text, what it does, and its look."""

    text: str
    act: Callable[[], object]
    tone: str = ""


class _Line(QLabel):
    """A label of one line, which shortens its text rather than widen the window."""

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(getattr(theme.colors(), self.property("tone") or "text"))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextSingleLine, self.fitting())

    def fitting(self) -> str:
        """Returns as much of the text as fits, leaving out whole facts from its end.

        If even one is too long, a name loses its middle and a muted remark is not shown.
        """
        metrics, facts = self.fontMetrics(), self.text().split("  ·  ")
        while len(facts) > 1 and metrics.horizontalAdvance(wording.join_facts(*facts)) > self.width() + 1:
            facts.pop()
        whole = wording.join_facts(*facts)
        text = metrics.elidedText(whole, Qt.TextElideMode.ElideMiddle, self.width() + 1)
        return text if text == whole or self.property("tone") != "muted" else ""


def _plain(widget: _Label, text: str, tone: str, heading: float) -> _Label:
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("tone", tone)
    if heading:
        widget.setFont(theme.scaled(widget.font(), heading, QFont.Weight.DemiBold))
    return widget


def label(text: str = "", tone: str = "", *, heading: float = 0) -> QLabel:
    """Returns a paragraph that wraps. `heading` makes it bold, at that multiple of the usual size."""
    widget = _plain(QLabel(), text, tone, heading)
    widget.setWordWrap(True)
    widget.setMinimumWidth(1)  # or one long path would set the window's width
    return widget


def line(text: str = "", tone: str = "", *, heading: float = 0) -> QLabel:
    """Returns one line of text, which is shortened where there is no room."""
    return _plain(_Line(), text, tone, heading)


def word(text: str = "", tone: str = "", *, heading: float = 0) -> QLabel:
    """Returns a few fixed words, which are never shortened."""
    return _plain(QLabel(), text, tone, heading)


def tooltip(text: str) -> str:
    """Returns a tooltip that shows `text` as it is. Qt guesses whether a tooltip is markup, so this always is."""
    return f"<qt style='white-space: pre-wrap'>{html.escape(text)}</qt>"


def announce(source: QWidget, text: str) -> None:
    """Has a screen reader say the text."""
    if QAccessible.isActive():
        QAccessible.updateAccessibility(QAccessibleAnnouncementEvent(source, text))


def set_property(widget: QWidget, name: str, value: object) -> None:
    """Sets a property that the style sheet selects by, and restyles the widget."""
    widget.setProperty(name, value)
    widget.style().unpolish(widget)
    widget.style().polish(widget)


def button(text: str, act: Callable[[], object], tone: str = "") -> QPushButton:
    widget = QPushButton(text.replace("&", "&&"))
    widget.setProperty("tone", tone)
    widget.setAutoDefault(True)  # Enter presses it, not only Space
    widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    widget.clicked.connect(lambda: act())
    return widget


def icon_button(glyph: str, name: str, act: Callable[[], object]) -> QPushButton:
    widget = button("", act, "quiet")
    widget.setIcon(glyphs.icon(glyph))
    widget.setAccessibleName(name)
    widget.setToolTip(name)
    return widget


def field(name: str, placeholder: str = "", *, secret: bool = False) -> QLineEdit:
    widget = QLineEdit()
    widget.setAccessibleName(name)
    widget.setPlaceholderText(placeholder)
    if secret:
        widget.setEchoMode(QLineEdit.EchoMode.Password)
    return widget


class _Combo(QComboBox):
    """A drop-down list that is as wide as what is chosen, not as its longest item."""

    def sizeHint(self) -> QSize:
        width = self.fontMetrics().horizontalAdvance(self.currentText() or self.placeholderText())
        return QSize(width + _AROUND_A_CHOICE, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + _AROUND_A_CHOICE // 2)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling past a setting must not change it


def combo(name: str, items: Sequence[str]) -> QComboBox:
    widget = _Combo()
    widget.setAccessibleName(name)
    widget.setItemDelegate(QStyledItemDelegate(widget))  # the default one ignores the style sheet
    widget.setMaxVisibleItems(16)
    widget.currentIndexChanged.connect(widget.updateGeometry)
    widget.addItems(list(items))
    return widget


def shortcut(owner: QWidget, keys: str, act: Callable[[], object]) -> None:
    """Binds keys while the focus is inside `owner` only, so that they take nothing from a host application."""
    key = QShortcut(QKeySequence(keys), owner)
    key.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
    key.activated.connect(lambda: act())


def _filled(box: _Box, parts: Sequence[Part], gap: int, margins: tuple[int, int, int, int]) -> _Box:
    box.setSpacing(gap)
    box.setContentsMargins(*margins)
    for part in parts:
        if part is None:
            box.addStretch(1)
        elif isinstance(part, int):
            box.addSpacing(part)
        elif isinstance(part, QLayout):
            box.addLayout(part)
        else:
            box.addWidget(part)
    return box


def row(*parts: Part, gap: int = 8, margins: tuple[int, int, int, int] = (0, 0, 0, 0)) -> QHBoxLayout:
    """Lays parts out from left to right.

    A number among them is a gap of that many pixels, and None takes the spare room. So `row(a, 4, b, None)` puts `a`
    and `b` on the left, four pixels further apart than usual.
    """
    return _filled(QHBoxLayout(), parts, gap, margins)


def column(*parts: Part, gap: int = 8, margins: tuple[int, int, int, int] = (0, 0, 0, 0)) -> QVBoxLayout:
    """Lays parts out from top to bottom. Numbers and None mean what they mean to `row`."""
    return _filled(QVBoxLayout(), parts, gap, margins)


def frame(layout: QLayout, tone: str = "") -> QFrame:
    widget = QFrame()
    widget.setProperty("tone", tone)
    widget.setLayout(layout)
    return widget


def captioned(caption: str, widget: QWidget) -> QFrame:
    """Returns a row of a form: a caption of fixed width, and the widget."""
    name = label(caption)
    name.setFixedWidth(name.fontMetrics().horizontalAdvance("Secret access key") + 12)
    layout = row(name, widget)
    layout.setStretchFactor(widget, 1)
    return frame(layout)


def sheet(content: QWidget, width: int, *, centred: bool = False) -> QScrollArea:
    """Returns an area with `content` in its middle, at a readable width, which scrolls if it must."""
    middle = in_the_middle(content, width)
    return scrolling(frame(column(None if centred else 0, middle, None, gap=0, margins=(16, 12, 16, 16))))


def in_the_middle(content: QWidget, width: int) -> QHBoxLayout:
    content.setMaximumWidth(width)
    middle = row(None, None, gap=0)
    middle.insertWidget(1, content, 1000)
    return middle


def scrolling(content: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(content)
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    for each in (area, area.viewport(), content):
        each.setObjectName("sheet")
    return area


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()


def replace_buttons(layout: QBoxLayout, choices: Sequence[Choice]) -> list[QPushButton]:
    """Replaces all that the layout holds by a button for each choice, and returns the buttons."""
    clear(layout)
    buttons = [button(*choice) for choice in choices]
    for each in buttons:
        layout.addWidget(each)
        each.show()
    return buttons


def set_tab_order(first: QWidget, buttons: Sequence[QWidget]) -> None:
    """Puts new buttons after `first` in the order of the Tab key, not at its end."""
    for earlier, later in pairwise([first, *buttons]):
        QWidget.setTabOrder(earlier, later)


class Meter(QProgressBar):
    """A progress bar, which just moves to and fro while the total is unknown."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Progress")
        self.setTextVisible(False)
        self.setMinimumWidth(40)
        self.setMaximumWidth(150)
        self.setRange(0, 0)

    def show_progress(self, progress: Progress) -> None:
        # The range is in thousandths, since a count of bytes can overflow Qt's integers.
        self.setRange(0, 1000 if progress.total else 0)
        self.setValue(min(1000, 1000 * progress.done // (progress.total or 1)))

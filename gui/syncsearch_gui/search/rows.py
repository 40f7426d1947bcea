"""Painting one hit. Text is laid out with format ranges, so no name or snippet passes through a markup parser."""

from PySide6.QtCore import QObject, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QTextLayout, QTextOption
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem

from syncsearch import Directory, Excerpt, File
from syncsearch_gui.files.kinds import FOLDER, kind_of
from syncsearch_gui.kit import glyphs, theme, wording
from syncsearch_gui.search.model import Hits, Index

_PADDING = 10
_LEADING = 3
_TILE = 36
_SMALL = 0.92
_LONGEST_LEAD = 28


def row_height(font: QFont, with_snippet: bool) -> int:
    return (QFontMetrics(font).height() + _LEADING) * (3 if with_snippet else 2) + 2 * _PADDING


def on_one_line(snippet: Excerpt) -> Excerpt:
    """Returns a snippet as one line that starts shortly before its first match, so the row's edge cannot hide it."""
    text = wording.displayable(snippet.text.replace("\n", " ").replace("\t", " "))
    first = min((start for start, _ in snippet.marks), default=0)
    if first <= _LONGEST_LEAD:
        return Excerpt(text, snippet.marks)
    space = text.find(" ", first - _LONGEST_LEAD, first)
    cut = space + 1 if space >= 0 else first - _LONGEST_LEAD // 2
    return Excerpt("…" + text[cut:], tuple((start - cut + 1, end - cut + 1) for start, end in snippet.marks))


class HitPainter(QStyledItemDelegate):
    def __init__(self, model: Hits, parent: QObject) -> None:
        super().__init__(parent)
        self._model = model

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        hit, area = self._model.hits[index.row()], QRectF(option.rect).adjusted(6, 1, -6, -1)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        _paint_ground(painter, area, option.state)
        _paint_tile(painter, QRectF(area.left() + _PADDING, area.top() + _PADDING, _TILE, _TILE), hit)
        first_line = area.adjusted(_PADDING + _TILE + 12, _PADDING - 1, -_PADDING, 0)
        first_line.setHeight(option.fontMetrics.height() + _LEADING)
        self._paint_lines(painter, first_line, option.font, hit)
        painter.restore()

    def _paint_lines(self, painter: QPainter, line: QRectF, font: QFont, hit: File) -> None:
        """Paints the name and date, then the details and availability, and then the snippet or its placeholder."""
        colors, small = theme.colors(), theme.scaled(font, _SMALL)
        left = _paint_right(painter, line, small, colors.muted, self._model.date(hit))
        bold = theme.scaled(font, 1, QFont.Weight.DemiBold)
        _paint_text(painter, left, bold, colors.text, self._model.name(hit))

        line = line.translated(0, line.height())
        glyph, words = self._model.availability(hit)
        tone = {"cloud": colors.link, "warning": colors.warning}.get(glyph, colors.muted)
        left = _paint_right(painter, line, small, tone, words)
        glyphs.paint(painter, glyph, tone, QRectF(left.right() - 7, line.center().y() - 7, 14, 14))
        _paint_text(painter, left.adjusted(0, 0, -16, 0), small, colors.muted, Excerpt(self._model.details(hit)))

        line = line.translated(0, line.height() + 1)
        if (snippet := self._model.snippet(hit)) is not None:
            _paint_text(painter, line, small, theme.mix(colors.muted, colors.text, 0.5), on_one_line(snippet))
        elif self._model.with_snippets:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colors.line)
            painter.drawRoundedRect(QRectF(line.left(), line.center().y() - 3, line.width() * 0.6, 6), 3, 3)


def _paint_ground(painter: QPainter, area: QRectF, state: QStyle.StateFlag) -> None:
    """Paints the background of a row that is selected or under the mouse."""
    colors, selected = theme.colors(), state & QStyle.StateFlag.State_Selected
    if selected or state & QStyle.StateFlag.State_MouseOver:
        painter.setPen(colors.link if state & QStyle.StateFlag.State_HasFocus else QColor(Qt.GlobalColor.transparent))
        painter.setBrush(colors.selected if selected else colors.hover)
        painter.drawRoundedRect(area.adjusted(0.5, 0.5, -0.5, -0.5), 8, 8)


def _paint_tile(painter: QPainter, area: QRectF, file: File) -> None:
    """Paints the coloured square with the icon of the file's kind."""
    kind = FOLDER if isinstance(file, Directory) else kind_of(file.path)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(theme.mix(theme.colors().base, QColor(kind.color), 0.16))
    painter.drawRoundedRect(area, 9, 9)
    glyphs.paint(painter, kind.glyph, QColor(kind.color), area.adjusted(8, 8, -8, -8))


def _paint_right(painter: QPainter, line: QRectF, font: QFont, color: QColor, text: str) -> QRectF:
    """Paints text at the right end of a line, and returns the part of the line that is still free."""
    painter.setFont(font)
    painter.setPen(color)
    painter.drawText(line, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter, text)
    return line.adjusted(0, 0, -QFontMetrics(font).horizontalAdvance(text) - 12, 0)


def _paint_text(painter: QPainter, line: QRectF, font: QFont, color: QColor, excerpt: Excerpt) -> None:
    """Paints an excerpt with its marks, cut off at the end of the line."""
    metrics = QFontMetrics(font)
    layout = QTextLayout(metrics.elidedText(excerpt.text, Qt.TextElideMode.ElideRight, int(line.width())), font)
    unwrapped = QTextOption()
    unwrapped.setWrapMode(QTextOption.WrapMode.NoWrap)
    layout.setTextOption(unwrapped)
    ranges = []
    for start, end in wording.utf16_spans(excerpt.text, excerpt.marks):
        ranges.append(marked := QTextLayout.FormatRange())
        marked.start, marked.length, marked.format = start, end - start, theme.mark_format()
    layout.setFormats(ranges)
    layout.beginLayout()
    layout.createLine()
    layout.endLayout()
    painter.setPen(color)
    layout.draw(painter, QPointF(line.left(), line.center().y() - metrics.height() / 2))

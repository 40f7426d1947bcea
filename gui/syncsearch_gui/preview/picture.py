"""A picture or a page. It arrives as pixels, so this process decodes nothing of the file."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPixmap, QResizeEvent
from PySide6.QtWidgets import QScrollArea

from syncsearch import Rendering, RenderingKind
from syncsearch_gui.kit import widgets

_MARK = QColor(255, 200, 0, 105)
_ZOOM = 2.2
_SCROLL_BAR = 12


class Picture(QScrollArea):
    def __init__(self) -> None:
        super().__init__()
        self.is_zoomed = False
        self._shown = Rendering()
        self._image = QImage()
        self._scale = 1.0
        self._canvas = widgets.word()
        self._canvas.setScaledContents(True)
        self.setObjectName("picture")
        self.setAccessibleName("Picture of the file")
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setWidget(self._canvas)

    def show_rendering(self, shown: Rendering) -> None:
        self._shown = shown
        self._image = QImage(shown.pixels, shown.width, shown.height, QImage.Format.Format_RGBA8888).copy()
        with QPainter(self._image) as painter:
            for box in shown.marks:
                painter.fillRect(QRectF(*box).adjusted(-3, -4, 3, 4), _MARK)
        self._canvas.setPixmap(QPixmap.fromImage(self._image))
        self._fit()
        self.verticalScrollBar().setValue(0)

    def toggle_zoom(self) -> None:
        self.is_zoomed = not self.is_zoomed
        self._fit()

    def go_to(self, mark: int) -> None:
        """Scrolls to the match with this number."""
        x, y, width, _ = (round(each * self._scale) for each in self._shown.marks[mark])
        self.ensureVisible(x + width // 2, y, self.width() // 3, self.height() // 3)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        """Scales a page to the width of the view, and a picture to fit it whole without being enlarged."""
        if self._image.isNull():
            return
        room = self.maximumViewportSize() - QSize(_SCROLL_BAR, 0)
        self._scale = room.width() / self._image.width()
        if self._shown.kind == RenderingKind.PICTURE:
            self._scale = min(self._scale, room.height() / self._image.height(), 1)
        self._scale *= _ZOOM if self.is_zoomed else 1
        self._canvas.resize(self._image.size() * self._scale)

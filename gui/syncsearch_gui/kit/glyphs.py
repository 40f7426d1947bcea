"""Line icons, drawn at whatever resolution the screen has. They need no icon theme and no emoji font."""

import functools
from pathlib import Path

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPaintEvent, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QWidget

from syncsearch_gui.kit import theme

_RING = "M3 12a9 9 0 1 0 18 0a9 9 0 1 0-18 0"
_CLOUD = "M7 18.5a4.5 4.5 0 0 1-.6-8.96a6 6 0 0 1 11.6 1a4 4 0 0 1-.5 7.96z"
_PAGE = "M6 3h8l5 5v13h-13z M14 3v5h5"

# Path data on a grid of 24.
_PATHS = {
    "search": "M4 10.5a6.5 6.5 0 1 0 13 0a6.5 6.5 0 1 0-13 0 M15.5 15.5l5 5",
    "done": f"{_RING} M8 12.3l2.8 2.8l5.2-5.8",
    "info": f"{_RING} M12 11v5.5 M12 7.6v.2",
    "paused": f"{_RING} M10 9v6 M14 9v6",
    "syncing": "M4 11a8 8 0 0 1 14.5-3.5 M19 3.5v4.5h-4.5 M20 13a8 8 0 0 1-14.5 3.5 M5 20.5v-4.5h4.5",
    "cloud": _CLOUD,
    "offline": f"{_CLOUD} M4 4l16 17",
    "warning": "M12 3.5l9.5 16.5h-19z M12 10v4.3 M12 17.2v.2",
    "damaged": "M12 3l8 3v6c0 4.5-3.5 7.7-8 9.3c-4.5-1.6-8-4.8-8-9.3v-6z M12 8v4.5 M12 15.8v.2",
    "lock": "M5 11h14v10h-14z M8 11v-3.5a4 4 0 0 1 8 0v3.5 M12 15v2",
    "power": "M12 3v8 M7 6a8 8 0 1 0 10 0",
    "folder": "M3 5h6.5l2 2.5h9.5v11.5h-18z",
    "close": "M7 7l10 10 M17 7l-10 10",
    "back": "M19 12h-14 M11 6l-6 6l6 6",
    "previous": "M14.5 6l-6 6l6 6",
    "next": "M9.5 6l6 6l-6 6",
    "up": "M12 19v-14 M6 11l6-6l6 6",
    "help": f"{_RING} M9.3 9.6a2.7 2.7 0 1 1 4.2 2.2c-1 .6-1.5 1.1-1.5 2.1 M12 17v.2",
    "more": "M5 12a.7 .7 0 1 0 0-.1 M11.3 12a.7 .7 0 1 0 0-.1 M17.6 12a.7 .7 0 1 0 0-.1",
    "trash": "M4 6.5h16 M9 6.5v-3h6v3 M6 6.5l1 14h10l1-14 M10 10.5v6 M14 10.5v6",
    "eye": "M2.5 12q9.5-13 19 0q-9.5 13-19 0z M9.5 12a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0",
    "menu": "M4 7h16 M4 12h16 M4 17h16",
    "file": _PAGE,
    "document": f"{_PAGE} M9.5 12.5h6 M9.5 16.5h6",
    "sheet": "M4 5h16v14h-16z M4 10h16 M4 14.5h16 M10 5v14",
    "slides": "M3.5 4.5h17v11.5h-17z M12 16v4 M8 20h8 M8 12.5l3-3l2 2l3-3",
    "mail": "M3.5 5.5h17v13h-17z M3.5 6.5l8.5 7l8.5-7",
    "image": "M4 4.5h16v15h-16z M4 17l5-5l4 4l2.5-2.5l4.5 4.5 M15.3 9h.2",
    "media": f"{_RING} M10 8.5l5.5 3.5l-5.5 3.5z",
    "archive": "M3.5 4.5h17v4.5h-17z M5 9v10.5h14v-10.5 M10 13h4",
    "code": "M8 7l-5 5l5 5 M16 7l5 5l-5 5 M13.3 5l-2.6 14",
}
_GREY_FOR_BOTH_THEMES = QColor("#7d8594")


@functools.cache
def _renderer(name: str, color: str) -> QSvgRenderer:
    stroke = f'fill="none" stroke="{color}" stroke-width="1.8" stroke-linecap="round" stroke-linejoin="round"'
    return QSvgRenderer(f'<svg viewBox="0 0 24 24"><path d="{_PATHS[name]}" {stroke}/></svg>'.encode())


def paint(painter: QPainter, name: str, color: QColor, area: QRectF) -> None:
    _renderer(name, color.name()).render(painter, area)


def icon(name: str) -> QIcon:
    """Returns a glyph as an icon for a button, in a grey that suits both themes."""
    result = QIcon()
    for side in (16, 24, 32, 48, 64):
        picture = QPixmap(side, side)
        picture.fill(Qt.GlobalColor.transparent)
        with QPainter(picture) as painter:
            paint(painter, name, _GREY_FOR_BOTH_THEMES, QRectF(picture.rect()))
        result.addPixmap(picture)
    return result


def app_icon() -> QIcon:
    return QIcon(str(Path(__file__).parent.with_name("icon.svg")))


class Glyph(QWidget):
    """An icon in one of the theme's colours. The name "app" gives the app's own."""

    def __init__(self, name: str, side: int, tone: str = "muted") -> None:
        super().__init__()
        self._name, self._tone = name, tone
        self.setFixedSize(side, side)

    def change(self, name: str, tone: str) -> None:
        self._name, self._tone = name, tone
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self._name == "app":
                app_icon().paint(painter, self.rect())
            else:
                paint(painter, self._name, getattr(theme.colors(), self._tone), QRectF(self.rect()))

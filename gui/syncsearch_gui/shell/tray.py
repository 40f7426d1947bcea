"""The tray icon, on desktops that have a tray. All that it offers is in the window too."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QIcon, QPainter
from PySide6.QtWidgets import QMenu, QSystemTrayIcon

from syncsearch import Status, SyncState
from syncsearch_gui.kit import glyphs, theme
from syncsearch_gui.shell.looks import ALL_IS_WELL, Look, look_of_headline
from syncsearch_gui.shell.window import Window

_NOT_RUNNING = Look("power", "muted")


class Tray(QSystemTrayIcon):
    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._window = window
        self._shown_look: Look | None = None
        menu = QMenu(window)
        self._state = menu.addAction("")
        self._state.setEnabled(False)
        menu.addSeparator()
        menu.addAction("Search…").triggered.connect(window.bring_forward)
        self._pause = menu.addAction("Pause")
        self._pause.triggered.connect(window.toggle_pause)
        menu.addSeparator()
        menu.addAction("Quit, and keep syncing").triggered.connect(window.quit_wanted)
        self.setContextMenu(menu)
        self.activated.connect(self._clicked)
        window.status_changed.connect(self._show_status)
        self._show_status(None)

    def _clicked(self, reason: QSystemTrayIcon.ActivationReason) -> None:
        if reason == QSystemTrayIcon.ActivationReason.Trigger:
            self._window.bring_forward()

    def _show_status(self, status: Status | None) -> None:
        """Shows the headline, which names no file."""
        headline, look = (status.headline, look_of_headline(status)) if status else ("Not syncing", _NOT_RUNNING)
        self._state.setText(headline)
        self._pause.setEnabled(status is not None)
        self._pause.setText("Resume" if status and status.state == SyncState.PAUSED else "Pause")
        self.setToolTip(f"SyncSearch: {headline}")
        if look != self._shown_look:
            self._shown_look = look
            self.setIcon(_badged(look))


def _badged(look: Look) -> QIcon:
    """Returns the app's icon, with the glyph in its corner unless all is well."""
    if look == ALL_IS_WELL:
        return glyphs.app_icon()
    picture, colors = glyphs.app_icon().pixmap(64, 64), theme.colors()
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colors.base)
        painter.drawEllipse(QRectF(26, 26, 38, 38))
        glyphs.paint(painter, look.glyph, getattr(colors, look.tone), QRectF(30, 30, 30, 30))
    return QIcon(picture)

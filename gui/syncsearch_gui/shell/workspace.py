"""An unlocked vault on screen: the panel, what needs attention, and the status strip."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMenu, QStackedWidget, QWidget

from syncsearch import Session
from syncsearch_gui.kit import tasks, widgets
from syncsearch_gui.search.panel import SearchPanel
from syncsearch_gui.shell.attention import Attention
from syncsearch_gui.shell.monitor import Monitor
from syncsearch_gui.shell.settings import SettingsDialog
from syncsearch_gui.shell.status_strip import StatusStrip


class Workspace(QWidget):
    quit_wanted = Signal()

    def __init__(self, session: Session, home: Path | None) -> None:
        super().__init__()
        self.monitor = Monitor(session, self)
        self._session, self._home = session, home
        self._panel = SearchPanel(session)
        self.setFocusProxy(self._panel)  # before it becomes a child, for the same reason as in the panel
        self._attention = Attention(session, self.monitor, self.show_search)
        self.banner = self._attention.activity.banner
        self._pages = QStackedWidget()
        self._pages.addWidget(self._panel)
        self._pages.addWidget(self._attention)
        self._menu = QMenu(self)
        self._add("Open the folder", "Ctrl+Shift+O", lambda: self._attention.files.show_in_folder(""))
        self._add("Sync now", "F5", self._attention.sync)
        self._add("Pause or resume", "Ctrl+P", self.monitor.toggle_pause)
        self._add("Needs attention", "Ctrl+I", self._show_attention)
        self._add("Settings…", "Ctrl+,", self._show_settings)
        self._menu.addSeparator()
        self._add("Stop syncing", "", lambda: tasks.start(self, session.stop, tasks.ignore, self.banner.complain))
        self._add("Quit, and keep syncing", "Ctrl+Q", self.quit_wanted.emit)
        activity = widgets.row(self._attention.activity, margins=(16, 0, 16, 0))
        strip = StatusStrip(self.monitor, self._menu, self._show_attention)
        layout = widgets.column(self._pages, activity, strip, gap=4)
        layout.setStretchFactor(self._pages, 1)
        self.setLayout(layout)
        # The panel's own shortcut covers only the focus inside it.
        for elsewhere in (self._attention, strip):
            widgets.shortcut(elsewhere, "Ctrl+F", self.show_search)

    def show_search(self) -> None:
        self._pages.setCurrentWidget(self._panel)
        self._panel.setFocus()

    def _add(self, text: str, keys: str, act: Callable[[], object]) -> None:
        action = self._menu.addAction(text)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: act())
        self.addAction(action)

    def _show_attention(self) -> None:
        self._pages.setCurrentWidget(self._attention)
        self._attention.setFocus()

    def _show_settings(self) -> None:
        if not self.findChild(SettingsDialog):
            tasks.start(
                self,
                self._session.status,
                lambda status: SettingsDialog(self, self._session, self._home, status).open(),
                self.banner.complain,
            )

"""An unlocked vault on screen: the panel or another page, what is going on, and the status strip."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QFocusEvent, QKeySequence
from PySide6.QtWidgets import QMenu, QStackedWidget, QWidget

from syncsearch import ErrorKind, Session, Status, SyncState, UsageError
from syncsearch_gui.files.actions import FileActions
from syncsearch_gui.kit import tasks, widgets
from syncsearch_gui.kit.notices import Activity
from syncsearch_gui.search.panel import SearchPanel
from syncsearch_gui.settings.page import Settings
from syncsearch_gui.settings.section import Services
from syncsearch_gui.shell.alerts import Alert
from syncsearch_gui.shell.attention import Attention
from syncsearch_gui.shell.changes import Changes
from syncsearch_gui.shell.monitor import Monitor
from syncsearch_gui.shell.status_strip import StatusStrip
from syncsearch_gui.upkeep.lost_device import LostDevice

_TROUBLED = (SyncState.OFFLINE, SyncState.BLOCKED, SyncState.DAMAGED)


class Workspace(QWidget):
    quit_wanted = Signal()

    def __init__(self, session: Session, home: Path | None) -> None:
        super().__init__()
        self.monitor = Monitor(session, self)
        self._session, self._home = session, home
        self._panel = SearchPanel(session, best=True, manage=True, render=True)
        self._activity = Activity()
        self.banner = self._activity.banner
        self._files = FileActions(session, self._activity)
        self._attention = Attention(self._files, self.monitor, self.show_search)
        self._changes: Changes | None = None
        self._settings: Settings | None = None
        self._was_troubled = False
        self._pages = QStackedWidget()
        self._pages.addWidget(self._panel)
        self._pages.addWidget(self._attention)
        self._menu = QMenu(self)
        self._fill_menu()
        self._alert = widgets.frame(widgets.column(Alert(self._files.upkeep, self.monitor)))
        notices = widgets.column(self._alert, self._activity, gap=4, margins=(16, 0, 16, 0))
        self._strip = StatusStrip(self.monitor, self._menu, self._show_attention)
        layout = widgets.column(self._pages, notices, self._strip, gap=3)
        layout.setStretchFactor(self._pages, 1)
        self.setLayout(layout)
        # The panel's own shortcut covers only the focus inside it.
        for elsewhere in (self._attention, self._strip):
            widgets.shortcut(elsewhere, "Ctrl+F", self.show_search)
        self.monitor.updated.connect(self._notice_recovery)
        self.banner.changed.connect(self._place_alert)
        self.monitor.refused.connect(self._files.upkeep.show_error)
        self._files.upkeep.finished_work.connect(self.monitor.refresh)

    def show_search(self) -> None:
        self._show(self._panel)

    def focusInEvent(self, event: QFocusEvent) -> None:
        """Passes the focus to the page on show.

        A focus proxy would let Tab reach the search box while another page hides it.
        """
        if page := self._pages.currentWidget():
            page.setFocus()

    def _fill_menu(self) -> None:
        def add(text: str, keys: str, act: Callable[[], object]) -> None:
            action = self._menu.addAction(text)
            action.setShortcut(QKeySequence(keys))
            action.triggered.connect(lambda: act())
            self.addAction(action)

        add("Open the folder", "Ctrl+Shift+O", lambda: self._files.show_in_folder(""))
        add("Sync now", "F5", self._files.upkeep.sync)
        add("Pause or resume", "Ctrl+P", self.monitor.toggle_pause)
        add("Needs attention", "Ctrl+I", self._show_attention)
        add("Activity", "Ctrl+Shift+A", self._show_changes)
        add("Settings", "Ctrl+,", self._show_settings)
        self._menu.addSeparator()
        add("Stop syncing", "", lambda: tasks.start(self, self._session.stop, tasks.ignore, self.banner.show_error))
        add("Quit, and keep syncing", "Ctrl+Q", self.quit_wanted.emit)

    def _notice_recovery(self, status: Status) -> None:
        """Takes an old error off the screen when the sync is no longer in trouble."""
        is_troubled = status.state in _TROUBLED
        if self._was_troubled and not is_troubled:
            self._activity.hide_outdated_error()
        self._was_troubled = is_troubled

    def _show(self, page: QWidget) -> None:
        # A change of the key is left only by its own buttons.
        if not isinstance(self._pages.currentWidget(), LostDevice):
            if page is not self._pages.currentWidget() and not self.banner.error:
                self.banner.hide()
            self._pages.setCurrentWidget(page)
            self._place_alert()
            page.setFocus()

    def _place_alert(self) -> None:
        """Shows the alert only under the search, and never on top of another error."""
        shows_error = self.banner.error is not None and not self.banner.isHidden()
        self._alert.setVisible(self._pages.currentWidget() is self._panel and not shows_error)

    def _show_attention(self) -> None:
        self._show(self._attention)

    def _show_changes(self) -> None:
        if not self._changes:
            self._changes = Changes(self._session, self._files.show_versions, self.show_search)
            self._pages.addWidget(self._changes)
            widgets.shortcut(self._changes, "Ctrl+F", self.show_search)
        self._show(self._changes)

    def _show_settings(self) -> None:
        if self._settings:
            self._show(self._settings)
        else:
            tasks.start(self, self._session.status, self._make_settings, self._files.upkeep.show_error)

    def _make_settings(self, status: Status) -> None:
        if not self._settings:
            services = Services(self._session, self._activity, self._files.upkeep)
            self._settings = Settings(services, status, self._home, self.show_search, self._change_key)
            self._pages.addWidget(self._settings)
            self.monitor.updated.connect(self._settings.show_status)
            widgets.shortcut(self._settings, "Ctrl+F", self.show_search)
        self._show(self._settings)

    def _change_key(self) -> None:
        """Shows the pages that change the key after a device was lost."""

        def leave() -> None:
            self._pages.removeWidget(page)
            page.deleteLater()
            self._show_settings()

        if not (status := self.monitor.status):
            return
        if status.format == 1:
            self._files.upkeep.show_error(
                UsageError("The key can change once the vault is upgraded.", kind=ErrorKind.NEEDS_UPGRADE)
            )
            return
        self._pages.addWidget(page := LostDevice(self._session, self._files.upkeep, status, leave))
        self._show(page)

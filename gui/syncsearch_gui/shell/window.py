"""The one window. It shows set-up, the lock, the workspace, or why there is none of them."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QMainWindow, QWidget

import syncsearch
from syncsearch import LockedError, NoVaultError, Session, SyncSearchError
from syncsearch_gui.kit import dialogs, glyphs, tasks, widgets, wording
from syncsearch_gui.kit.notices import Message
from syncsearch_gui.kit.secrets import Secret
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.setup.steps import Plan
from syncsearch_gui.setup.wizard import Wizard
from syncsearch_gui.shell.unlock import Unlock
from syncsearch_gui.shell.workspace import Workspace

_NO_SECRET = Secret()


class Window(QMainWindow):
    status_changed = Signal(object)  # a Status, or None while no vault is open
    quit_wanted = Signal()

    def __init__(self, home: Path | None, secret: Secret = _NO_SECRET) -> None:
        super().__init__()
        self._home = home
        self._may_close = False
        self.setWindowTitle("SyncSearch")
        self.setWindowIcon(glyphs.app_icon())
        self.setMinimumSize(dialogs.on_screen(self, 520, 400))
        self.resize(dialogs.on_screen(self, 1040, 680))
        widgets.shortcut(self, "Ctrl+W", self.close)
        self._open(secret)

    @property
    def workspace(self) -> Workspace | None:
        page = self.centralWidget()
        return page if isinstance(page, Workspace) else None

    def bring_forward(self) -> None:
        """Shows the window in front, ready for a search."""
        if self.isMinimized():
            self.showNormal()
        self.show()
        self.raise_()
        self.activateWindow()
        if self.workspace:
            self.workspace.show_search()

    def toggle_pause(self) -> None:
        if self.workspace:
            self.workspace.monitor.toggle_pause()

    def closeEvent(self, event: QCloseEvent) -> None:
        """Asks first if a new vault's recovery key has not been checked yet."""
        page = self.centralWidget()
        if isinstance(page, Wizard) and page.key_is_unconfirmed and not self._may_close:
            event.ignore()
            consequence = "If you lose this computer without it, your files may be lost. Settings can show it again."
            dialogs.confirm(self, "Leave without checking your recovery key?", consequence, "Leave", self._leave)

    def _leave(self) -> None:
        self._may_close = True
        self.close()

    def _start_daemon(self, secret: Secret) -> Session:
        return syncsearch.start_daemon(self._home, **secret._asdict())

    def _open(self, secret: Secret = _NO_SECRET, warning: str = "") -> None:
        """Starts the daemon or connects to it, and then shows the workspace or what stands in its way."""
        self._say("app", "", "Opening your vault…")
        tasks.start(
            self,
            lambda: self._start_daemon(secret),
            lambda session: self._show_workspace(session, warning),
            self._show_obstacle,
        )

    def _show_obstacle(self, error: SyncSearchError) -> None:
        """Shows the page for why the vault did not open: set-up, the lock, or the error."""
        if isinstance(error, NoVaultError):
            self._show(wizard := Wizard(self._home))
            wizard.finished.connect(self._open_after_set_up)
        elif isinstance(error, LockedError):
            self._show(Unlock(error, self._start_daemon, self._show_workspace))
        else:
            again = Choice("Try again", self._open, "primary")
            self._say("warning", "SyncSearch could not start", wording.error_text(error), again, tone="danger")

    def _open_after_set_up(self, plan: Plan) -> None:
        self._open(plan.secret, plan.warning)

    def _show_workspace(self, session: Session, warning: str = "") -> None:
        self._show(workspace := Workspace(session, self._home))
        workspace.monitor.updated.connect(self.status_changed)
        workspace.monitor.stopped.connect(self._stopped)
        workspace.quit_wanted.connect(self.quit_wanted)
        if warning:
            workspace.banner.say(wording.error_text(warning), "warning")

    def _stopped(self) -> None:
        body = "Nothing is being synced, and search is off. Your files are as you left them."
        self._say("power", "SyncSearch has stopped", body, Choice("Start again", self._open, "primary"))

    def _say(self, glyph: str, title: str, body: str, *choices: Choice, tone: str = "faint") -> None:
        message = Message()
        message.say(glyph, title, body, choices, tone)
        self._show(message)

    def _show(self, page: QWidget) -> None:
        """Replaces the window's content, and deletes the old page."""
        if self.workspace:
            self.workspace.monitor.blockSignals(True)
        if not isinstance(page, Workspace):  # the workspace has this shortcut in its menu
            widgets.shortcut(page, "Ctrl+Q", self.quit_wanted.emit)
        self.setCentralWidget(page)
        page.show()
        page.setFocus()
        self.status_changed.emit(None)

"""Sets Qt up, and runs the app until the user quits."""

import os
import signal
import sys
from pathlib import Path

import shiboken6
from PySide6.QtCore import Qt, qInstallMessageHandler
from PySide6.QtWidgets import QApplication, QSystemTrayIcon

from syncsearch import UsageError
from syncsearch_gui.kit import glyphs, theme
from syncsearch_gui.kit.secrets import Secret
from syncsearch_gui.shell import instance
from syncsearch_gui.shell.tray import Tray
from syncsearch_gui.shell.window import Window

_SECRET_VARIABLES = ("SYNCSEARCH_PASSPHRASE", "SYNCSEARCH_RECOVERY_KEY", "SYNCSEARCH_INDEX_TOKEN")
_SMALLEST_POINTS = 10


def main(home: Path | None, secret: Secret) -> int:
    application = _application()
    if instance.bring_running_forward(home):
        return 0
    for name in _SECRET_VARIABLES:
        os.environ.pop(name, None)  # or each program that opens a file would inherit it
    if not os.environ.get("SYNCSEARCH_DEBUG"):
        qInstallMessageHandler(lambda *_: None)  # Qt's warnings can name a file, and desktops log them
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for the next event
    apply_look(application)
    application.styleHints().colorSchemeChanged.connect(lambda: apply_look(application))
    window = Window(home, secret)
    window.quit_wanted.connect(application.quit)
    instance.listen_for_second_start(home, window)
    if QSystemTrayIcon.isSystemTrayAvailable():
        Tray(window).show()
        application.setQuitOnLastWindowClosed(False)
    window.show()
    try:
        return application.exec()
    finally:
        shiboken6.delete(window)
        qInstallMessageHandler(None)


def apply_look(application: QApplication) -> None:
    """Sets a readable font size, and the light or dark theme that the system or the user asks for."""
    font = application.font()
    if 0 < font.pointSize() < _SMALLEST_POINTS:
        font.setPointSize(_SMALLEST_POINTS)
        application.setFont(font)
    system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    wanted = os.environ.get("SYNCSEARCH_THEME")
    theme.apply(application, dark=wanted == "dark" or (system_is_dark and wanted != "light"))


def _application() -> QApplication:
    """Starts Qt on the user's display. Raises UsageError, where Qt would abort, if there is none."""
    arguments = ["syncsearch"]
    chosen = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform not in ("win32", "darwin"):
        displays = {"wayland": "WAYLAND_DISPLAY", "xcb": "DISPLAY"}
        platforms = [chosen] if chosen else [name for name, variable in displays.items() if os.environ.get(variable)]
        if not platforms:
            raise UsageError(
                "There is no display to show the desktop app on.",
                "Start it from a desktop session, or use the command line: `syncsearch --help`.",
            )
        # Qt aborts the process if no platform works, so the list ends with one that always does.
        arguments += ["-platform", ";".join([*platforms, "offscreen"])]
    application = QApplication(arguments)
    if application.platformName() == "offscreen" and "offscreen" not in chosen:
        raise UsageError(
            "The desktop app cannot connect to the display.",
            "Check that DISPLAY is right, and install the X11 libraries that docs/desktop.md lists.",
        )
    application.setApplicationName("SyncSearch")
    application.setDesktopFileName("syncsearch")
    application.setWindowIcon(glyphs.app_icon())
    return application

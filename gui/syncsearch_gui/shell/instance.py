"""One window for each vault: starting the app again brings the first one forward."""

import hashlib
import os
import sys
from pathlib import Path

from PySide6.QtCore import QStandardPaths
from PySide6.QtNetwork import QLocalServer, QLocalSocket

from syncsearch_gui.shell.window import Window

_CONNECT_MS = 500


def _address(home: Path | None) -> str:
    chosen = home or os.environ.get("SYNCSEARCH_HOME")
    identity = (Path.home(), chosen and os.path.abspath(chosen), os.environ.get("DISPLAY"))
    name = f"syncsearch-{hashlib.sha256(ascii(identity).encode()).hexdigest()[:12]}"
    if sys.platform == "win32":
        return name
    return os.path.join(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.RuntimeLocation), name)


def summon_running(home: Path | None) -> bool:
    """Returns whether there was a window to bring forward. The connection carries no data."""
    socket = QLocalSocket()
    socket.connectToServer(_address(home))
    return socket.waitForConnected(_CONNECT_MS)


def answer_summons(home: Path | None, window: Window) -> None:
    server = QLocalServer(window)

    def answer() -> None:
        server.nextPendingConnection().deleteLater()
        window.summon()

    server.setSocketOptions(QLocalServer.SocketOption.UserAccessOption)
    server.newConnection.connect(answer)
    QLocalServer.removeServer(_address(home))  # left by a crash
    server.listen(_address(home))  # if this fails, a second start merely opens a second window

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
    """Returns the name of the local socket for this user, vault and display."""
    chosen = home or os.environ.get("SYNCSEARCH_HOME")
    identity = (Path.home(), chosen and os.path.abspath(chosen), os.environ.get("DISPLAY"))
    name = f"syncsearch-{hashlib.sha256(ascii(identity).encode()).hexdigest()[:12]}"
    if sys.platform == "win32":
        return name
    return os.path.join(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.RuntimeLocation), name)


def bring_running_forward(home: Path | None) -> bool:
    """Asks this vault's open window to come forward, and returns whether there is one.

    Connecting is the whole request: no data is sent.
    """
    socket = QLocalSocket()
    socket.connectToServer(_address(home))
    return socket.waitForConnected(_CONNECT_MS)


def listen_for_second_start(home: Path | None, window: Window) -> None:
    """Brings `window` forward whenever the app is started again for the same vault."""
    server = QLocalServer(window)

    def answer() -> None:
        server.nextPendingConnection().deleteLater()
        window.bring_forward()

    server.setSocketOptions(QLocalServer.SocketOption.UserAccessOption)
    server.newConnection.connect(answer)
    QLocalServer.removeServer(_address(home))  # a crash may have left one
    server.listen(_address(home))  # if this fails, a second start merely opens a second window

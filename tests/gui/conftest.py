import contextlib
import threading

import pytest
import shiboken6
from PySide6.QtGui import QDesktopServices

import syncsearch
from syncsearch_gui import SearchPanel
from syncsearch_gui.shell.window import Window
from tests.gui.driving import Desktop, Driver, Recorded


@pytest.fixture
def desktop(qapp):
    handler = Desktop()
    QDesktopServices.setUrlHandler("file", handler, "open")
    yield handler
    QDesktopServices.unsetUrlHandler("file")


@pytest.fixture
def cleanup(device):
    """Unwinds before the devices close."""
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def drive(qtbot, desktop, cleanup):
    def finish(window):
        shiboken6.delete(window)
        for thread in threading.enumerate():
            if thread.name == "gui task":
                thread.join()

    def start(window):
        cleanup.callback(finish, window)
        return Driver(qtbot, window)

    return start


@pytest.fixture
def laptop(device):
    return device("laptop").init()


@pytest.fixture
def panel(drive):
    """Shows a panel on a session, and checks afterwards that it made no call on the UI thread."""
    sessions = []

    def show(session, **options):
        sessions.append(recorded := Recorded(session))
        widget = SearchPanel(recorded, **options)
        widget.resize(1000, 640)
        driver = drive(widget)
        driver.session = recorded
        return driver

    yield show
    assert [name for session in sessions for name in session.on_ui_thread] == []


@pytest.fixture
def app(drive, cleanup):
    """The whole window, over a daemon that is running already."""

    def show(device):
        cleanup.enter_context(device.watching())
        driver = drive(Window(device.home))
        driver.named("Search")
        return driver

    return show


@pytest.fixture
def cold_app(drive, cleanup):
    """The whole window, which has to start the daemon's process itself."""

    def stop(home):
        with contextlib.suppress(syncsearch.DaemonGoneError, syncsearch.NoVaultError):
            syncsearch.connect(home).stop()

    def show(home):
        cleanup.callback(stop, home)
        return drive(Window(home))

    return show

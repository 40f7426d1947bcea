"""Using a window as a person does: by keys, and by the words on screen."""

import threading

from PySide6.QtCore import QEvent, QObject, Qt, QUrl, Slot
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QDialog,
    QFileDialog,
    QLabel,
    QLineEdit,
    QMenu,
    QTableView,
    QWidget,
)

from syncsearch_gui.kit.notices import Banner

PATIENCE_MS = 60_000


class Driver:
    def __init__(self, qtbot, window):
        self._qtbot, self.window = qtbot, window
        window.show()

    def until(self, condition):
        def check():
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            assert condition(), f"on screen: {self.texts()} {self.names()}"

        self._qtbot.waitUntil(check, timeout=PATIENCE_MS)

    def visible(self, kind):
        return [each for each in self.window.findChildren(kind) if each.isVisible()]

    def texts(self):
        return [each.text() for each in self.visible(QLabel) + self.visible(QAbstractButton) if each.text()]

    def visible_errors(self):
        return [banner.error for banner in self.visible(Banner) if banner.error]

    def says(self, text):
        return any(text in each for each in self.texts())

    def sees(self, text):
        self.until(lambda: self.says(text))

    def named(self, name):
        def matching():
            return [each for each in self.visible(QWidget) if each.accessibleName() == name]

        self.until(matching)
        return matching()[0]

    def focused(self):
        front = (self.visible(QDialog) or [self.window])[-1]
        if not front.isActiveWindow():
            front.activateWindow()
            self.until(front.isActiveWindow)
        return QApplication.focusWidget() or front

    def press(self, *keys):
        for key in keys:
            combination = QKeySequence(key)[0]
            QTest.keyClick(self.focused(), combination.key(), combination.keyboardModifiers())

    def type(self, text):
        for character in text:
            QTest.keyClicks(self.focused(), character)

    def button(self, text):
        def matching():
            return [each for each in self.visible(QAbstractButton) if each.text() == text and each.isEnabled()]

        self.until(matching)
        return matching()[-1]

    def click(self, text):
        self.button(text).click()

    def tab_to(self, text):
        wanted = self.button(text)
        for _ in range(40):
            if self.focused() is wanted:
                return
            self.press("Tab")
        raise AssertionError(f"Tab never reaches {text}")

    def pick(self, path):
        self.until(lambda: self.visible(QFileDialog))
        dialog = self.visible(QFileDialog)[0]
        dialog.setDirectory(str(path.parent))
        dialog.findChild(QLineEdit, "fileNameEdit").setText(path.name)
        dialog.accept()

    def search(self, query):
        self.press("Ctrl+F")
        self.type(query)
        self.press("Return")

    def rows(self, role=Qt.ItemDataRole.DisplayRole):
        models = [view.model() for view in self.visible(QTableView) if view.accessibleName() == "Results"]
        return [model.index(row, 0).data(role) for model in models for row in range(min(model.rowCount(), 50))]

    def names(self):
        return sorted(self.rows())

    def lists(self, *names):
        self.until(lambda: self.names() == sorted(names))

    def select(self, name):
        self.until(lambda: name in self.rows())
        self.press("Ctrl+F", "Down", "Home", *["Down"] * self.rows().index(name))

    def choose(self, text):
        """Opens the selection's menu by its key, and clicks an item."""
        self.press("Shift+F10")
        self.until(lambda: self.visible(QMenu))
        (menu,) = self.visible(QMenu)
        (action,) = (each for each in menu.actions() if each.text() == text and each.isVisible())
        QTest.mouseClick(menu, Qt.MouseButton.LeftButton, pos=menu.actionGeometry(action).center())

    def row_says(self, text):
        self.until(lambda: any(text in row for row in self.rows(Qt.ItemDataRole.AccessibleTextRole)))


class Desktop(QObject):
    """Takes the place of the programs that open files."""

    def __init__(self):
        super().__init__()
        self.opened = []

    @Slot(QUrl)
    def open(self, url):
        self.opened.append(bytes(url.toEncoded().data()).decode())


class Recorded:
    """A real session that notes each call and its thread. `before[name]` runs ahead of that method."""

    def __init__(self, session):
        self._session, self.calls, self.before, self.on_ui_thread = session, [], {}, []

    def __getattr__(self, name):
        member = getattr(self._session, name)

        def note(*arguments):
            self.calls.append((name, arguments))
            if threading.current_thread() is threading.main_thread():
                self.on_ui_thread.append(name)

        def call(*arguments, **options):
            note(*arguments)
            self.before.get(name, lambda *_, **__: None)(*arguments, **options)
            return member(*arguments, **options)

        if callable(member):
            return call
        note()
        return member

    def called(self, method):
        return [arguments for name, arguments in self.calls if name == method]

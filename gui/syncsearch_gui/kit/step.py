"""A page that asks one thing. Enter presses its main button."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from syncsearch import SyncSearchError, UsageError
from syncsearch_gui.kit import tasks, widgets
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.widgets import Part, column, row

_WIDTH = 540
_HEIGHT = 480


class Step(QWidget):
    def __init__(self, verb: str, back: Callable[[], None] | None = None) -> None:
        super().__init__()
        self.banner = Banner(closable=False)
        self.main_button = widgets.button(verb, self._proceed, "primary")
        self._back = back
        self._first: QWidget = self.main_button
        self._content = QWidget()

    def lay_out(
        self, *parts: Part, first: QWidget | None = None, beside: QWidget | None = None, height: int = _HEIGHT
    ) -> None:
        """Puts the fields above the buttons, which keep their place from page to page.

        `first` gets the focus, and `beside` stands next to the main button.
        """
        back = widgets.button("Back", self._back) if self._back else 0
        buttons = row(back, None, beside or 0, self.main_button)
        fields = widgets.scrolling(widgets.frame(column(*parts, None, gap=10)))
        self._content.setLayout(column(fields, self.banner, buttons, gap=10))
        self._content.setMaximumHeight(height)
        page = column(None, None, gap=0, margins=(20, 16, 20, 16))
        page.insertLayout(1, widgets.in_the_middle(self._content, _WIDTH), 1000)
        self.setLayout(page)
        self._first = first or self.main_button
        self.setFocusProxy(self._first)

    def proceed(self) -> None:
        """Does what the main button stands for. It may raise UsageError about what was entered."""
        raise NotImplementedError

    def failed(self, error: SyncSearchError) -> None:
        self.banner.show_error(error)

    def wait_for(self, doing: str, work: Callable[[], tasks.T], done: Callable[[tasks.T], object]) -> None:
        """Runs `work` on another thread, with the page disabled and `doing` in its banner."""
        focused = self.focusWidget() or self._first

        def enable_again() -> None:
            self._content.setEnabled(True)
            self.banner.hide()
            focused.setFocus()

        def succeed(value: tasks.T) -> None:
            enable_again()
            done(value)

        def fail(error: SyncSearchError) -> None:
            enable_again()
            self.failed(error)

        self.banner.say(doing)
        self._content.setEnabled(False)
        tasks.start(self, work, succeed, fail)

    def attempt(self, act: Callable[[], object]) -> None:
        """Calls `act`, and shows the UsageError that it may raise about what was entered."""
        try:
            act()
        except UsageError as error:
            self.banner.show_error(error)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self._first.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not self._content.isEnabled() or event.isAutoRepeat():
            return
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._proceed()
        elif event.key() == Qt.Key.Key_Escape and self._back:
            self._back()
        else:
            super().keyPressEvent(event)

    def _proceed(self) -> None:
        self.attempt(self.proceed)


def heading(position: str, title: str, explanation: str) -> QWidget:
    """Returns the top of a page. `position` is like "Step 1 of 3"."""
    parts = widgets.word(position, "link"), widgets.label(title, heading=1.7), widgets.label(explanation, "muted"), 8
    return widgets.frame(column(*parts, gap=6))

"""Telling the user something: across a page, in a banner, or beside the progress of a job."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFocusEvent, QHideEvent, QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QFrame, QPushButton, QWidget

from syncsearch import CancelledError, LockedError, Progress, SyncSearchError, UnreachableError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.glyphs import Glyph
from syncsearch_gui.kit.widgets import Choice, column, row

T = TypeVar("T")
Report = Callable[[Progress], None]

_STACKED, _IN_A_ROW = QBoxLayout.Direction.TopToBottom, QBoxLayout.Direction.LeftToRight
_LOWEST_WITH_A_GLYPH = 250
_SHOW_AFTER_MS = 200  # a job that ends sooner would only flicker
_BANNER_GLYPHS = {"good": "done", "link": "info", "warning": "warning", "danger": "warning"}


class Message(QWidget):
    """A state that fills a page: what happened, and what can be done."""

    def __init__(self, *, most_in_a_row: int = 3) -> None:
        super().__init__()
        self._most_in_a_row = most_in_a_row
        self._glyph = Glyph("app", 52)
        self._title = widgets.label(heading=1.35)
        self._body = widgets.label(tone="muted")
        self._choices = row()
        self.buttons: list[QPushButton] = []
        for text in (self._title, self._body):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        parts = row(None, self._glyph, None), 4, self._title, self._body, 8, row(None, self._choices, None)
        self.setLayout(column(widgets.sheet(widgets.frame(column(*parts)), 460, centred=True)))

    def say(self, glyph: str, title: str, body: str = "", choices: Sequence[Choice] = (), tone: str = "faint") -> None:
        """Replaces what is shown. `tone` names the glyph's colour in the theme."""
        self._glyph.change(glyph, tone)
        self._title.setText(title)
        self._title.setVisible(bool(title))
        self._choices.setDirection(_STACKED if len(choices) > self._most_in_a_row else _IN_A_ROW)
        self._body.setText(body)
        self.buttons = widgets.replace_buttons(self._choices, choices)
        if self.buttons and self.hasFocus():
            self.buttons[0].setFocus()
        widgets.announce(self, f"{title}. {body}")

    def focusInEvent(self, event: QFocusEvent) -> None:
        """Passes the focus to the first button.

        A focus proxy would make Tab jump to the buttons from here, past all that lies between.
        """
        if self.buttons:
            self.buttons[0].setFocus()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._glyph.setVisible(self.height() >= _LOWEST_WITH_A_GLYPH)


class Banner(QFrame):
    """A strip with one message and its buttons. It is hidden while it has nothing to say."""

    dismissed = Signal()
    error_shown = Signal()
    changed = Signal()  # it says something else now, or has been hidden

    def __init__(self, *, closable: bool = True) -> None:
        super().__init__()
        self._glyph = Glyph("info", 18)
        self._text = widgets.label()
        self._choices = row()
        self._below = row()
        self._shown_state: object = None
        self.error: object = None  # the error on show
        layout = row(self._glyph, self._text, self._choices, gap=10)
        layout.setStretchFactor(self._text, 1)
        if closable:
            layout.addWidget(widgets.icon_button("close", "Dismiss", self._dismiss))
        self.setLayout(column(layout, row(28, self._below, None, gap=0), gap=0, margins=(12, 7, 8, 7)))
        self.hide()

    def say(self, text: str, tone: str = "link", choices: Sequence[Choice] = ()) -> None:
        widgets.set_property(self, "tone", "banner" if tone == "link" else f"{tone} banner")
        self._glyph.change(_BANNER_GLYPHS[tone], tone)
        self._text.setText(text)
        self.error = None
        # Several buttons beside the text would leave it no room.
        beside, below = (choices, ()) if len(choices) < 2 else ((), choices)
        self._below.setContentsMargins(0, 6 if below else 0, 0, 0)
        widgets.replace_buttons(self._choices, beside)
        widgets.replace_buttons(self._below, below)
        self.show()
        self.changed.emit()
        widgets.announce(self, text)

    def show_state(
        self, text: str, tone: str = "link", choices: Sequence[Choice] = (), identity: object = None
    ) -> None:
        """Shows a lasting state, or hides the banner if `text` is empty.

        Unlike `say`, repeating it moves no focus and does not undo a dismissal. `identity` tells apart two states that
        read the same, so that the buttons never act on the wrong one.
        """
        state = text, tone, [choice.text for choice in choices], identity
        if state == self._shown_state:
            return
        self._shown_state = state
        if text:
            self.say(text, tone, choices)
        else:
            self.hide()

    def show_error(self, error: object, choices: Sequence[Choice] = ()) -> None:
        self.say(wording.error_text(error), "danger", choices)
        self.error = error
        self.changed.emit()
        self.error_shown.emit()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self.changed.emit()

    def _dismiss(self) -> None:
        self.hide()
        self.dismissed.emit()


class _Job(QFrame):
    """The row of one running job: its title, its progress and its Cancel button."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.cancelled = threading.Event()
        self._amount = widgets.line(tone="muted")
        self._meter = widgets.Meter()
        self._cancel = widgets.button("Cancel", self.cancel)
        self.setProperty("tone", "banner")
        parts = Glyph("syncing", 18, "link"), widgets.line(title), None, self._amount, self._meter, self._cancel
        self.setLayout(row(*parts, gap=10, margins=(12, 8, 8, 8)))

    def show_progress(self, progress: Progress) -> None:
        self._meter.show_progress(progress)
        self._amount.setText(wording.amount(progress))

    def cancel(self) -> None:
        self.cancelled.set()
        self._cancel.setText("Cancelling…")


class Activity(QWidget):
    """Jobs in progress, each with a way to cancel it, and the last thing there was to say."""

    def __init__(self) -> None:
        super().__init__()
        self.banner = Banner()
        self._jobs: dict[object, _Job] = {}
        self._layout = column(self.banner, gap=6)
        self.setLayout(self._layout)

    def run(
        self,
        title: str,
        work: Callable[[Report], T],
        done: Callable[[T], object],
        failed: tasks.Failed | None = None,
        *,
        subject: object = None,
    ) -> None:
        """Runs `work` on another thread, showing its progress, and then calls `done` or `failed`.

        `work` is given a function to report to, which raises CancelledError once the user has cancelled. A job that is
        already running for the same title and subject is not started twice.
        """
        key = title, subject
        if key in self._jobs:
            return
        job = self._jobs[key] = _Job(title)
        cancelled, show = job.cancelled, tasks.relay(job, job.show_progress)
        self.banner.hide()
        self._layout.addWidget(job)
        job.hide()
        appear = tasks.Delay(job, _SHOW_AFTER_MS, job.show)
        appear.start()
        widgets.announce(self, title)

        def report(progress: Progress) -> None:
            if cancelled.is_set():
                raise CancelledError
            show(progress)

        def end() -> None:
            del self._jobs[key]
            appear.stop()
            job.hide()
            job.deleteLater()

        def succeed(value: T) -> None:
            end()
            if cancelled.is_set():
                self.banner.say("That had finished before it could be cancelled.")
            else:
                done(value)

        def fail(error: SyncSearchError) -> None:
            end()
            if not (cancelled.is_set() and isinstance(error, CancelledError)):
                (failed or self.banner.show_error)(error)

        tasks.start(self, lambda: work(report), succeed, fail)

    def hide_outdated_error(self) -> None:
        """Hides an error about the store or the key. It is called when they are back."""
        if isinstance(self.banner.error, UnreachableError | LockedError):
            self.banner.hide()

    def cancel_all(self) -> bool:
        """Cancels every job, and returns whether there was any."""
        for job in self._jobs.values():
            job.cancel()
        return bool(self._jobs)

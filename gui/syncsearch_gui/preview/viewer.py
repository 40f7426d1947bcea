"""One version of a file, as it looks or as text, with the ways to move through it."""

import threading
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from syncsearch import Excerpt, IntegrityError, Rendering, RenderingKind, Session, SyncSearchError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.notices import Message
from syncsearch_gui.kit.widgets import Choice, column, row
from syncsearch_gui.preview.picture import Picture
from syncsearch_gui.preview.reading import Subject, Wish, read
from syncsearch_gui.preview.table import Table
from syncsearch_gui.preview.text import MarkedText

_SELECTION_PAUSE_MS = 100
_UNNOTICED_MS = 600


class Viewer(QWidget):
    failed = Signal()

    def __init__(
        self, session: Session, remedies: Callable[[SyncSearchError], Sequence[Choice]], *, render: bool
    ) -> None:
        super().__init__()
        self.has_failed = False
        self._session, self._remedies, self._renders = session, remedies, render
        self._subject: Subject | None = None
        self._wish = Wish(as_text=not render)
        self._look = Rendering()  # the last that had something to show
        self._mark = self._marks = 0
        self._unwanted = threading.Event()
        self._reading = tasks.Lane(self)
        self._read_soon = tasks.Delay(self, _SELECTION_PAUSE_MS, self.reload)
        self._say_busy = tasks.Delay(self, _UNNOTICED_MS, partial(self.say, "document", "", "Reading the file…"))
        self._text, self.message = MarkedText("Preview"), Message(most_in_a_row=1)
        self._views: dict[str, Picture | Table] = {}
        self._pages = QStackedWidget()
        self._pages.addWidget(self._text)
        self._pages.addWidget(self.message)
        if render:
            picture, table = Picture(), Table()
            self._views = {"picture": picture, "page": picture, "table": table}
            self._pages.addWidget(picture)
            self._pages.addWidget(table)
        self._previous = widgets.icon_button("previous", "Previous page", partial(self._turn, -1))
        self._next = widgets.icon_button("next", "Next page", partial(self._turn, 1))
        self._place = widgets.line(tone="muted")
        self._zoom = widgets.button("Zoom", self._toggle_zoom, "link")
        self._switch = widgets.button("", self._switch_view, "link")
        self.matches = widgets.button("", self.next_match, "link")  # its owner gives it a place
        self.matches.setToolTip("Next match (F3)")
        self._foot = widgets.frame(
            row(self._previous, self._next, 4, self._place, None, self._zoom, self._switch, gap=0)
        )
        self.setLayout(column(self._pages, self._foot, gap=4))
        self._foot.hide()

    def show_subject(self, subject: Subject | None) -> None:
        if subject == self._subject:
            return
        self._subject, self._look, self._wish = subject, Rendering(), Wish(as_text=not self._renders)
        self._abandon()
        self._text.show_text(Excerpt())
        self._show(self._text, 0)
        self._foot.hide()
        if subject:
            self._read_soon.start()

    def say(self, glyph: str, title: str, body: str, choices: Sequence[Choice] = ()) -> None:
        self.message.say(glyph, title, body, choices)
        self._show(self.message, 0)

    def reload(self) -> None:
        self._abandon()
        if self._subject:
            self._say_busy.start()
            work = partial(read, self._session, self._subject, self._wish, self._unwanted)
            self._reading.start(work, lambda found: self._arrived(*found), self._failed)

    def next_match(self) -> None:
        if self._marks:
            self._go_to((self._mark + 1) % self._marks)

    def _abandon(self) -> None:
        self._unwanted.set()
        self._unwanted, self.has_failed = threading.Event(), False
        self._reading.abandon()
        self._read_soon.stop()
        self._say_busy.stop()

    def _wish_for(self, wish: Wish) -> None:
        self._wish = wish
        self.reload()

    def _turn(self, step: int) -> None:
        self._wish_for(self._wish._replace(page=(self._look.page + step) % self._look.pages))

    def _switch_view(self) -> None:
        if self._look.kind:
            self._wish_for(self._wish._replace(as_text=not self._wish.as_text))
        else:
            self._wish_for(self._wish._replace(may_download=True))

    def _toggle_zoom(self) -> None:
        if isinstance(view := self._pages.currentWidget(), Picture):
            view.toggle_zoom()
            if self._marks:
                self._go_to(self._mark)

    def _arrived(self, look: Rendering, excerpt: Excerpt) -> None:
        self._say_busy.stop()
        download = f"Download {wording.size(look.download)} for a preview" if look.download else ""
        if view := self._views.get(look.kind):
            self._look = look
            self._pages.setCurrentWidget(view)
            view.show_rendering(look)
            self._show(view, len(look.marks))
        elif excerpt.text.strip():
            self._text.show_text(excerpt)
            self._show(self._text, len(self._text.marks))
        elif download:
            self.say(
                "cloud",
                "",
                "This file is large. A preview writes nothing to this disk.",
                [Choice(download, self._switch_view)],
            )
            download = ""
        else:
            self.say("file", "", wording.explained(look.problem) or "This file has no text to show.")
        switch = "Show text" if view else f"Show {self._look.kind}" if self._look.kind else download
        self._switch.setText(switch)
        self._place.setText(_place_in(look))
        self._zoom.setVisible(isinstance(view, Picture))
        for arrow in (self._previous, self._next):
            arrow.setVisible(look.pages > 1)
        self._foot.setVisible(bool(switch))

    def _failed(self, error: SyncSearchError) -> None:
        self._say_busy.stop()
        self.has_failed = True
        self.failed.emit()
        choices = self._remedies(error)[:1] or [Choice("Try again", self.reload)]
        state = (
            ("damaged", "This file failed its check")
            if isinstance(error, IntegrityError)
            else ("offline", "No preview")
        )
        self.say(*state, wording.explained(error), choices)

    def _show(self, view: QWidget, marks: int) -> None:
        self._pages.setCurrentWidget(view)
        self._marks = marks
        if self.matches.parent():
            self.matches.setVisible(bool(marks))
        if marks:
            self._go_to(0)

    def _go_to(self, mark: int) -> None:
        self._mark = mark
        self.matches.setText(f"Match {mark + 1} of {self._marks}")
        if isinstance(view := self._pages.currentWidget(), MarkedText | Picture | Table):
            view.go_to(mark)


def _place_in(look: Rendering) -> str:
    if look.kind != RenderingKind.TABLE:
        return f"Page {look.page + 1:,} of {look.pages:,}" if look.pages > 1 else ""
    last, columns = look.first_row + len(look.cells), max(map(len, look.cells), default=0)
    return wording.facts(
        f"Rows {look.first_row + 1:,}–{last:,} of {look.height:,}" if len(look.cells) < look.height else "",
        f"{columns} of {look.width:,} columns" if columns < look.width else "",
        wording.shown(look.title),
    )

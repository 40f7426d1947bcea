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
from syncsearch_gui.preview.reading import PreviewRequest, Subject, read
from syncsearch_gui.preview.table import Table
from syncsearch_gui.preview.text import MarkedText

_SELECTION_PAUSE_MS = 100
_SHOW_AFTER_MS = 600


class Viewer(QWidget):
    """Reads a subject on another thread and shows it. Without `render` it shows only text."""

    failed = Signal()

    def __init__(
        self, session: Session, remedies: Callable[[SyncSearchError], Sequence[Choice]], *, render: bool
    ) -> None:
        super().__init__()
        self.has_failed = False
        self._session, self._remedies, self._renders = session, remedies, render
        self._subject: Subject | None = None
        self._request = PreviewRequest(as_text=not render)
        self._rendering = Rendering()  # the last that had something to show
        self._mark = self._mark_count = 0
        self._unwanted = threading.Event()
        self._reading = tasks.LatestTask(self)
        self._read_soon = tasks.Delay(self, _SELECTION_PAUSE_MS, self.reload)
        self._say_busy = tasks.Delay(self, _SHOW_AFTER_MS, partial(self.say, "document", "", "Reading the file…"))
        self._text, self.message = MarkedText("Preview"), Message(most_in_a_row=1)
        self._views: dict[RenderingKind, Picture | Table] = {}
        self._pages = QStackedWidget()
        self._pages.addWidget(self._text)
        self._pages.addWidget(self.message)
        if render:
            picture, table = Picture(), Table()
            self._views = {RenderingKind.PICTURE: picture, RenderingKind.PAGE: picture, RenderingKind.TABLE: table}
            self._pages.addWidget(picture)
            self._pages.addWidget(table)
        self._previous = widgets.icon_button("previous", "Previous page", partial(self._turn_page, -1))
        self._next = widgets.icon_button("next", "Next page", partial(self._turn_page, 1))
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
        """Clears the view, and reads the subject once the selection has rested on it for a moment."""
        if subject == self._subject:
            return
        self._subject, self._rendering, self._request = subject, Rendering(), PreviewRequest(as_text=not self._renders)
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
            work = partial(read, self._session, self._subject, self._request, self._unwanted)
            self._reading.start(work, lambda found: self._show_result(*found), self._failed)

    def next_match(self) -> None:
        if self._mark_count:
            self._go_to((self._mark + 1) % self._mark_count)

    def _abandon(self) -> None:
        """Cancels the reading that is under way or about to start."""
        self._unwanted.set()
        self._unwanted, self.has_failed = threading.Event(), False
        self._reading.abandon()
        self._read_soon.stop()
        self._say_busy.stop()

    def _ask_for(self, request: PreviewRequest) -> None:
        self._request = request
        self.reload()

    def _turn_page(self, step: int) -> None:
        self._ask_for(self._request._replace(page=(self._rendering.page + step) % self._rendering.pages))

    def _switch_view(self) -> None:
        """Switches between the rendering and the text, or agrees to the download that a rendering needs."""
        if self._rendering.kind:
            self._ask_for(self._request._replace(as_text=not self._request.as_text))
        else:
            self._ask_for(self._request._replace(may_download=True))

    def _toggle_zoom(self) -> None:
        if isinstance(view := self._pages.currentWidget(), Picture):
            view.toggle_zoom()
            if self._mark_count:
                self._go_to(self._mark)

    def _show_result(self, rendering: Rendering, excerpt: Excerpt) -> None:
        """Shows the best that was read: the rendering, the text, an offer to download, or why there is none."""
        self._say_busy.stop()
        download = f"Download {wording.size(rendering.download)} for a preview" if rendering.download else ""
        if view := self._views.get(rendering.kind):
            self._rendering = rendering
            self._pages.setCurrentWidget(view)
            view.show_rendering(rendering)
            self._show(view, len(rendering.marks))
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
            self.say("file", "", wording.error_text(rendering.problem) or "This file has no text to show.")
        if view:
            switch = "Show text"
        elif self._rendering.kind:
            switch = f"Show {self._rendering.kind}"
        else:
            switch = download
        self._switch.setText(switch)
        self._place.setText(_place_in(rendering))
        self._zoom.setVisible(isinstance(view, Picture))
        for arrow in (self._previous, self._next):
            arrow.setVisible(rendering.pages > 1)
        self._foot.setVisible(bool(switch))

    def _failed(self, error: SyncSearchError) -> None:
        self._say_busy.stop()
        self.has_failed = True
        self.failed.emit()
        choices = self._remedies(error)[:1] or [Choice("Try again", self.reload)]
        if isinstance(error, IntegrityError):
            self.say("damaged", "This file failed its check", wording.error_text(error), choices)
        else:
            self.say("offline", "No preview", wording.error_text(error), choices)

    def _show(self, view: QWidget, marks: int) -> None:
        self._pages.setCurrentWidget(view)
        self._mark_count = marks
        if self.matches.parent():
            self.matches.setVisible(bool(marks))
        if marks:
            self._go_to(0)

    def _go_to(self, mark: int) -> None:
        self._mark = mark
        self.matches.setText(f"Match {mark + 1} of {self._mark_count}")
        if isinstance(view := self._pages.currentWidget(), MarkedText | Picture | Table):
            view.go_to(mark)


def _place_in(rendering: Rendering) -> str:
    """Returns which part of the file a rendering shows, such as "Page 2 of 9", or nothing if it is all."""
    if rendering.kind != RenderingKind.TABLE:
        return f"Page {rendering.page + 1:,} of {rendering.pages:,}" if rendering.pages > 1 else ""
    last, columns = rendering.first_row + len(rendering.cells), max(map(len, rendering.cells), default=0)
    return wording.join_facts(
        f"Rows {rendering.first_row + 1:,}–{last:,} of {rendering.height:,}"
        if len(rendering.cells) < rendering.height
        else "",
        f"{columns} of {rendering.width:,} columns" if columns < rendering.width else "",
        wording.displayable(rendering.title),
    )

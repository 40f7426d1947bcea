"""The search box, its results and their preview, as one widget."""

from functools import partial

from PySide6.QtCore import QEvent, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget

from syncsearch import Event, EventKind, QueryError, Session, SyncSearchError
from syncsearch_gui.files.actions import FileActions
from syncsearch_gui.files.commands import FileMenu
from syncsearch_gui.kit import tasks, theme, widgets, wording
from syncsearch_gui.kit.notices import Activity, Banner
from syncsearch_gui.kit.widgets import column
from syncsearch_gui.search import states
from syncsearch_gui.search.bar import VIEWS, Bar
from syncsearch_gui.search.box import SearchBox
from syncsearch_gui.search.finder import Answer, Finder
from syncsearch_gui.search.help import show_help
from syncsearch_gui.search.listing import Listing
from syncsearch_gui.search.places import Place, View
from syncsearch_gui.search.recovery import Recovery

_FIRST_HITS = 2000


class SearchPanel(QWidget):
    """Finds and opens the files of a vault. The session stays the caller's to close.

    `activated` carries the `pathlib.Path` of a file that the user has opened, once it is on this device. With
    `open_files=False` the panel starts no program, and leaves the opening to whoever receives that signal.

    `best` starts in best match, with a switch to exact and help for queries. `manage` adds folders, the Trash,
    selecting several files, deleting and restoring. `render` shows pictures, pages and tables.
    """

    activated = Signal(object)

    def __init__(
        self,
        session: Session,
        parent: QWidget | None = None,
        *,
        open_files: bool = True,
        best: bool = False,
        manage: bool = False,
        render: bool = False,
    ) -> None:
        super().__init__(parent)
        self._limit = _FIRST_HITS if best else None
        self._is_stale = False  # files have changed since the search on show
        self._has_recovered = False  # the store or the key has come back since then
        self._has_failed = False  # an error is on show in place of hits
        self._finder = Finder(session, self, best=best)
        self._recovery = Recovery(session, self)
        self._activity = Activity()
        self._files = FileActions(session, self._activity, open_files=open_files, manage=manage)
        menu = FileMenu(self, self._files, manage=manage, render=render)
        self._box = SearchBox(partial(show_help, self) if best else None)
        # Before the box becomes a child, or Qt splices this widget into the menu's Tab order.
        self.setFocusProxy(self._box)
        self._bar = Bar(best=best, manage=manage)
        self._note = Banner()
        self._listing = Listing(session, self._files, menu, manage=manage, render=render)
        self._remedies = states.Remedies(
            search=self.search,
            again=self._ask_again,
            get_all=partial(self._submit, every_hit=True),
            match_names=self._match_names,
            clear_filters=self._bar.filters.reset,
            open_folder=partial(self._files.show_in_folder, ""),
            for_error=self._files.upkeep.remedies,
        )
        layout = column(self._box, self._bar, self._note, self._listing, self._activity, margins=(16, 16, 16, 0))
        layout.setStretchFactor(self._listing, 1)
        self.setLayout(layout)
        self._connect()
        if best:
            widgets.shortcut(self, "F1", partial(show_help, self))
        for number, place in enumerate(VIEWS.values() if manage else (), 1):
            widgets.shortcut(self, f"Ctrl+{number}", partial(self._go_to, place))
        if manage:
            widgets.shortcut(self, "Alt+Up", self._listing.place_bar.go_up)
        self._restyle()
        self._events = tasks.Subscription(self, session, self._on_event)
        self._finder.type("")

    def search(self, query: str) -> None:
        """Does as if the user had typed `query` and pressed Enter. An empty one lists the recent files."""
        self._box.setText(wording.displayable(query))
        self._submit()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange) and self.styleSheet():
            self._restyle_soon.soon()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Lets Escape cancel the jobs, or else return to the box, or else clear it."""
        if event.key() != Qt.Key.Key_Escape:
            super().keyPressEvent(event)
        elif self._activity.cancel_all():
            return
        elif not self._box.hasFocus():
            self._focus_box()
        elif self._box.text():
            self._box.clear()
        else:
            super().keyPressEvent(event)

    def _connect(self) -> None:
        listing, finder = self._listing, self._finder
        self._restyle_soon = tasks.Delay(self, 0, self._restyle)
        self._box.textChanged.connect(self._match_names)
        self._box.submitted.connect(self._submit)
        self._box.went_down.connect(self._go_down)
        self._bar.filters.changed.connect(lambda: finder.set_filter(self._bar.filters.filter))
        self._bar.mode_changed.connect(self._set_mode)
        self._bar.moved.connect(self._go_to)
        finder.answered.connect(self._show_answer)
        finder.failed.connect(self._show_failure)
        listing.moved.connect(self._go_to)
        listing.hits.failed.connect(self._files.upkeep.show_error)
        listing.results.typed.connect(self._pass_key_to_box)
        listing.results.went_up.connect(self._box.setFocus)
        for failed in (listing.viewer.failed, self._activity.banner.error_shown, finder.failed):
            failed.connect(self._recovery.wait)
        self._recovery.recovered.connect(self._recovered)
        self._files.ready.connect(self.activated)
        self._files.upkeep.finished_work.connect(self._after_upkeep)
        for keys in ("Ctrl+F", "Ctrl+L"):
            widgets.shortcut(self, keys, self._focus_box)
        widgets.shortcut(self, "F3", listing.viewer.next_match)

    def _restyle(self) -> None:
        if (sheet := theme.style_sheet()) != self.styleSheet():
            self.setStyleSheet(sheet)

    def _on_event(self, event: Event) -> None:
        if event.kind in (EventKind.CHANGED, EventKind.STATE):
            self._finder.files_changed()
            self._listing.results.files_changed()
            self._recovery.state_changed()
        if event.kind == EventKind.CHANGED and not event.local_only:
            self._is_stale = True
            self._show_note()

    def _after_upkeep(self) -> None:
        if self._has_failed:
            self._ask_again()
        else:
            self._recovered()

    def _recovered(self) -> None:
        """Reloads what had failed, now that the trouble is over. A search is only offered, since it sends tokens."""
        self._activity.hide_outdated_error()
        self._listing.hits.forget_missing_snippets()
        self._listing.results.files_changed()
        if self._listing.viewer.has_failed:
            self._listing.viewer.reload()
        if self._has_failed and self._finder.in_contents:
            self._say(states.back_again(self._remedies))
        self._has_recovered = True
        self._show_note()

    def _submit(self, *, every_hit: bool = False) -> None:
        self._box.setFocus()
        self._box.propose("")
        self._is_stale = self._has_recovered = False
        self._activity.banner.hide()
        self._finder.submit(None if every_hit else self._limit)
        if self._finder.in_contents:
            # What is listed answers an older question, and must not be taken for the result or opened in its place.
            self._say(states.SEARCHING)

    def _set_mode(self, best: bool) -> None:
        self._finder.best = best
        if self._finder.in_contents:
            self._submit()

    def _ask_again(self) -> None:
        if self._finder.in_contents:
            self._submit()
        else:
            self._match_names()

    def _match_names(self) -> None:
        self._bar.arrange(self._finder.place, has_text=bool(self._box.text().strip()))
        self._finder.type(self._box.text())

    def _go_to(self, place: Place) -> None:
        self._finder.place = place
        self._box.setPlaceholderText("Search the Trash" if place.view == View.TRASH else "Search your files")
        self._box.clear()
        self._match_names()

    def _focus_box(self) -> None:
        self._box.setFocus()
        self._box.selectAll()

    def _go_down(self) -> None:
        if self._listing.hits.hits:
            self._listing.results.setFocus()
        elif self._listing.message.buttons:
            self._listing.message.setFocus()

    def _pass_key_to_box(self, event: QKeyEvent) -> None:
        """Lets typing in the list go on in the box. In a folder, Backspace goes up instead."""
        if event.key() == Qt.Key.Key_Backspace and self._listing.place_bar.isVisible():
            self._listing.place_bar.go_up()
            return
        self._box.setFocus()
        QApplication.sendEvent(self._box, QKeyEvent(event.type(), event.key(), event.modifiers(), event.text()))

    def _show_answer(self, answer: Answer) -> None:
        self._events.renew()
        shown = self._listing.shown
        if answer.is_refresh and not answer.in_contents and shown and shown._replace(is_refresh=True) == answer:
            return
        self._has_failed, self._finder.place = False, answer.place or self._finder.place
        if not answer.hits:
            self._take_focus_back()
        self._listing.show_answer(answer, states.nothing_found(answer, self._finder.filter.active, self._remedies))
        self._bar.summarise(answer.summary)
        completions = [] if answer.in_contents else list(answer.completions)
        self._box.propose(completions[0] if completions else "")
        self._bar.offer(completions, self.search, self._box)
        if not answer.hits:
            widgets.set_tab_order(self._box, self._listing.message.buttons)
        if answer.result.notice:
            self._recovery.wait()
        self._show_note()

    def _show_note(self) -> None:
        self._note.show_state(*states.note(self._listing.shown, self._is_stale, self._has_recovered, self._remedies))

    def _show_failure(self, error: SyncSearchError) -> None:
        self._say(states.failure(error, self._finder.in_contents, self._remedies))
        self._has_failed = not isinstance(error, QueryError)
        if isinstance(error, QueryError) and self._finder.in_contents:
            [(_, position)] = wording.utf16_spans(self._box.text(), [(0, error.position)])
            self._box.setCursorPosition(position)

    def _take_focus_back(self) -> None:
        """Moves the focus to the box if it is in the list, which is about to be hidden."""
        if self._listing.has_focus_inside:
            self._box.setFocus()

    def _say(self, state: states.State) -> None:
        self._take_focus_back()
        self._has_failed = False
        self._listing.say(state)
        self._bar.summarise("")
        self._bar.offer([], self.search, self._box)
        self._show_note()
        widgets.set_tab_order(self._box, self._listing.message.buttons)

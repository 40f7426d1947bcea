"""The search box, its results and their preview, as one widget."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QEvent, QPoint, Qt, Signal
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QApplication, QMenu, QSplitter, QStackedWidget, QWidget

from syncsearch import Event, QueryError, Session, SyncSearchError
from syncsearch_gui.kit import tasks, theme, widgets, wording
from syncsearch_gui.kit.notices import Activity, Message
from syncsearch_gui.kit.widgets import Choice, column, row
from syncsearch_gui.search import states
from syncsearch_gui.search.actions import FileActions
from syncsearch_gui.search.box import SearchBox
from syncsearch_gui.search.filters import FilterBar
from syncsearch_gui.search.finder import Answer, Finder
from syncsearch_gui.search.model import Hits
from syncsearch_gui.search.preview import Preview
from syncsearch_gui.search.results import Results

_NARROWEST_WITH_PREVIEW = 720
_CHIP_PADDING = 30


class SearchPanel(QWidget):
    """Finds and opens the files of a vault. The session stays the caller's to close.

    `activated` carries the `pathlib.Path` of a file that the user has opened, once it is on this device. With
    `open_files=False` the panel starts no program, and leaves the opening to whoever receives that signal.
    """

    activated = Signal(object)

    def __init__(self, session: Session, parent: QWidget | None = None, *, open_files: bool = True) -> None:
        super().__init__(parent)
        self._shown: Answer | None = None
        self._finder = Finder(session, self)
        self._hits = Hits(session, self)
        self._menu = QMenu(self)
        self._box = SearchBox()
        # Before the box becomes a child, or Qt splices this widget into the menu's Tab order.
        self.setFocusProxy(self._box)
        self._summary = widgets.line(tone="muted")
        self._completions = row(gap=6)
        self._filters = FilterBar()
        self._results = Results(self._hits)
        self._preview = Preview(session, self._menu)
        self._message = Message()
        self._pages = QStackedWidget()
        self._activity = Activity()
        self._files = FileActions(session, self._activity, open_files=open_files)
        self._remedies = states.Remedies(
            search=self.search,
            again=self._ask_again,
            match_names=self._match_names,
            clear_filters=self._filters.reset,
            open_folder=partial(self._files.show_in_folder, ""),
            repair=self._files.repair,
        )
        self._lay_out()
        self._add_file_actions()
        self._connect()
        self._restyle()
        self._events = tasks.Subscription(self, session, self._on_event)
        self._finder.type("")

    def search(self, query: str) -> None:
        """Do as if the user had typed `query` and pressed Enter. An empty one lists the recent files."""
        self._box.setText(wording.shown(query))
        self._submit()

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.StyleChange) and self.styleSheet():
            self._restyle_soon.soon()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit_preview()

    def keyPressEvent(self, event: QKeyEvent) -> None:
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

    def _lay_out(self) -> None:
        self._split = QSplitter()
        self._split.setHandleWidth(1)
        self._split.setChildrenCollapsible(False)
        self._split.addWidget(widgets.frame(column(self._results, margins=(0, 5, 0, 5))))
        self._split.addWidget(self._preview)
        self._split.setSizes([5800, 4200])
        self._pages.addWidget(self._split)
        self._pages.addWidget(self._message)
        card = widgets.frame(column(self._pages), "card")
        bar = row(4, self._summary, self._completions, None, self._filters)
        layout = column(self._box, bar, card, self._activity, gap=10, margins=(16, 16, 16, 0))
        layout.setStretchFactor(card, 1)
        self.setLayout(layout)

    def _add_file_actions(self) -> None:
        def add(text: str, keys: str, act: Callable[[str], None]) -> QAction:
            action = self._menu.addAction(text)
            action.setShortcut(QKeySequence(keys))
            action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            action.triggered.connect(partial(self._with_current, act))
            self.addAction(action)
            return action

        add("Open", "Ctrl+O", self._files.open)
        self._reveal = add("Show in folder", "Ctrl+R", self._files.show_in_folder)
        add("Save a copy…", "Ctrl+S", self._files.save_copy)
        add("Earlier versions…", "Ctrl+Shift+H", self._files.show_versions)
        self._menu.addSeparator()
        self._keep = add("Keep on this device", "Ctrl+Shift+K", self._files.keep)
        self._free = add("Free up space", "Ctrl+Shift+E", self._files.free_space)

    def _connect(self) -> None:
        self._restyle_soon = tasks.Delay(self, 0, self._restyle)
        self._box.textChanged.connect(self._finder.type)
        self._box.submitted.connect(self._submit)
        self._box.went_down.connect(self._go_down)
        self._filters.changed.connect(lambda: self._finder.set_filter(self._filters.filter))
        self._finder.answered.connect(self._show_answer)
        self._finder.failed.connect(self._show_failure)
        self._hits.failed.connect(self._files.complain)
        self._hits.dataChanged.connect(self._show_current)
        self._results.selected.connect(self._show_current)
        self._results.typed.connect(self._type)
        self._results.went_up.connect(self._box.setFocus)
        self._results.customContextMenuRequested.connect(self._show_menu)
        for wanted in (self._results.chosen, self._preview.open_wanted):
            wanted.connect(partial(self._with_current, self._files.open))
        self._preview.repair_wanted.connect(lambda: self._files.repair(read_data=True))
        self._files.ready.connect(self.activated)
        self._files.repaired.connect(self._ask_again)
        for keys in ("Ctrl+F", "Ctrl+L"):
            widgets.shortcut(self, keys, self._focus_box)
        widgets.shortcut(self, "F3", self._preview.next_match)

    def _restyle(self) -> None:
        if (sheet := theme.style_sheet()) != self.styleSheet():
            self.setStyleSheet(sheet)
            self._preview.paint_marks()

    def _fit_preview(self) -> None:
        self._preview.setVisible(self.width() >= _NARROWEST_WITH_PREVIEW)
        self._show_current()

    def _on_event(self, event: Event) -> None:
        if event.kind in ("changed", "state"):
            self._finder.files_changed()
            self._results.files_changed()

    def _submit(self) -> None:
        self._box.setFocus()
        self._box.propose("")
        self._finder.submit()
        if self._finder.in_contents:
            # What is listed answers an older question, and must not be taken for the result or opened in its place.
            self._say(states.SEARCHING)

    def _ask_again(self) -> None:
        (self._submit if self._finder.in_contents else self._match_names)()

    def _match_names(self) -> None:
        self._finder.type(self._box.text())

    def _focus_box(self) -> None:
        self._box.setFocus()
        self._box.selectAll()

    def _go_down(self) -> None:
        if self._hits.hits:
            self._results.setFocus()
        elif self._message.buttons:
            self._message.setFocus()

    def _type(self, event: QKeyEvent) -> None:
        self._box.setFocus()
        QApplication.sendEvent(self._box, QKeyEvent(event.type(), event.key(), event.modifiers(), event.text()))

    def _with_current(self, act: Callable[[str], None], *_: object) -> None:
        if file := self._results.current:
            act(file.path)

    def _show_menu(self, place: QPoint) -> None:
        if self._results.current:
            self._menu.popup(self._results.viewport().mapToGlobal(place))

    def _show_current(self) -> None:
        file = self._results.current
        self._preview.show_file(None if self._preview.isHidden() else file, self._hits.query)
        self._keep.setEnabled(bool(file and not file.local))
        for action in (self._reveal, self._free):
            action.setEnabled(bool(file and file.local))

    def _show_answer(self, answer: Answer) -> None:
        self._events.renew()
        if answer.is_refresh and not answer.in_contents and self._is_showing(answer):
            return
        if answer.hits:
            self._pages.setCurrentWidget(self._split)
            self._results.show_hits(
                answer.hits, answer.text, with_snippets=answer.in_contents, keep_place=answer.is_refresh
            )
            if answer.is_refresh and answer.in_contents:
                self._results.files_changed()
        else:
            self._say(states.nothing_found(answer, self._finder.filter.active, self._remedies))
        self._shown = answer
        self._summary.setText(answer.summary)
        widgets.announce(self, self._summary.text())
        if not answer.in_contents:
            self._offer(answer.completions)
        if answer.result.notice:
            self._activity.banner.say(wording.explained(answer.result.notice), "warning")

    def _offer(self, completions: list[str]) -> None:
        """As many as there is room for: more would force the window wider."""
        self._box.propose(completions[0] if completions else "")
        room = self._box.width() - self._filters.width() - self._summary.sizeHint().width() - _CHIP_PADDING
        chips = []
        for text in completions:
            word = text.split()[-1]
            room -= self.fontMetrics().horizontalAdvance(word) + _CHIP_PADDING
            if room >= 0:
                chips.append(Choice(word, partial(self.search, text), "chip"))
        widgets.follow(self._box, widgets.offer(self._completions, chips))

    def _is_showing(self, answer: Answer) -> bool:
        return self._shown is not None and self._shown._replace(is_refresh=True) == answer

    def _show_failure(self, error: SyncSearchError) -> None:
        self._say(states.failure(error, self._finder.in_contents, self._remedies))
        if isinstance(error, QueryError) and self._finder.in_contents:
            self._box.setCursorPosition(wording.utf16_spans(self._box.text(), [(0, error.position)])[0][1])

    def _say(self, state: states.State) -> None:
        if (focused := self.focusWidget()) and focused.hasFocus() and self._pages.isAncestorOf(focused):
            self._box.setFocus()
        self._shown = None
        self._results.show_hits([], "", with_snippets=False, keep_place=False)
        self._summary.clear()
        widgets.clear(self._completions)
        self._message.say(*state)
        widgets.follow(self._box, self._message.buttons)
        self._pages.setCurrentWidget(self._message)

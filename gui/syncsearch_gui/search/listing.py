"""The card under the box: a list or a message, and the preview beside it."""

from PySide6.QtCore import QPoint, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QSplitter, QStackedWidget

from syncsearch import Directory, File, Session
from syncsearch_gui.files.actions import FileActions
from syncsearch_gui.files.commands import FileMenu
from syncsearch_gui.files.trash import is_deleted
from syncsearch_gui.kit import widgets
from syncsearch_gui.kit.notices import Message
from syncsearch_gui.kit.widgets import column
from syncsearch_gui.preview.pane import Preview
from syncsearch_gui.preview.viewer import Viewer
from syncsearch_gui.search import places
from syncsearch_gui.search.finder import Answer
from syncsearch_gui.search.model import Hits
from syncsearch_gui.search.place_bar import PlaceBar
from syncsearch_gui.search.results import Results
from syncsearch_gui.search.states import State

_NARROWEST_WITH_PREVIEW = 688


class Listing(QFrame):
    moved = Signal(object)  # to this Place

    def __init__(self, session: Session, files: FileActions, menu: FileMenu, *, manage: bool, render: bool) -> None:
        super().__init__()
        self.shown: Answer | None = None
        self._files, self._menu = files, menu
        self.hits = Hits(session, self)
        self.place_bar = PlaceBar(menu)
        self.results = Results(self.hits, several=manage)
        self.viewer = Viewer(session, files.upkeep.remedies, render=render)
        self.message = Message()
        self._preview = Preview(self.viewer, menu)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.results)
        self._pages.addWidget(self.message)
        split = QSplitter()
        split.setHandleWidth(1)
        split.setChildrenCollapsible(False)
        split.addWidget(widgets.frame(column(self.place_bar, self._pages, gap=2, margins=(0, 4, 0, 5))))
        split.addWidget(self._preview)
        split.setSizes([5400, 4600] if render else [5800, 4200])
        self.setProperty("tone", "card")
        self.setLayout(column(split))
        self.place_bar.hide()
        self.place_bar.moved.connect(self.moved)
        self.place_bar.restore_wanted.connect(self._open)
        self.hits.dataChanged.connect(self._show_selection)
        self.results.selected.connect(self._show_selection)
        self.results.customContextMenuRequested.connect(self._show_menu)
        self.results.chosen.connect(self._enter)
        self._preview.open_wanted.connect(self._open)

    @property
    def has_focus_inside(self) -> bool:
        return bool((focused := self.focusWidget()) and focused.hasFocus())

    def show_answer(self, answer: Answer, if_empty: State) -> None:
        """Lists an answer's hits, or says `if_empty` if it has none."""
        before, self.shown = self.shown, answer
        self._pages.setCurrentWidget(self.results if answer.hits else self.message)
        self.results.show_hits(answer, keep_place=bool(answer.is_refresh and before and before.place == answer.place))
        if before and before.place and answer.place and before.place.path != answer.place.path:
            # The first thing in the folder is selected, unless the folder that was just left is among them.
            for path in [*(hit.path for hit in answer.hits[:1]), before.place.path]:
                self.results.select_path(path)
        if not answer.hits:
            self.message.say(*if_empty)
        self._arrange()

    def say(self, state: State) -> None:
        """Shows a message in place of the list."""
        self.shown = None
        self.results.show_hits(None, keep_place=False)
        self.message.say(*state)
        self._pages.setCurrentWidget(self.message)
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._arrange()

    def _arrange(self) -> None:
        self.place_bar.setVisible(bool(self.shown and self.shown.place))
        self._preview.setVisible(self.width() >= _NARROWEST_WITH_PREVIEW and bool(self.hits.hits))
        self._show_selection()

    def _chosen(self) -> list[File]:
        """Returns the selection or, if nothing in a folder is selected, the folder itself."""
        selection, place = self.results.selection, self.shown and self.shown.place
        if not selection and place and place.view == places.View.FOLDERS and self.hits.hits:
            return [places.as_directory(place.path, self.hits.hits)]
        return selection

    def _show_selection(self) -> None:
        """Points the menu, the place bar and the preview at what is chosen."""
        chosen = self._chosen()
        self._menu.search = self.hits.query, self.hits.best
        self._menu.point_at(chosen, is_selection=bool(self.results.selection))
        if self.shown and self.shown.place:
            self.place_bar.show_place(self.shown.place, can_act=bool(chosen), is_narrow=self._preview.isHidden())
        previewed = [] if self._preview.isHidden() else chosen
        self._preview.show_files(previewed, self.hits.query, self.hits.best, self._menu.choices())
        widgets.set_tab_order(self.results, self.viewer.message.buttons)

    def _show_menu(self, place: QPoint) -> None:
        if self._chosen():
            self._menu.popup(self.results.viewport().mapToGlobal(place))

    def _enter(self) -> None:
        """Answers Enter or a double click: goes into a folder, opens a file, or shows a deleted one's versions."""
        selection, place = self.results.selection, self.shown and self.shown.place
        if len(selection) != 1:
            self._show_menu(self.results.visualRect(self.results.currentIndex()).center())
        elif place and isinstance(selection[0], Directory):
            self.moved.emit(place._replace(path=selection[0].path))
        elif is_deleted(selection[0]):
            self._files.show_versions(selection[0].path)
        else:
            self._open()

    def _open(self) -> None:
        """Opens the selected file, or restores the selection if it is in the Trash."""
        if (selection := self.results.selection) and is_deleted(selection[0]):
            self._files.restore(selection)
        elif selection:
            self._files.open(selection[0].path)

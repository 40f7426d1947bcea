"""The line under the search box: the views or the count, completions, and what narrows a search."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from syncsearch_gui.kit import widgets
from syncsearch_gui.kit.widgets import Choice, row
from syncsearch_gui.search.filters import FilterBar
from syncsearch_gui.search.places import Place, View

VIEWS = {"Recent": Place(View.RECENT), "Folders": Place(View.FOLDERS), "Trash": Place(View.TRASH, order="Newest")}

_CHIP_PADDING = 30


class Bar(QWidget):
    moved = Signal(object)  # to this Place
    mode_changed = Signal(bool)  # whether it is best match now

    def __init__(self, *, best: bool, manage: bool) -> None:
        super().__init__()
        self._has_modes, self._has_views = best, manage
        self._tabs = {}
        for number, (name, place) in enumerate(VIEWS.items(), 1):
            tab = self._tabs[place.view] = widgets.button(name, partial(self.moved.emit, place), "tab")
            tab.setCheckable(True)
            tab.setToolTip(f"Ctrl+{number}")
        self._views = widgets.frame(row(*self._tabs.values(), gap=2))
        self._summary = widgets.line(tone="muted")
        self._completions = row(gap=6)
        self._mode = widgets.combo("Kind of search", ["Best match", "Exact"])
        self._mode.setProperty("tone", "filter")
        self._mode.currentIndexChanged.connect(lambda index: self.mode_changed.emit(index == 0))
        self.filters = FilterBar()
        self.setLayout(row(self._views, 4, self._summary, self._completions, None, self._mode, self.filters, gap=6))
        self.setMinimumHeight(self.filters.sizeHint().height() + 4)
        self.arrange(Place(), has_text=False)

    def arrange(self, place: Place, *, has_text: bool) -> None:
        """Shows the tabs while the box is empty, and the count and the kind of search once it has text."""
        for view, tab in self._tabs.items():
            tab.setChecked(view == place.view)
        self._views.setVisible(self._has_views and not has_text)
        self._summary.setVisible(has_text or not self._has_views)
        self._mode.setVisible(self._has_modes and has_text)
        self.filters.setVisible(has_text or place.view == View.RECENT)

    def summarise(self, summary: str) -> None:
        self._summary.setText(summary)
        if summary:
            widgets.announce(self, summary)

    def offer(self, completions: list[str], search: Callable[[str], None], after: QWidget) -> None:
        """Shows completions as buttons, after `after` in the order of the Tab key.

        It shows only as many as there is room for, since more would force the window wider.
        """
        others = self.filters.width() + (self._mode.sizeHint().width() if self._has_modes else 0)
        room = self.width() - others - self._summary.sizeHint().width() - _CHIP_PADDING
        chips = []
        for text in completions:
            word = text.split()[-1]
            room -= self.fontMetrics().horizontalAdvance(word) + _CHIP_PADDING
            if room >= 0:
                chips.append(Choice(word, partial(search, text), "chip"))
        widgets.set_tab_order(after, widgets.replace_buttons(self._completions, chips))

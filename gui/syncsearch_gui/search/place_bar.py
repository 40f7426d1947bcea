"""Above a folder or the Trash: where this is, the way up, the order, and what can be done here."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QWidget

from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.search.places import ORDERS, Place, View, above


class PlaceBar(QWidget):
    moved = Signal(object)  # to this Place
    restore_wanted = Signal()

    def __init__(self, menu: QMenu) -> None:
        super().__init__()
        self._place = Place()
        self._up = widgets.icon_button("up", "Up one folder (Alt+Up)", self.go_up)
        self._name = widgets.line(heading=1)
        self._order = widgets.combo("Sort by", list(ORDERS))
        self._order.setProperty("tone", "filter")
        self._order.textActivated.connect(lambda order: self.moved.emit(self._place._replace(order=order)))
        self._more = widgets.icon_button(
            "more", "Actions", lambda: menu.popup(self._more.mapToGlobal(self._more.rect().bottomLeft()))
        )
        self._restore = widgets.button("Restore", self.restore_wanted.emit, "link")
        parts = self._up, 4, self._name, None, self._restore, widgets.word("Sort by", "muted"), self._order, self._more
        self.setLayout(widgets.row(*parts, gap=6, margins=(10, 8, 8, 2)))

    def show_place(self, place: Place, *, can_act: bool, is_narrow: bool) -> None:
        """Names the place. A narrow panel has no preview pane with a Restore button, so this bar shows one."""
        self._place = place
        top = "Trash" if place.view == View.TRASH else "All files"
        self._name.setText(" › ".join([top, *filter(None, wording.displayable(place.path).split("/"))]))
        self._order.setCurrentText(place.order)
        self._up.setVisible(bool(place.path))
        self._more.setEnabled(can_act)
        self._restore.setVisible(is_narrow and can_act and place.view == View.TRASH)

    def go_up(self) -> None:
        if self.isVisible() and self._place.path:
            self.moved.emit(above(self._place))

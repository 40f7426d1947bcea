"""Narrowing results by type and date. It happens on this device, so changing a filter sends no token."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from syncsearch import File
from syncsearch_gui.files.kinds import KINDS, Kind, kind_of
from syncsearch_gui.kit import widgets

_DAYS_BACK = {"Any time": None, "Today": 0, "Past week": 7, "Past month": 31, "Past year": 365}


class Filter(NamedTuple):
    kind: Kind | None = None
    since: date | None = None

    @property
    def active(self) -> bool:
        return bool(self.kind or self.since)

    def apply(self, hits: Sequence[File]) -> list[File]:
        if self.kind:
            hits = [hit for hit in hits if kind_of(hit.path) is self.kind]
        if self.since:
            midnight = datetime.combine(self.since, time()).astimezone()
            hits = [hit for hit in hits if hit.mtime >= midnight]
        return list(hits)

    def narrow(self, text: str) -> str:
        """Returns the query with this filter added to it.

        A search of names returns only its first page, which could not be filtered afterwards.
        """
        terms = [f"ext:{self.kind.extensions.replace(' ', ',')}"] if self.kind else []
        terms += [f"after:{self.since}"] if self.since else []
        return " ".join([*terms, f"({text})" if terms and text else text])


class FilterBar(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._kind = widgets.combo("Type of file", ["Any type", *(kind.plural for kind in KINDS)])
        self._age = widgets.combo("Date changed", list(_DAYS_BACK))
        for box in (self._kind, self._age):
            box.setProperty("tone", "filter")
            box.currentIndexChanged.connect(self._change)
        self.setLayout(widgets.row(self._kind, self._age, gap=6))

    @property
    def filter(self) -> Filter:
        chosen, days = self._kind.currentIndex(), _DAYS_BACK[self._age.currentText()]
        return Filter(KINDS[chosen - 1] if chosen else None, None if days is None else date.today() - timedelta(days))

    def reset(self) -> None:
        self._kind.setCurrentIndex(0)
        self._age.setCurrentIndex(0)

    def _change(self) -> None:
        for box in (self._kind, self._age):
            widgets.set_property(box, "active", box.currentIndex() > 0)
        self.changed.emit()

"""The page "Activity": who changed which file, and when."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QListWidget

from syncsearch import Activity, ActivityEvent, Event, EventKind, Session
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.page import Page

_FIRST_EVENTS = 100
_REFRESH_MS = 1000
_LIST_HEIGHT = 340


class Changes(Page):
    """Lists the vault's changes, newest first, and follows them while it is on show."""

    def __init__(self, session: Session, show_versions: Callable[[str], None], back: Callable[[], None]) -> None:
        super().__init__("Activity", back)
        self._session = session
        self._limit = _FIRST_EVENTS
        self._events: list[ActivityEvent] = []
        self._loading = tasks.LatestTask(self)
        self._load_soon = tasks.Delay(self, _REFRESH_MS, self._load)
        self._banner = Banner(closable=False)
        self._list = QListWidget()
        self._list.setAccessibleName("Changes")
        self._list.setMinimumHeight(_LIST_HEIGHT)
        self._list.activated.connect(lambda index: show_versions(self._events[index.row()].path))
        self._earlier = widgets.button("Show earlier changes", self._show_earlier)
        self.cards.addWidget(self._banner)
        self.cards.addWidget(self._list)
        self.cards.addLayout(widgets.row(widgets.line("Enter shows a file's versions.", "muted"), None, self._earlier))
        self._earlier.hide()
        tasks.Subscription(self, session, self._on_event)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._load()

    def _on_event(self, event: Event) -> None:
        if event.kind == EventKind.CHANGED and not event.local_only:
            self._load_soon.soon()

    def _show_earlier(self) -> None:
        self._limit *= 4
        self._load()

    def _load(self) -> None:
        if self.isVisible():
            self._loading.start(partial(self._session.activity, limit=self._limit), self._show, self._show_failure)

    def _show(self, activity: Activity) -> None:
        notice = activity.notice or ("" if activity.events else "No change is on record.")
        self._banner.show_state(wording.error_text(notice))
        self._earlier.setVisible(activity.more)
        if activity.events == self._events:
            return
        selected = self._events[self._list.currentRow()] if self._list.currentRow() >= 0 else None
        scrolled = self._list.verticalScrollBar().value()
        self._events = activity.events
        self._list.clear()
        self._list.addItems([_describe(event) for event in activity.events])
        if selected in activity.events:
            self._list.setCurrentRow(activity.events.index(selected))
        self._list.verticalScrollBar().setValue(scrolled)

    def _show_failure(self, error: object) -> None:
        self._banner.show_state(wording.error_text(error), "danger")


def _describe(event: ActivityEvent) -> str:
    """Returns a change in two lines: the file, and then what was done, by which device and when."""
    what = f"Renamed from {event.old_path}" if event.old_path else event.kind.capitalize()
    details = wording.join_facts(what, event.device, wording.date_and_time(event.time, with_time=True))
    return f"{wording.displayable(event.path)}\n{wording.displayable(details)}"

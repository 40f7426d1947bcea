"""Asking the vault. Typing is answered from this device; only `submit` sends anything to the index."""

from collections.abc import Callable
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from syncsearch import Hit, SearchResult, Session
from syncsearch_gui.kit import tasks, wording
from syncsearch_gui.search.filters import Filter

NAMES_LISTED = 200

_COMPLETIONS = 4
_TYPING_PAUSE_MS = 50
_REFRESH_MS = 400


class Answer(NamedTuple):
    text: str
    in_contents: bool
    result: SearchResult
    hits: list[Hit]  # those that pass the filter
    completions: list[str]
    is_refresh: bool = False

    @property
    def summary(self) -> str:
        shown, total = len(self.hits), self.result.total
        if self.in_contents:
            return ("" if shown == total else f"{shown:,} of ") + wording.counted(total, "result")
        if not (shown and self.text):
            return "Recent files" if shown else ""
        names = ("" if shown == total else f"First {shown:,} of ") + wording.counted(total, "name")
        return f"{names}  ·  Enter searches inside files"


class Finder(QObject):
    answered = Signal(object)
    failed = Signal(object)

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self.in_contents = False
        self.filter = Filter()
        self._session = session
        self._text = ""
        self._found: SearchResult | None = None
        self._lane = tasks.Lane(self)
        self._match_soon = tasks.Delay(self, _TYPING_PAUSE_MS, self._match_names)
        self._refresh_soon = tasks.Delay(self, _REFRESH_MS, self._refresh)

    def type(self, text: str) -> None:
        self._text, self.in_contents, self._found = text, False, None
        self._lane.abandon()
        self._match_soon.start()

    def submit(self) -> None:
        if not self._text.strip():
            self.type(self._text)
            return
        self._match_soon.stop()
        text, self.in_contents, self._found = self._text, True, None
        # Every hit at once: asking for a second page would send the tokens a second time.
        self._lane.start(lambda: self._session.search(text, limit=None, snippets=False), self._sift, self.failed.emit)

    def set_filter(self, chosen: Filter) -> None:
        self.filter = chosen
        if self._found:
            self._sift(self._found, again=True)
        elif not self.in_contents:
            self.type(self._text)

    def files_changed(self) -> None:
        self._refresh_soon.soon()

    def _refresh(self) -> None:
        if self.in_contents:
            return
        if self._lane.busy or self._match_soon.isActive():
            self._refresh_soon.start()
        else:
            self._match_names(is_refresh=True)

    def _match_names(self, is_refresh: bool = False) -> None:
        text, chosen = self._text, self.filter

        def ask() -> Answer:
            result = self._session.search_names(chosen.narrow(text.strip()), limit=NAMES_LISTED)
            completions = self._session.complete(text, limit=_COMPLETIONS) if text.strip() else []
            return Answer(text.strip(), False, result, chosen.apply(result.hits), completions, is_refresh)

        self._ask(ask)

    def _sift(self, result: SearchResult, again: bool = False) -> None:
        self._found, text, chosen = result, self._text.strip(), self.filter

        def sift() -> Answer:
            completions = [] if result.total else self._session.complete(text, limit=_COMPLETIONS)
            return Answer(text, True, result, chosen.apply(result.hits), completions, again)

        self._ask(sift)

    def _ask(self, question: Callable[[], Answer]) -> None:
        self._lane.start(question, self.answered.emit, self.failed.emit)

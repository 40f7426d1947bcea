"""Asks the vault for the panel. Typing is answered from this device; only `submit` sends anything to the index."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from PySide6.QtCore import QObject, Signal

from syncsearch import File, SearchResult, Session, SyncState
from syncsearch_gui.kit import tasks, wording
from syncsearch_gui.search.filters import Filter
from syncsearch_gui.search.places import Place, View, deleted_with_name, list_place
from syncsearch_gui.search.recovery import state_of

NAMES_LISTED = 200

_COMPLETIONS = 4
_TYPING_PAUSE_MS = 50
_REFRESH_MS = 400
_ENDS_INSIDE_A_NAME = re.compile(r"\w[^\w\s]\S*$")  # as in plan.txt, whose end is not the start of a word


class Answer(NamedTuple):
    """What to list for the text in the box."""

    text: str
    in_contents: bool  # it comes from a search inside files, and not from their names
    result: SearchResult
    hits: Sequence[File]  # those that pass the filter
    completions: Sequence[str] = ()
    is_refresh: bool = False  # it answers the same question again, so the selection stays
    best: bool = False
    place: Place | None = None  # if it is a folder or the Trash
    is_syncing: bool = False  # known only for an empty vault
    in_trash: bool = False  # the text was looked for among the deleted files

    @property
    def is_partial(self) -> bool:
        """Whether the search found more hits than it returned."""
        return self.in_contents and len(self.result.hits) < self.result.total

    @property
    def summary(self) -> str:
        """The count that stands above the list."""
        shown, total = len(self.hits), self.result.total
        where = " in the Trash" if self.in_trash else ""
        if self.in_contents:
            results = ("about " if self.result.estimated else "") + wording.counted(total, "result")
            return (results.capitalize() if shown == total else f"{shown:,} of {results}") + where
        if not (shown and self.text):
            return "Recent files" if shown and not self.place else ""
        names = ("" if shown == total else f"First {shown:,} of ") + wording.counted(total, "name")
        return wording.join_facts(names + where, "Enter searches inside files")


class Finder(QObject):
    """Holds the current question, and signals each answer to it. An answer to an older question is dropped."""

    answered = Signal(object)
    failed = Signal(object)

    def __init__(self, session: Session, parent: QObject, *, best: bool) -> None:
        super().__init__(parent)
        self.in_contents = False
        self.best = best
        self.filter = Filter()
        self.place = Place()
        self._session = session
        self._text = ""
        self._found: Answer | None = None  # the last search inside files, before any filter
        self._task = tasks.LatestTask(self)
        self._match_soon = tasks.Delay(self, _TYPING_PAUSE_MS, self._match_names)
        self._refresh_soon = tasks.Delay(self, _REFRESH_MS, self._refresh)

    def type(self, text: str) -> None:
        """Matches names, or lists the current place if the text is empty, once the typing pauses."""
        self._text, self.in_contents, self._found = text, False, None
        self._task.abandon()
        self._match_soon.start()

    def submit(self, limit: int | None) -> None:
        """Searches inside files for the text that was last typed: in the Trash, if that is the place on show."""
        if not self._text.strip():
            self.type(self._text)
            return
        self._match_soon.stop()
        self.in_contents, self._found = True, None
        text, best, in_trash = self._text, self.best, self.place.view == View.TRASH

        def search() -> Answer:
            if in_trash:
                # Deleted files have no snippets to ask for later, so they come with the hits.
                result = self._session.search(text, limit=limit, best=best, deleted=True)
                return Answer(text.strip(), True, result, [], best=best, in_trash=True)
            result = self._session.search(text, limit=limit, snippets=False, best=best)
            completions = [] if result.total else self._complete(text.strip())
            return Answer(text.strip(), True, result, result.hits, completions, best=best)

        self._task.start(search, self._apply_filter, self.failed.emit)

    def set_filter(self, chosen: Filter) -> None:
        self.filter = chosen
        if self._found:
            self._apply_filter(self._found._replace(is_refresh=True))
        elif not self.in_contents:
            self.type(self._text)

    def files_changed(self) -> None:
        self._refresh_soon.soon()

    def _refresh(self) -> None:
        """Asks for a list of names again. A search inside files is never repeated unasked, since it sends tokens."""
        if self.in_contents:
            if self._found and self._found.in_trash and not self._task.busy:
                self._apply_filter(self._found._replace(is_refresh=True))  # which drops what has been restored
            return
        if self._task.busy or self._match_soon.isActive():
            self._refresh_soon.start()
        else:
            self._match_names(is_refresh=True)

    def _complete(self, text: str) -> list[str]:
        is_a_word = text.strip() and not _ENDS_INSIDE_A_NAME.search(text)
        return self._session.complete(text, limit=_COMPLETIONS) if is_a_word else []

    def _match_names(self, is_refresh: bool = False) -> None:
        text, chosen, place = self._text, self.filter, self.place

        def ask() -> Answer:
            if text.strip() and place.view == View.TRASH:
                files = chosen.apply(deleted_with_name(self._session, text))
                answer = Answer(text.strip(), False, SearchResult(len(files), []), files, in_trash=True)
            elif text.strip() or place.view == View.RECENT:
                result = self._session.search_names(chosen.narrow(text.strip()), limit=NAMES_LISTED)
                answer = Answer(text.strip(), False, result, chosen.apply(result.hits), self._complete(text))
            else:
                reached, files = list_place(self._session, place)
                answer = Answer("", False, SearchResult(len(files), []), files, place=reached)
            is_empty = not (answer.text or answer.result.total)
            return answer._replace(
                is_refresh=is_refresh, is_syncing=is_empty and state_of(self._session) == SyncState.SYNCING
            )

        self._ask(ask)

    def _apply_filter(self, found: Answer) -> None:
        self._found, chosen = found, self.filter
        self._ask(lambda: found._replace(hits=chosen.apply(self._files_of(found))))

    def _files_of(self, found: Answer) -> Sequence[File]:
        """Returns the hits. Those in the Trash become its own records, which can be previewed and restored."""
        if not found.in_trash:
            return found.result.hits
        deleted = {file.path: file for file in self._session.deleted(refresh=False)}
        return [deleted[hit.path] for hit in found.result.hits if hit.path in deleted]

    def _ask(self, question: Callable[[], Answer]) -> None:
        self._task.start(question, self.answered.emit, self.failed.emit)

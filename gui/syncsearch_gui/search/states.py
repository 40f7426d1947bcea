"""What the panel says when it has no hits to list."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from syncsearch import DaemonGoneError, IntegrityError, QueryError, SyncSearchError, UnreachableError
from syncsearch_gui.kit import wording
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.search.finder import Answer

_MOST_SUGGESTIONS = 3


class State(NamedTuple):
    glyph: str
    title: str
    body: str
    choices: Sequence[Choice] = ()
    tone: str = "faint"


class Remedies(NamedTuple):
    search: Callable[[str], None]
    again: Callable[[], None]
    match_names: Callable[[], None]
    clear_filters: Callable[[], None]
    open_folder: Callable[[], None]
    repair: Callable[[], None]


SEARCHING = State("search", "", "Searching inside your files…")


def nothing_found(answer: Answer, is_filtered: bool, remedies: Remedies) -> State:
    if answer.text and not answer.in_contents:
        inside = Choice("Search inside files", partial(remedies.search, answer.text), "primary")
        return State("search", "No file has that name", "Press Enter to search inside your files.", [inside])
    if is_filtered and (answer.result.total or not answer.in_contents):
        clear = Choice("Clear the filters", remedies.clear_filters)
        return State("search", "Nothing passes the filters", "No such file is of that type and date.", [clear])
    if not answer.in_contents:
        reveal = Choice("Open the folder", remedies.open_folder, "primary")
        return State("folder", "No files yet", "Put files in your folder. They appear here as they sync.", [reveal])
    offered = dict.fromkeys([*answer.result.suggestions, *answer.completions])
    others = [Choice(text, partial(remedies.search, text), "chip") for text in offered if text != answer.text.lower()]
    hint = "Did you mean:" if others else "Words match whole. End one with * to match its start, as in invoi*."
    return State("search", "No matches", hint, others[:_MOST_SUGGESTIONS])


def failure(error: SyncSearchError, was_submitted: bool, remedies: Remedies) -> State:
    text, again = wording.explained(error), Choice("Try again", remedies.again, "primary")
    if isinstance(error, QueryError):
        return State("search", "That search cannot be read" if was_submitted else "Keep typing", text)
    if isinstance(error, IntegrityError):
        repair = Choice("Repair", remedies.repair, "primary")
        return State("damaged", "The results failed verification", text, [repair], "danger")
    if isinstance(error, DaemonGoneError):
        return State("power", "SyncSearch is not running", text, [again])
    if isinstance(error, UnreachableError):
        names = Choice("Match names only", remedies.match_names)
        return State("offline", "Cannot search inside files right now", text, [again, names], "warning")
    return State("warning", "The search did not work", text, [again], "danger")

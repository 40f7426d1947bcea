"""What the panel says when it has no hits to list."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from syncsearch import DaemonGoneError, IntegrityError, LockedError, QueryError, SyncSearchError, UnreachableError
from syncsearch_gui.kit import wording
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.search.finder import Answer
from syncsearch_gui.search.places import View

_MOST_SUGGESTIONS = 3


class State(NamedTuple):
    """A message in place of the list. The fields are the arguments of `Message.say`."""

    glyph: str
    title: str
    body: str
    choices: Sequence[Choice] = ()
    tone: str = "faint"


class Remedies(NamedTuple):
    """What the buttons of a message can make the panel do."""

    search: Callable[[str], None]
    again: Callable[[], None]
    get_all: Callable[[], None]
    match_names: Callable[[], None]
    clear_filters: Callable[[], None]
    open_folder: Callable[[], None]
    for_error: Callable[[SyncSearchError], list[Choice]]


class Note(NamedTuple):
    """A banner above the hits. An empty text shows none."""

    text: str = ""
    tone: str = "link"
    choices: Sequence[Choice] = ()


SEARCHING = State("search", "", "Searching inside your files…")


def nothing_found(answer: Answer, is_filtered: bool, remedies: Remedies) -> State:
    """Returns what to say if the answer has no hits."""
    if answer.place and answer.place.view == View.TRASH:
        return State("trash", "The Trash is empty", "Deleted files wait here for as long as the history is kept.")
    if answer.place and answer.place.path:
        return State("folder", "", "This folder is empty.")
    if answer.is_syncing and not is_filtered:
        return State("syncing", "Syncing your files…", "They appear here as they are stored.", tone="link")
    if answer.text and not answer.in_contents:
        inside = Choice("Search inside files", partial(remedies.search, answer.text), "primary")
        title = "No file in the Trash has that name" if answer.in_trash else "No file has that name"
        return State("search", title, "Press Enter to search inside your files.", [inside])
    if answer.in_trash and not (is_filtered and answer.result.total):
        return State("trash", "No matches in the Trash", "Clear the box and choose Recent to search your other files.")
    if is_filtered and not answer.place and (answer.result.total or not answer.in_contents):
        clear = Choice("Clear the filters", remedies.clear_filters)
        return State("search", "Nothing passes the filters", "No such file is of that type and date.", [clear])
    if not answer.in_contents:
        reveal = Choice("Open the folder", remedies.open_folder, "primary")
        return State("folder", "No files yet", "Put files in your folder. They appear here as they sync.", [reveal])
    offered = dict.fromkeys([*answer.result.suggestions, *answer.completions])
    others = [Choice(text, partial(remedies.search, text), "chip") for text in offered if text != answer.text.lower()]
    advice = "Try other words." if answer.best else "Words match whole."
    hint = "Did you mean:" if others else f"{advice} End one with * to match its start, as in invoi*."
    return State("search", "No matches", hint, others[:_MOST_SUGGESTIONS])


def failure(error: SyncSearchError, was_submitted: bool, remedies: Remedies) -> State:
    """Returns what to say about a search that failed. A query that is still being typed is not yet a mistake."""
    text, again = wording.error_text(error), Choice("Try again", remedies.again, "primary")
    if isinstance(error, QueryError):
        return State("search", "That search cannot be read" if was_submitted else "Keep typing", text)
    if isinstance(error, IntegrityError):
        return State("damaged", "The results failed verification", text, remedies.for_error(error), "danger")
    if isinstance(error, LockedError):
        return State("lock", "This device needs the key", text, remedies.for_error(error) or [again], "warning")
    if isinstance(error, DaemonGoneError):
        return State("power", "SyncSearch is not running", text, [again])
    if isinstance(error, UnreachableError):
        names = Choice("Match names only", remedies.match_names)
        return State("offline", "Cannot search inside files right now", text, [again, names], "warning")
    return State("warning", "The search did not work", text, [again, *remedies.for_error(error)], "danger")


def back_again(remedies: Remedies) -> State:
    again = Choice("Search again", remedies.again, "primary")
    return State("done", "Search works again", "Press Enter to search inside your files.", [again], "good")


def note(answer: Answer | None, is_stale: bool, has_recovered: bool, remedies: Remedies) -> Note:
    """Returns what the user should know about the hits: that they may be behind, respelled or cut short."""
    if not answer:
        return Note()
    result, sentences, choices = answer.result, [], []
    if result.notice and has_recovered:
        return Note(
            "Syncing works again. These results are from before.", choices=[Choice("Search again", remedies.again)]
        )
    if result.searched:
        sentences.append(f"Searched for: {result.searched}.")
    if answer.is_partial:
        sentences.append(f"Only the first {len(result.hits):,} are listed and filtered.")
        choices = [Choice("Get them all", remedies.get_all)]
    if is_stale and answer.in_contents and not answer.in_trash:
        sentences.append("Files have changed since this search.")
        choices = [Choice("Search again", remedies.again)]
    if answer.hits and result.suggestions:
        likeliest = result.suggestions[0]
        sentences.append(f"Did you mean “{likeliest}”?")
        choices = [Choice("Search for that", partial(remedies.search, likeliest)), *choices]
    text = " ".join([wording.error_text(result.notice), *map(wording.displayable, sentences)]).strip()
    return Note(text, "warning" if result.notice else "link", choices)

"""Cuts excerpts from a file's text and marks the query's matches in them. An excerpt is safe to put on any screen."""

import re
from collections.abc import Sequence

from syncsearch.models import Excerpt
from syncsearch.search.markup import without_markup
from syncsearch.search.passages import LEAD, SNIPPET_LENGTH, Span, Target, best_passage, find_marks
from syncsearch.search.query import MAX_LENGTH, Query, wanted_terms

ELLIPSIS = "…"

# A snippet is cut from this many times its length, which fills the line even after markup and runs of blanks have gone.
_SPARE = 6
_NEAR_BLANK = 20  # how far a cut may move to fall between two words
# Controls become spaces and bidi overrides vanish, as they do in `fold`, so cleaning moves no word boundary.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_INVISIBLE = re.compile("[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]")
_LINE_BREAK = re.compile("\r\n?|[\x0b\x0c\x85\u2028\u2029]")
_BLANKS = re.compile(r"\s+")


def exact_targets(query: Query) -> list[Target]:
    """Returns what to mark for an exact query: its wanted terms, except those that are only for names."""
    return [Target(term.pattern, term.end - term.start) for term in wanted_terms(query) if not term.name_only]


def snippet(targets: Sequence[Target], text: str) -> Excerpt:
    """Returns one line from the passage that best covers the targets."""
    place = best_passage(targets, text)
    start, end = max(0, place - _SPARE * LEAD), place + _SPARE * SNIPPET_LENGTH
    passage, place = text[start:end], place - start

    plain = without_markup(passage)
    # Markup stays where it holds the only match, as the address of a link may.
    if plain != passage and (
        _starts_with_match(targets, plain[place:]) or not _starts_with_match(targets, passage[place:])
    ):
        passage = plain

    before = _BLANKS.sub(" ", _clean(passage[:place])).lstrip()
    line = before + " ".join(_clean(passage[place:]).split())
    window = _window(line, len(before), LEAD, SNIPPET_LENGTH)
    # Unspaced text matches across a line break but not across a space, so marks are found in a copy that keeps breaks.
    with_breaks = line if line.isascii() else _BLANKS.sub(_one_blank, _clean(passage)).lstrip()
    marks = find_marks(targets, with_breaks, window)
    return _cut(line, marks, window, more_before=start > 0, more_after=end < len(text))


def preview(targets: Sequence[Target], text: str, limit: int) -> Excerpt:
    """Returns at most `limit` characters around the first match, with line breaks and an ellipsis at each cut end."""
    place = best_passage(targets, text, earliest=True) if len(text) > limit else 0
    start, end = max(0, place - limit - MAX_LENGTH), place + limit + MAX_LENGTH
    before = _clean(text[start:place])
    shown = before + _clean(text[place:end])
    if len(shown) <= limit:
        window = Span(0, len(shown))
    else:
        window = _window(shown, len(before), limit // 4, max(0, limit - 2 * len(ELLIPSIS)))
    marks = find_marks(targets, shown, window)
    return _cut(shown, marks, window, more_before=start > 0, more_after=end < len(text))


def _starts_with_match(targets: Sequence[Target], text: str) -> bool:
    """Returns whether a snippet that began with this text would show a match."""
    line = " ".join(_clean(text).split())[: SNIPPET_LENGTH - LEAD]
    return any(target.is_in(line) for target in targets)


def _clean(text: str) -> str:
    """Removes whatever a terminal would obey or hide. Tabs and line breaks stay."""
    text = text.replace("\xad", "")
    if text.replace("\n", "").replace("\t", "").isprintable():
        return text
    return _CONTROLS.sub(" ", _LINE_BREAK.sub("\n", _INVISIBLE.sub("", text)))


def _one_blank(blanks: re.Match[str]) -> str:
    """Returns the one character that stands for a run of blanks: a line break for a wrapped line, or else a space."""
    return "\n" if blanks[0].rstrip(" \t") == "\n" else " "


def _window(text: str, place: int, lead: int, length: int) -> Span:
    """Returns up to `length` characters that begin about `lead` before `place`, cut between words where possible."""
    start = max(0, min(place - lead, len(text) - length))
    if start and (blank := _BLANKS.search(text, start - 1, min(place, start + _NEAR_BLANK))):
        start = blank.end()
    end = start + length
    if end >= len(text):
        return Span(start, len(text))
    earliest_end = max(place + 1, end - _NEAR_BLANK)
    last_blank = max(text.rfind(blank, earliest_end, end + 1) for blank in " \n")
    return Span(start, last_blank if last_blank > 0 else end)


def _cut(text: str, marks: list[Span], window: Span, *, more_before: bool, more_after: bool) -> Excerpt:
    """Returns the window's part of the text with the marks inside it, and an ellipsis where the file's text goes on."""
    head = ELLIPSIS if window.start or more_before else ""
    tail = ELLIPSIS if window.end < len(text) or more_after else ""
    shift = len(head) - window.start
    visible = []
    for mark in marks:
        start, end = max(mark.start, window.start), min(mark.end, window.end)
        if start < end:
            visible.append((start + shift, end + shift))
    return Excerpt(head + text[window.start : window.end] + tail, tuple(visible))

"""The page that draws the status's concerns, each with its remedies as buttons."""

from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLayout, QPushButton, QWidget

from syncsearch import Concern, ConcernKind, Problem, ProblemKind, RemedyKind, Severity, Status, SyncSearchError
from syncsearch_gui.files.actions import FileActions
from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.glyphs import Glyph
from syncsearch_gui.kit.page import Page
from syncsearch_gui.kit.widgets import Choice, Part, column, row
from syncsearch_gui.shell.looks import ALL_IS_WELL, Look, look_of
from syncsearch_gui.shell.monitor import Monitor

_FILES_NAMED = 3  # of a concern whose files have no reason and no button of their own
_MOST_DISMISSED_SHOWN = 100
_ABOUT_ALL_ITS_FILES = (ConcernKind.HOLD, ConcernKind.WAITING)


class Attention(Page):
    def __init__(self, files: FileActions, monitor: Monitor, back: Callable[[], None]) -> None:
        super().__init__("Needs attention", back)
        self._files, self._upkeep, self._monitor = files, files.upkeep, monitor
        self._shows_dismissed = False
        self._drawn: object = None
        monitor.updated.connect(self._show_status)
        monitor.failed.connect(self._show_failure)

    def _show_status(self, status: Status) -> None:
        concerns = [each for each in status.concerns if each.kind != ConcernKind.SYNCING]  # the strip shows that
        dismissed = [each for each in (*status.problems, *status.unindexed) if each.dismissed]
        # Drawing an unchanged page again would take the keyboard's place in it away.
        if self._drawn == (concerns, dismissed, self._shows_dismissed):
            return
        self._drawn = concerns, dismissed, self._shows_dismissed
        cards: list[QWidget] = [self._card_of(concern) for concern in concerns]
        cards = cards or [_card(ALL_IS_WELL, "Nothing needs you", "No file is in trouble.")]
        if dismissed:
            verb = "Hide" if self._shows_dismissed else "Show"
            toggle = widgets.button(f"{verb} {len(dismissed):,} dismissed", self._toggle_dismissed, "link")
            cards.append(widgets.frame(row(toggle, None)))
        if dismissed and self._shows_dismissed:
            rows = [self._row_of(each) for each in dismissed[:_MOST_DISMISSED_SHOWN]]
            cards.append(_card(Look("info", "muted"), "Dismissed", "", *rows, *_more(len(dismissed) - len(rows))))
        self._draw(cards)

    def _show_failure(self, error: SyncSearchError) -> None:
        self._drawn = None
        title = "The status cannot be read"
        buttons = _buttons(self._upkeep.remedies(error) or [Choice("Try again", self._monitor.refresh)], title)
        self._draw([_card(Look("warning", "danger"), title, wording.error_text(error), buttons)])

    def _toggle_dismissed(self) -> None:
        self._shows_dismissed = not self._shows_dismissed
        if self._monitor.status:
            self._show_status(self._monitor.status)

    def _draw(self, cards: Sequence[QWidget]) -> None:
        if self.isVisible() and self.focusWidget():
            self.back_button.setFocus()
        widgets.clear(self.cards)
        for card in cards:
            self.cards.addWidget(card)
        widgets.set_tab_order(self.back_button, [each for card in cards for each in card.findChildren(QPushButton)])

    def _card_of(self, concern: Concern) -> QFrame:
        text, files = wording.error_text(concern.sentence), [each for each in concern.examples if each.path]
        parts: list[Part] = []
        if concern.kind in _ABOUT_ALL_ITS_FILES and files:
            names = ", ".join(wording.displayable(each.path) for each in files[:_FILES_NAMED])
            text += f" Among them: {names}." if concern.count > _FILES_NAMED else f" That is {names}."
        elif files:
            parts = [*map(self._row_of, files), *_more(concern.count - len(files))]
        # A conflict is settled file by file, so that remedy stands in each row.
        choices = self._upkeep.buttons([each for each in concern.remedies if each.kind != RemedyKind.SETTLE])
        if concern.severity == Severity.NOTE and concern.examples:
            label = f"Dismiss all {concern.count:,}" if concern.count > 1 else "Dismiss"
            choices.append(Choice(label, partial(self._dismiss, concern), "link"))
        if choices:
            parts += [4, _buttons(choices, concern.title)]
        return _card(look_of(concern), concern.title, text, *parts)

    def _row_of(self, problem: Problem) -> QLayout:
        """Returns one file of a concern: its name, what is wrong with it, and what can be done with it alone."""
        name = wording.displayable(problem.path)
        if not problem.path:
            choices = []
        elif problem.kind == ProblemKind.UNINDEXED:
            choices = [Choice("Open", partial(self._files.open, problem.path), "link")]
        else:
            choices = [Choice("Show in folder", partial(self._files.show_in_folder, problem.path), "link")]
        if problem.kind == ProblemKind.CONFLICT:
            choices.insert(0, Choice("Compare…", partial(self._upkeep.actions[RemedyKind.SETTLE], problem.path)))
        title = widgets.line(name)
        title.setToolTip(widgets.tooltip(name))
        words = column(title, widgets.label(wording.error_text(problem.reason), "muted"), gap=1)
        line = row(words, _buttons(choices, name, with_spare_room=False), margins=(0, 6, 0, 0))
        line.setStretch(0, 1)
        return line

    def _dismiss(self, concern: Concern) -> None:
        """Dismisses every note that a concern counts, and not only its examples."""
        if concern.count and (status := self._monitor.status):
            kind = concern.examples[0].kind
            notes = [each for each in (*status.problems, *status.unindexed) if each.path and each.kind == kind]
            self._monitor.dismiss(notes)
        else:
            self._monitor.dismiss(concern.examples)


def _more(count: int) -> list[QWidget]:
    return [widgets.label(f"And {count:,} more.", "muted")] if count > 0 else []


def _buttons(choices: Sequence[Choice], about: str, *, with_spare_room: bool = True) -> QLayout:
    """Returns a row of buttons, from which a screen reader also learns what they are `about`."""
    buttons = [widgets.button(*choice) for choice in choices]
    for button in buttons:
        button.setAccessibleDescription(about)
    return row(*buttons, None) if with_spare_room else row(*buttons)


def _card(look: Look, title: str, text: str, *parts: Part) -> QFrame:
    sentence = [widgets.label(text, "muted")] if text else []
    body = column(widgets.line(title, heading=1), *sentence, *parts, gap=4)
    glyph = Glyph(look.glyph, 22, look.tone)
    layout = row(glyph, body, gap=12, margins=(14, 14, 14, 14))
    layout.setAlignment(glyph, Qt.AlignmentFlag.AlignTop)
    return widgets.frame(layout, "card")

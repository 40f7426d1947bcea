"""The page that lists what needs a person, each thing with its remedies."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QPushButton

from syncsearch import ErrorKind, Problem, ProblemKind, SyncSearchError
from syncsearch_gui.files.actions import FileActions
from syncsearch_gui.kit import dialogs, widgets, wording
from syncsearch_gui.kit.glyphs import Glyph
from syncsearch_gui.kit.page import Page
from syncsearch_gui.kit.widgets import Choice, column, row
from syncsearch_gui.shell.monitor import Monitor, ShownStatus, headline

_PAGE = 30
_HELD_NAMED = 3
_ORDER = (ProblemKind.DAMAGED, ProblemKind.FAILED, ProblemKind.CONFLICT, ProblemKind.SKIPPED, ProblemKind.UNINDEXED)
_NOTES = (ProblemKind.SKIPPED, ProblemKind.UNINDEXED)  # these need no action, so they can be dismissed


class Item(NamedTuple):
    """What one card of the page shows."""

    glyph: str
    tone: str
    title: str
    text: str
    remedies: list[Choice]


class Attention(Page):
    def __init__(self, files: FileActions, monitor: Monitor, back: Callable[[], None]) -> None:
        super().__init__("Needs attention", back)
        self._files, self._upkeep, self._monitor = files, files.upkeep, monitor
        self._most_items = _PAGE
        self._shows_dismissed = False
        self._listed: object = None
        monitor.updated.connect(self._show_status)
        monitor.failed.connect(self._show_failure)

    def _show_status(self, status: ShownStatus) -> None:
        problems = status.problems + status.unindexed
        notes = [each for each in problems if each.kind in _NOTES and not each.dismissed]
        dismissed = sum(each.dismissed for each in problems)
        shown = [each for each in problems if self._shows_dismissed or not each.dismissed]
        items = list(islice(self._items(shown, status), self._most_items + 1))
        below = []
        if len(items) > self._most_items:
            below.append(Choice("Show more", self._show_more))
        if len(notes) > 1:
            below.append(Choice(f"Dismiss all {len(notes):,} notes", partial(self._monitor.dismiss, notes)))
        if dismissed:
            verb = "Hide" if self._shows_dismissed else "Show"
            below.append(Choice(f"{verb} {dismissed:,} dismissed", self._toggle_dismissed, "link"))
        self._list(items[: self._most_items], below)

    def _show_failure(self, error: SyncSearchError) -> None:
        remedies = self._upkeep.remedies(error) or [Choice("Try again", self._monitor.refresh)]
        self._list([Item("warning", "danger", "The status cannot be read", wording.error_text(error), remedies)], [])

    def _list(self, items: list[Item], below: Sequence[Choice]) -> None:
        """Shows a card for each item, and the buttons `below` under them."""
        # Rebuilding an unchanged list would take the keyboard's place in it away.
        listed = [(item.title, item.text, len(item.remedies)) for item in items], [choice.text for choice in below]
        if listed == self._listed:
            return
        self._listed = listed
        if self.isVisible() and self.focusWidget():
            self.back_button.setFocus()
        stale = set(self.sheet.findChildren(QPushButton))
        widgets.clear(self.cards)
        for item in items or [Item("done", "good", "Nothing needs you", "No file is in trouble.", [])]:
            self.cards.addWidget(_card(item))
        self.cards.addWidget(widgets.frame(row(*(widgets.button(*choice) for choice in below), None)))
        widgets.set_tab_order(
            self.back_button, [each for each in self.sheet.findChildren(QPushButton) if each not in stale]
        )

    def _show_more(self) -> None:
        self._most_items *= 2
        self._show_again()

    def _toggle_dismissed(self) -> None:
        self._shows_dismissed = not self._shows_dismissed
        self._show_again()

    def _show_again(self) -> None:
        if self._monitor.status:
            self._show_status(self._monitor.status)

    def _items(self, problems: list[Problem], status: ShownStatus) -> Iterator[Item]:
        """Yields the cards: those about the whole vault, then the holds, then single files, worst first."""
        yield from (self._dismissable(each, self._about_vault(each, status)) for each in problems if not each.path)
        if held := [problem.path for problem in problems if problem.kind == ProblemKind.HELD]:
            yield self._about_held(held)
        files = [problem for problem in problems if problem.path and problem.kind != ProblemKind.HELD]
        files.sort(key=lambda problem: _ORDER.index(problem.kind) if problem.kind in _ORDER else 0)
        yield from (self._dismissable(each, self._about_file(each)) for each in files)

    def _dismissable(self, problem: Problem, item: Item) -> Item:
        """Returns the item, with a Dismiss button if its problem is only a note."""
        if problem.kind in _NOTES and not problem.dismissed:
            item.remedies.append(Choice("Dismiss", partial(self._monitor.dismiss, [problem]), "link"))
        return item

    def _about_vault(self, problem: Problem, status: ShownStatus) -> Item:
        text = wording.error_text(problem.reason)
        remedies = self._upkeep.remedies_for(problem.error, is_damage=problem.kind == ProblemKind.DAMAGED)
        if problem.error == ErrorKind.SYNCED_STORE:
            return Item("warning", "warning", "Another program syncs the storage", text, remedies)
        if problem.kind == ProblemKind.SKIPPED:
            return Item("info", "muted", "About syncing", text, [Choice("Sync now", self._upkeep.sync)])
        if problem.kind != ProblemKind.DAMAGED and problem.error != ErrorKind.KEY_CHANGED:
            remedies.insert(0, Choice("Try again", self._upkeep.sync))
        return Item(*headline(status), text, remedies)

    def _about_held(self, paths: list[str]) -> Item:
        files, named = wording.counted(len(paths), "file"), ", ".join(map(wording.name_of, paths[:_HELD_NAMED]))
        question, allow = f"Delete {files} from every device?", partial(self._upkeep.sync, "allow")
        delete = partial(dialogs.confirm, self, question, "You can restore them from the Trash.", "Delete", allow)
        text = f"That may be an accident, so they are still in the vault. Among them: {named}."
        remedies = [
            Choice("Put them back", partial(self._upkeep.sync, "restore")),
            Choice("Delete everywhere…", delete),
        ]
        return Item("warning", "warning", f"{files} vanished from the folder at once", text, remedies)

    def _about_file(self, problem: Problem) -> Item:
        path, name, text = problem.path, wording.displayable(problem.path), wording.error_text(problem.reason)
        show = Choice("Show in folder", partial(self._files.show_in_folder, path))
        if problem.kind == ProblemKind.CONFLICT:
            compare = Choice("Compare…", partial(self._files.compare, path), "primary")
            return Item("warning", "warning", name, "Two copies were edited apart, and both are kept.", [compare, show])
        if problem.kind == ProblemKind.DAMAGED:
            return Item(
                "damaged", "danger", name, text, self._upkeep.remedies_for(ErrorKind.DAMAGED_FILE, is_damage=True)
            )
        if problem.kind == ProblemKind.UNINDEXED:
            text = f"Stored, and found by name, but not by all of its text. {text}"
            return Item("search", "muted", name, text, [Choice("Open", partial(self._files.open, path))])
        if problem.kind == ProblemKind.SKIPPED:
            return Item("info", "muted", name, f"Not synced. {text}", [show])
        return Item("warning", "danger", name, text, [Choice("Try again", self._upkeep.sync), show])


def _card(item: Item) -> QFrame:
    title = widgets.line(item.title, heading=1)
    title.setToolTip(widgets.tooltip(item.title))
    body = column(title, widgets.label(item.text, "muted"), gap=4)
    if item.remedies:
        buttons = [widgets.button(*remedy) for remedy in item.remedies]
        for each in buttons:
            each.setAccessibleDescription(item.title)
        body.addSpacing(4)
        body.addLayout(row(*buttons, None))
    glyph = Glyph(item.glyph, 22, item.tone)
    layout = row(glyph, body, gap=12, margins=(14, 14, 14, 14))
    layout.setAlignment(glyph, Qt.AlignmentFlag.AlignTop)
    return widgets.frame(layout, "card")

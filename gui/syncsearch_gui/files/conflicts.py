"""Two copies that were edited apart, side by side."""

from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

from PySide6.QtWidgets import QFrame, QStackedWidget, QWidget

from syncsearch import ErrorKind, Excerpt, Session, UsageError, Version
from syncsearch_gui.files.differences import differences
from syncsearch_gui.files.kinds import kind_of
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.dialogs import Dialog
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.widgets import Choice, column, row
from syncsearch_gui.preview.reading import LARGEST_AUTOMATIC_DOWNLOAD, Subject
from syncsearch_gui.preview.text import MOST_MARKS, MarkedText
from syncsearch_gui.preview.viewer import Viewer

Keep = Literal["original", "copy", "both"]

_MOST_CHARACTERS_COMPARED = 500_000


class _Copy(NamedTuple):
    path: str
    version: Version | None  # None if it is gone


class _Side(QFrame):
    """One of the two copies: where it is from, its text or its preview, and the button that keeps it."""

    def __init__(
        self, session: Session, which: str, keep: Callable[[], None], open_file: Callable[[str], None]
    ) -> None:
        super().__init__()
        self.text = MarkedText(f"The text of {which}")
        self._path = ""
        self._origin, self._facts = widgets.line(heading=1), widgets.line(tone="muted")
        self._viewer = Viewer(session, lambda _: [], render=True)
        self._pages = QStackedWidget()
        self._pages.addWidget(self.text)
        self._pages.addWidget(self._viewer)
        self.keep = widgets.button("Keep this one", keep)
        self.keep.setAccessibleName(f"Keep {which}")
        self._buttons = widgets.frame(
            row(self.keep, None, widgets.button("Open", lambda: open_file(self._path), "link"))
        )
        self._buttons.setEnabled(False)
        self.setProperty("tone", "card")
        self.setLayout(
            column(self._origin, self._facts, 4, self._pages, self._buttons, gap=3, margins=(12, 10, 12, 10))
        )

    def describe(self, copy: _Copy) -> None:
        self._path = copy.path
        self._buttons.setEnabled(bool(copy.version))
        self._origin.setText(
            f"From {wording.displayable(copy.version.device)}" if copy.version else "Moved or deleted since"
        )
        if version := copy.version:
            self._facts.setText(
                wording.join_facts(wording.date_and_time(version.mtime, with_time=True), wording.size(version.size))
            )

    def show_whole(self, copy: _Copy) -> None:
        """Shows the copy's preview in place of its marked text."""
        if copy.version:
            self._pages.setCurrentWidget(self._viewer)
            self._viewer.show_subject(Subject(copy.path, copy.version.size, copy.version.mtime))


class ConflictDialog(Dialog):
    """Shows what differs between a file and its conflict copy, and calls `settle` with the user's choice."""

    def __init__(
        self,
        parent: QWidget,
        session: Session,
        copy: str,
        settle: Callable[[Keep], None],
        open_file: Callable[[str], None],
    ) -> None:
        super().__init__(parent, "Compare the copies", 900)
        self._session, self._settle = session, settle
        self._copies: list[_Copy] = []
        self._title = widgets.line(wording.name_of(copy), heading=1.15)
        self._banner = Banner(closable=False)
        self._sides = [
            _Side(session, "the original", partial(self._finish, "original"), open_file),
            _Side(session, "the other copy", partial(self._finish, "copy"), open_file),
        ]
        sides = row(gap=10)
        for side in self._sides:
            sides.addWidget(side, 1)
        left_bar, right_bar = (side.text.verticalScrollBar() for side in self._sides)
        left_bar.valueChanged.connect(right_bar.setValue)
        later = widgets.button("Decide later", self.reject)
        note = widgets.line("The history keeps both.", "muted")
        self.lay_out(
            self._title,
            self._banner,
            sides,
            row(note, None, later, widgets.button("Keep both", partial(self._finish, "both"))),
        )
        later.setDefault(True)
        later.setFocus()
        self._banner.say("Comparing…")
        self.fit(560)
        tasks.start(self, partial(_find, session, copy), self._show_copies, self._banner.show_error)

    def _show_copies(self, copies: list[_Copy]) -> None:
        """Describes both copies, and compares their texts if that makes sense and costs little."""
        self._copies = copies
        self._title.setText(wording.name_of(copies[0].path))
        for side, copy in zip(self._sides, copies, strict=True):
            side.describe(copy)
        sizes = [copy.version.size for copy in copies if copy.version]
        if len(sizes) < 2:
            self._show_whole("Only one copy is left. Keep it, and it takes the original's name.")
        elif kind_of(copies[0].path).glyph == "image":
            self._show_whole("It was edited on two devices at once.")
        elif max(sizes) > LARGEST_AUTOMATIC_DOWNLOAD:
            cost = f"Comparing them can download up to {wording.size(sum(sizes))}."
            self._banner.say(cost, choices=[Choice("Compare", self._compare)])
        else:
            self._compare()

    def _compare(self) -> None:
        def compare() -> tuple[tuple[Excerpt, Excerpt], bool]:
            left, right = (
                self._session.preview(copy.path, length=_MOST_CHARACTERS_COMPARED).text for copy in self._copies
            )
            is_cut = any(text.endswith("…") and len(text) > _MOST_CHARACTERS_COMPARED // 2 for text in (left, right))
            return differences(left, right), is_cut

        self._banner.say("Comparing…")
        tasks.start(self, compare, lambda found: self._show_differences(*found), self._banner.show_error)

    def _show_differences(self, texts: tuple[Excerpt, Excerpt], is_cut: bool) -> None:
        extent = f" Only the first {_MOST_CHARACTERS_COMPARED:,} characters were compared." if is_cut else ""
        if any(len(text.marks) > MOST_MARKS for text in texts):
            extent += f" Only the first {MOST_MARKS:,} differences are marked."
        if not any(text.marks for text in texts):
            self._show_whole(f"No difference shows in their text. Open both to see what else differs.{extent}")
            return
        self._banner.say(f"It was edited on two devices at once. What differs in the text is marked.{extent}")
        for side, text in zip(self._sides, texts, strict=True):
            side.text.show_text(text)

    def _show_whole(self, why: str) -> None:
        """Shows both copies as previews, and says why no differences are marked."""
        self._banner.say(why)
        for side, copy in zip(self._sides, self._copies, strict=True):
            side.show_whole(copy)

    def _finish(self, keep: Keep) -> None:
        self.accept()
        self._settle(keep)


def _find(session: Session, copy: str) -> list[_Copy]:
    """Returns the original and the copy of a conflict, each with its current version."""
    conflict = next((each for each in session.conflicts() if each.copy == copy), None)
    if conflict is None:
        raise UsageError("This conflict has been settled already.")
    return [_Copy(path, _current(session, path)) for path in (conflict.original, conflict.copy)]


def _current(session: Session, path: str) -> Version | None:
    """Returns a path's current version, or None if it has been moved or deleted."""
    try:
        return next((version for version in session.history(path) if version.current), None)
    except UsageError as error:
        if error.kind != ErrorKind.USAGE:
            raise
        return None

"""The hits on show. Snippets are read, and changed files looked up again, only for the rows that can be seen."""

import re
from typing import Any, NamedTuple

from msgspec.structs import replace
from PySide6.QtCore import QAbstractListModel, QModelIndex, QObject, QPersistentModelIndex, Qt, Signal

from syncsearch import Directory, Excerpt, File, Hit, Session, UsageError
from syncsearch_gui.files.kinds import is_waiting
from syncsearch_gui.files.trash import is_deleted
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.search.finder import Answer
from syncsearch_gui.search.places import View, when

Index = QModelIndex | QPersistentModelIndex

# The parts of a query that are not words to mark in a name: exclusions, filters and operators.
_NOT_IN_NAMES = re.compile(r'(?:^|[\s(])(?:-|ext:|in:|after:|before:)(?:"[^"]*"|\S*)|\bname:|\bOR\b|\bAND\b')
_TOP = QModelIndex()


class Availability(NamedTuple):
    """Where a file is, as its row says it."""

    glyph: str
    words: str


class Hits(QAbstractListModel):
    """Qt's model of the list of files."""

    failed = Signal(object)

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self.hits: list[File] = []
        self.query = ""
        self.with_snippets = self.best = self._in_one_folder = False
        self._session = session
        self._name_words: re.Pattern[str] | None = None
        self._snippets: dict[str, Excerpt] = {}
        self._gone: set[str] = set()
        self._checked: set[int] | None = None  # the rows looked up since files last changed; None if none have
        self._reading, self._checking = tasks.LatestTask(self), tasks.LatestTask(self)

    def replace(self, answer: Answer | None) -> None:
        self._reading.abandon()
        self._checking.abandon()
        self.beginResetModel()
        self.hits, self.query = (list(answer.hits), answer.text) if answer else ([], "")
        self.with_snippets, self.best = (answer.in_contents, answer.best) if answer else (False, False)
        self._in_one_folder = bool(answer and answer.place and answer.place.view == View.FOLDERS)
        self._snippets, self._gone, self._checked = {}, set(), None
        if answer and answer.in_trash:
            self._snippets = {hit.path: Excerpt(hit.snippet, hit.marks) for hit in answer.result.hits}
        words = sorted(re.findall(r"[^\W_]+", _NOT_IN_NAMES.sub(" ", self.query)), key=len, reverse=True)
        self._name_words = re.compile(rf"(?<![^\W_])(?:{'|'.join(words)})", re.IGNORECASE) if words else None
        self.endResetModel()

    def rowCount(self, parent: Index = _TOP) -> int:
        return 0 if parent.isValid() else len(self.hits)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if not index.isValid():
            return None
        hit = self.hits[index.row()]
        if role == Qt.ItemDataRole.DisplayRole:
            return wording.name_of(hit.path)
        if role == Qt.ItemDataRole.ToolTipRole:
            return widgets.tooltip(wording.displayable(hit.path))
        if role == Qt.ItemDataRole.AccessibleTextRole:
            facts = wording.name_of(hit.path), self.details(hit), self.date(hit), self.availability(hit).words
            return ", ".join(filter(None, facts))
        if role == Qt.ItemDataRole.AccessibleDescriptionRole:
            return (self.snippet(hit) or Excerpt()).text
        return None

    def details(self, hit: File) -> str:
        """Returns a row's second line: the words that it lacks, its folder and its size."""
        lacks = hit.lacks if isinstance(hit, Hit) else ()
        return wording.join_facts(
            wording.displayable(f"Without: {', '.join(lacks)}") if lacks else "",
            "" if self._in_one_folder else wording.folder_of(hit.path),
            wording.counted(hit.files, "file") if isinstance(hit, Directory) else "",
            wording.size(hit.size),
        )

    def date(self, hit: File) -> str:
        return "" if isinstance(hit, Directory) and not hit.files else wording.date_and_time(when(hit))

    def availability(self, hit: File) -> Availability:
        if hit.path in self._gone:
            return Availability("warning", "Moved or deleted")
        if isinstance(hit, Hit) and hit.newer:
            return Availability("warning", "Newer on another device")
        if is_waiting(hit):
            return Availability("syncing", "Not synced yet")
        if is_deleted(hit):
            return Availability("trash", "Deleted")
        if isinstance(hit, Directory) and 0 < hit.online_only < hit.files:
            return Availability("cloud", f"{hit.online_only:,} online-only")
        return Availability("done", "On this device") if hit.local else Availability("cloud", "Online-only")

    def name(self, hit: File) -> Excerpt:
        """Returns a file's name, with the words of the query marked."""
        name = wording.name_of(hit.path)
        found = self._name_words.finditer(name) if self._name_words else ()
        return Excerpt(name, tuple(match.span() for match in found))

    def snippet(self, hit: File) -> Excerpt | None:
        """Returns a hit's snippet, or None if it has not been read yet."""
        return self._snippets.get(hit.path)

    def files_changed(self) -> None:
        """Marks the hits of a search inside files to be looked up again. Any other list is asked for anew."""
        self._checked = set() if self.with_snippets else None

    def forget_missing_snippets(self) -> None:
        self._snippets = {path: snippet for path, snippet in self._snippets.items() if snippet.text}

    def load(self, rows: range) -> None:
        """Starts to fetch what these rows, which are in sight, still lack."""
        if self.hits and not is_deleted(self.hits[0]):  # what the Trash lists is complete as it comes
            self._read_snippets(rows)
            self._check_again(rows)

    def _read_snippets(self, rows: range) -> None:
        unread = [self.hits[row].path for row in rows if self.hits[row].path not in self._snippets]
        if self.with_snippets and unread:
            query, best = self.query, self.best
            self._reading.start(
                lambda: dict(zip(unread, self._session.snippets(query, unread, best=best), strict=True)),
                lambda found: self._add_snippets(rows, found),
                lambda error: self._give_up(rows, unread, error),
            )

    def _check_again(self, rows: range) -> None:
        """Looks up the files of rows that may be out of date, to show which have changed or gone."""
        checked = self._checked
        if checked is None:
            return
        if doubtful := {
            row: self.hits[row].path for row in rows if row not in checked and not is_waiting(self.hits[row])
        }:
            self._checking.start(
                lambda: {row: self._look_up(path) for row, path in doubtful.items()},
                lambda found: self._update(rows, found, checked),
                tasks.ignore,
            )

    def _look_up(self, path: str) -> File | None:
        try:
            return next((file for file in self._session.files(path, refresh=False) if file.path == path), None)
        except UsageError:
            return None

    def _add_snippets(self, rows: range, found: dict[str, Excerpt]) -> None:
        self._snippets |= found
        self.dataChanged.emit(self.index(rows[0]), self.index(rows[-1]))

    def _give_up(self, rows: range, paths: list[str], error: object) -> None:
        """Gives the paths empty snippets, so that they are not asked for again, and reports the error."""
        self._add_snippets(rows, dict.fromkeys(paths, Excerpt()))
        self.failed.emit(error)

    def _update(self, rows: range, found: dict[int, File | None], checked: set[int]) -> None:
        checked.update(found)
        for row, file in found.items():
            if file:
                self.hits[row] = replace(self.hits[row], size=file.size, mtime=file.mtime, local=file.local)
                self._gone.discard(file.path)
            else:
                self._gone.add(self.hits[row].path)
        self.dataChanged.emit(self.index(rows[0]), self.index(rows[-1]))

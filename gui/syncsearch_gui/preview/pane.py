"""Beside the list: the selected file, or what can be done with a folder or with several files."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QMenu, QWidget

from syncsearch import DeletedFile, Directory, File
from syncsearch_gui.files.kinds import is_waiting
from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.dialogs import Dialog
from syncsearch_gui.kit.widgets import Choice, column, row
from syncsearch_gui.preview.reading import Subject
from syncsearch_gui.preview.viewer import Viewer


def subject_of(file: File, query: str, best: bool) -> Subject:
    """Returns what to preview for a file, with the matches of `query` marked."""
    return Subject(
        file.path, file.size, file.mtime, query, best, file.version if isinstance(file, DeletedFile) else None
    )


def show_large(parent: QWidget, viewer: Viewer, subject: Subject) -> None:
    """Opens a preview in a dialog: for a closer look, or for a window that has no room for the pane."""
    dialog = Dialog(parent, "Preview", 860)
    close = widgets.button("Close", dialog.accept)
    dialog.lay_out(row(widgets.line(wording.name_of(subject.path), heading=1.15), None, viewer.matches, close), viewer)
    widgets.shortcut(dialog, "F3", viewer.next_match)
    viewer.show_subject(subject)
    dialog.fit(900)
    dialog.open()


class Preview(QWidget):
    open_wanted = Signal()

    def __init__(self, viewer: Viewer, menu: QMenu) -> None:
        super().__init__()
        self.viewer = viewer
        self._summarised: list[File] | None = None
        self._name = widgets.line(heading=1.15)
        self._facts = widgets.line(tone="muted")
        self._open = widgets.button("Open", self.open_wanted.emit, "primary")
        more = widgets.button("More…", lambda: menu.popup(more.mapToGlobal(more.rect().bottomLeft())))
        heading = column(self._name, self._facts, 8, row(self._open, more, None, viewer.matches), gap=3)
        self._heading = widgets.frame(heading)
        self.setLayout(column(self._heading, viewer, gap=12, margins=(16, 16, 12, 8)))
        self.show_files([], "", False, [])

    def show_files(self, files: list[File], query: str, best: bool, choices: Sequence[Choice]) -> None:
        """Previews one file. For a folder or several files it shows their size, and `choices` as buttons."""
        is_one_file = len(files) == 1 and not isinstance(files[0], Directory)
        self._heading.setVisible(is_one_file)
        if is_one_file:
            self._summarised = None
            self._show_file(files[0], query, best)
        elif files != self._summarised:
            self._summarised = files
            self.viewer.show_subject(None)
            self._show_summary(files, choices)

    def _show_file(self, file: File, query: str, best: bool) -> None:
        self._name.setText(wording.name_of(file.path))
        self._facts.setText(
            wording.join_facts(wording.size(file.size), wording.date_and_time(file.mtime, with_time=True))
        )
        if isinstance(file, DeletedFile):
            self._open.setText("Restore")
        else:
            self._open.setText("Open" if file.local else "Download and open")
        if is_waiting(file):
            self.viewer.show_subject(None)
            self.viewer.say("syncing", "", "This file is not synced yet, so it has no preview.")
        else:
            self.viewer.show_subject(subject_of(file, query, best))

    def _show_summary(self, files: list[File], choices: Sequence[Choice]) -> None:
        if not files:
            self.viewer.say("document", "", "Select a file to see it here.")
            return
        size = wording.size(sum(each.size for each in files))
        title = wording.name_for(files) if files[0].path else "All files"
        self.viewer.say(
            "folder", title, wording.join_facts(wording.counted(wording.file_count(files), "file"), size), choices
        )

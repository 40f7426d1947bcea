"""A file's earlier versions."""

from collections.abc import Callable

from PySide6.QtWidgets import QListWidget, QWidget

from syncsearch import Session, Version
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.dialogs import Dialog
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.preview.reading import Subject
from syncsearch_gui.preview.viewer import Viewer

Act = Callable[[str], object]


class VersionsDialog(Dialog):
    """Lists a file's versions, to save or restore one. It also previews them if it is given `restore`."""

    def __init__(self, parent: QWidget, session: Session, path: str, save: Act, restore: Act | None) -> None:
        super().__init__(parent, "Earlier versions", 820 if restore else 500)
        self._path = path
        self._versions: list[Version] = []
        self._list = QListWidget()
        self._list.setAccessibleName("Versions")
        self._list.currentRowChanged.connect(self._select)
        self._count = widgets.line("Reading the history…", "muted")
        self._viewer = Viewer(session, lambda _: [], render=True) if restore else None
        self._save = widgets.button("Save a copy…", lambda: self._finish(save), "" if restore else "primary")
        self._restore = widgets.button("Restore", lambda: self._finish(restore), "primary")
        middle = widgets.row(self._list, gap=14)
        if self._viewer:
            self._list.setMaximumWidth(260)
            middle.addWidget(self._viewer, 1)
        else:
            self._list.itemDoubleClicked.connect(self._save.click)
        banner = Banner(closable=False)
        buttons = widgets.row(None, widgets.button("Close", self.reject), self._save, self._restore)
        self.lay_out(widgets.line(wording.name_of(path), heading=1.15), self._count, banner, middle, buttons)
        self._restore.setVisible(bool(restore))
        (self._restore if restore else self._save).setDefault(True)
        for button in (self._save, self._restore):
            button.setEnabled(False)
        self.fit(540 if restore else 360)
        tasks.start(self, lambda: session.history(path), self._show, banner.show_error)

    def _show(self, versions: list[Version]) -> None:
        self._versions = versions
        self._count.setText(f"{wording.counted(len(versions), 'version')}, newest first")
        for version in versions:
            when = wording.date_and_time(version.mtime, with_time=True) + ("  (current)" if version.current else "")
            self._list.addItem(
                f"{when}\n{wording.join_facts(wording.size(version.size), wording.displayable(version.device))}"
            )
        self._list.setCurrentRow(1 if len(versions) > 1 and versions[0].current else 0)

    def _select(self, row: int) -> None:
        chosen = self._versions[row]
        self._save.setEnabled(True)
        self._restore.setEnabled(not chosen.current)
        if self._viewer:
            version = None if chosen.current else chosen.version
            self._viewer.show_subject(Subject(self._path, chosen.size, chosen.mtime, version=version))

    def _finish(self, act: Act | None) -> None:
        """Closes the dialog, and calls `act` with the name of the selected version."""
        version = self._versions[self._list.currentRow()].version
        self.accept()
        if act:
            act(version)

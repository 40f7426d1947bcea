"""A file's earlier versions. One leaves the vault only as a copy in a place that the user names."""

from collections.abc import Callable

from PySide6.QtWidgets import QListWidget, QWidget

from syncsearch import Session, Version
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.dialogs import Dialog
from syncsearch_gui.kit.notices import Banner


class VersionsDialog(Dialog):
    def __init__(self, parent: QWidget, session: Session, path: str, save: Callable[[str], object]) -> None:
        super().__init__(parent, "Earlier versions", 500)
        self._versions: list[Version] = []
        self._list = QListWidget()
        self._list.setAccessibleName("Versions")
        self._list.itemDoubleClicked.connect(self.accept)
        self._count = widgets.line("Reading the history…", "muted")
        self._save = widgets.button("Save a copy…", self.accept, "primary")
        self._save.setEnabled(False)
        banner = Banner(closable=False)
        buttons = widgets.row(None, widgets.button("Close", self.reject), self._save)
        self.lay_out(widgets.line(wording.name_of(path), heading=1.15), self._count, banner, self._list, buttons)
        self._save.setDefault(True)
        self.accepted.connect(lambda: save(self._versions[self._list.currentRow()].version))
        tasks.start(self, lambda: session.history(path), self._show, banner.complain)

    def _show(self, versions: list[Version]) -> None:
        self._versions = versions
        self._count.setText(f"{wording.counted(len(versions), 'version')}, newest first")
        for version in versions:
            when = wording.moment(version.mtime, with_time=True) + ("  (current)" if version.current else "")
            self._list.addItem(f"{when}  ·  {wording.size(version.size)}  ·  from {wording.shown(version.device)}")
        self._list.setCurrentRow(min(1, len(versions) - 1))
        self._save.setEnabled(True)

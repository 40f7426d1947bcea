"""A host application: a small notes editor that keeps its folder in a vault and embeds the search panel.

    python examples/notes_host.py             a throwaway vault
    python examples/notes_host.py --home DIR  a vault that is set up already

The host knows when it writes a file, so it says so with `report_changed` and needs no watcher.
"""

import argparse
import contextlib
import os
import secrets
import sys
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path

from PySide6.QtCore import QSaveFile, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QMainWindow, QPlainTextEdit, QSplitter

import syncsearch
from syncsearch_gui import SearchPanel


class Notes(QMainWindow):
    """The editor's window: the search panel on the left, and the open note on the right."""

    def __init__(self, session: syncsearch.Session) -> None:
        super().__init__()
        self._session = session
        self._file: Path | None = None
        self.editor = QPlainTextEdit()
        self.editor.setPlaceholderText("Write a note and save it. Then search for a word in it.")

        self.panel = SearchPanel(session, open_files=False)
        self.panel.activated.connect(self.load)

        split = QSplitter(Qt.Orientation.Horizontal)
        split.addWidget(self.panel)
        split.addWidget(self.editor)
        split.setSizes([500, 500])
        self.setCentralWidget(split)
        self.setWindowTitle("Notes")
        self.resize(1000, 600)
        bar = self.addToolBar("Notes")
        bar.addAction("New", QKeySequence("Ctrl+N"), self.start_new)
        bar.addAction("Save", QKeySequence("Ctrl+Return"), self.save)
        self.editor.setFocus()

    def save(self) -> bool:
        """Writes the note if it has changed and reports that to the vault. Returns False if it was not written."""
        if not self.editor.document().isModified():
            return True
        file = self._file = self._file or self._session.folder / f"Note {uuid.uuid4().hex[:8]}.txt"
        output = QSaveFile(str(file))
        if output.open(QSaveFile.OpenModeFlag.WriteOnly):
            output.write(self.editor.toPlainText().encode())
        if not output.commit():
            self.statusBar().showMessage(f"The note was not saved: {output.errorString()}")
            return False
        self.editor.document().setModified(False)
        try:
            self._session.report_changed(file)  # returns at once; the sync runs in the background
            self.statusBar().showMessage(f"Saved {file.name}")
        except syncsearch.SyncSearchError as error:
            self.statusBar().showMessage(f"Saved, but not yet synced. {error}")
        return True

    def load(self, file: Path) -> None:
        """Opens a file that the user has chosen in the panel, which has downloaded it if it was online-only."""
        if self.save():
            try:
                self._edit(file, file.read_text("utf-8"))
            except (OSError, UnicodeError):
                self.statusBar().showMessage(f"{file.name} cannot be read as a note.")

    def start_new(self) -> None:
        if self.save():
            self._edit(None, "")

    def closeEvent(self, event: QCloseEvent) -> None:
        event.setAccepted(self.save())

    def _edit(self, file: Path | None, text: str) -> None:
        self._file = file
        self.editor.setPlainText(text)
        self.editor.setFocus()


@contextlib.contextmanager
def throwaway_vault() -> Iterator[syncsearch.Session]:
    """Yields a session on a new vault in a temporary directory."""
    with tempfile.TemporaryDirectory(prefix="syncsearch-notes-") as scratch:
        home, passphrase = Path(scratch, "home"), secrets.token_urlsafe()
        syncsearch.create(Path(scratch, "Notes"), home=home, passphrase=passphrase, use_keyring=False)
        with syncsearch.open(home, passphrase=passphrase) as session:
            yield session


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description="A notes editor with SyncSearch inside.")
    parser.add_argument("--home", type=Path, help="the home of a vault; default: a throwaway vault")
    home = parser.parse_args(arguments).home
    application = QApplication.instance() or QApplication([])
    passphrase = os.environ.get("SYNCSEARCH_PASSPHRASE")
    try:
        with syncsearch.open(home, passphrase=passphrase) if home else throwaway_vault() as session:
            session.report_changed(session.folder)  # whatever changed while this program was not running
            window = Notes(session)
            window.show()
            return application.exec()
    except syncsearch.SyncSearchError as error:
        print(error, file=sys.stderr)
        return error.exit_code


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

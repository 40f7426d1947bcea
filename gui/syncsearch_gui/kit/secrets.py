"""Fields for a passphrase or the recovery key, and the key on show."""

import os
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QMimeData, Qt
from PySide6.QtGui import QFont, QFontDatabase, QGuiApplication
from PySide6.QtWidgets import QLineEdit, QWidget

from syncsearch import SyncError, UsageError
from syncsearch_gui.kit import dialogs, glyphs, tasks, theme, widgets, wording
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.widgets import column, row

_GROUPS_TO_A_LINE = 7
_LETTERS_OF_A_KEY = 56


class Secret(NamedTuple):
    """What unlocks a vault. The fields are the API's keyword arguments."""

    passphrase: str | None = None
    recovery_key: str | None = None
    secret: str | None = None  # either of the two

    def __repr__(self) -> str:
        return "Secret(...)"


class SecretField(QLineEdit):
    """A field for a vault's passphrase or its recovery key."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Passphrase or recovery key")
        self.setPlaceholderText("Passphrase or recovery key")
        self.setEchoMode(QLineEdit.EchoMode.Password)
        reveal = self.addAction(glyphs.icon("eye"), QLineEdit.ActionPosition.TrailingPosition)
        reveal.setText("Show or hide what is typed (Ctrl+Shift+S)")
        reveal.triggered.connect(self._toggle)
        widgets.shortcut(self, "Ctrl+Shift+S", self._toggle)

    @property
    def looks_like_a_key(self) -> bool:
        return sum(map(str.isalnum, self.text())) == _LETTERS_OF_A_KEY

    def secret(self) -> Secret:
        if not self.text():
            raise UsageError("Enter the passphrase or the recovery key.")
        return Secret(secret=self.text())

    def select(self) -> None:
        self.setFocus()
        self.selectAll()

    def _toggle(self) -> None:
        is_hidden = self.echoMode() == QLineEdit.EchoMode.Password
        self.setEchoMode(QLineEdit.EchoMode.Normal if is_hidden else QLineEdit.EchoMode.Password)


class NewPassphrase(QWidget):
    """Two fields, in which a new passphrase is typed twice."""

    def __init__(self) -> None:
        super().__init__()
        self._first = widgets.field("New passphrase", "New passphrase", secret=True)
        self._second = widgets.field("New passphrase again", "The same again", secret=True)
        advice = "Use five or more random words: anyone who can read your storage can try guesses."
        self.setLayout(column(self._first, self._second, widgets.label(advice, "muted")))
        self.setFocusProxy(self._first)

    def passphrase(self) -> str:
        """Returns what was typed. Raises UsageError, and focuses the field at fault, unless both agree."""
        if not self._first.text():
            self._first.setFocus()
            raise UsageError("Choose a passphrase.")
        if self._first.text() != self._second.text():
            self._second.setFocus()
            self._second.selectAll()
            raise UsageError("The two passphrases are not the same." if self._second.text() else "Type it again.")
        return self._first.text()


class KeyCard(QWidget):
    """The recovery key, to copy by hand, to the clipboard or to a file."""

    def __init__(self, key: str, folder: Path, banner: Banner) -> None:
        super().__init__()
        self._key, self._folder, self._banner = key, folder, banner
        groups = key.split("-")
        lines = ("-".join(groups[at : at + _GROUPS_TO_A_LINE]) for at in range(0, len(groups), _GROUPS_TO_A_LINE))
        text = widgets.label("\n".join(lines))
        fixed = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        fixed.setPointSizeF(self.fontInfo().pointSizeF())
        text.setFont(theme.scaled(fixed, 1.3, QFont.Weight.DemiBold))
        text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        text.setAccessibleDescription("Recovery key")
        name = "SyncSearch recovery key.txt"
        save = widgets.button("Save to a file…", lambda: dialogs.pick_target(self, "Save the key", name, self._save))
        card = widgets.frame(column(text, margins=(12, 18, 12, 18)), "card")
        self.setLayout(column(card, row(save, widgets.button("Copy", self._copy), None)))

    def _copy(self) -> None:
        data = QMimeData()
        data.setText(self._key)
        # Clipboard managers that honour these keep it out of their history, which is on disk.
        data.setData("x-kde-passwordManagerHint", b"secret")
        data.setData('application/x-qt-windows-mime;value="ExcludeClipboardContentFromMonitorProcessing"', b"1")
        QGuiApplication.clipboard().setMimeData(data)
        self._banner.say("Copied. Paste it into your password manager.", "good")

    def _save(self, target: Path) -> None:
        saved = f"Saved as {wording.short_path(target)}. Keep a copy away from this computer."
        tasks.start(
            self, lambda: self._write(target), lambda _: self._banner.say(saved, "good"), self._banner.show_error
        )

    def _write(self, target: Path) -> None:
        """Writes the key to a file that only the user can read, outside the synced folder."""
        if target.resolve().is_relative_to(self._folder.resolve()):
            raise UsageError("That is inside the folder that the key unlocks.", "Choose another place.")
        try:
            with open(target, "w", encoding="ascii", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
                file.write(self._key + "\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise SyncError(f"Cannot write {target}: {error.strerror}.", "Choose another place.") from None

"""This device's settings, its passphrase and the recovery key."""

from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QWidget

import syncsearch
from syncsearch import Session, Status, SyncSearchError, UsageError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.dialogs import Dialog
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.secrets import KeyCard, NewPassphrase
from syncsearch_gui.kit.widgets import column, row


class _Form(Dialog):
    """A dialog that closes once its Save has worked."""

    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent, title, 520)
        self.banner = Banner(closable=False)
        self.save_button = widgets.button("Save", self.save, "primary")
        self.buttons = row(None, widgets.button("Cancel", self.reject), self.save_button)

    def open(self) -> None:
        self.save_button.setDefault(True)
        self.fit()
        super().open()

    def save(self) -> None:
        raise NotImplementedError

    def complain(self, error: SyncSearchError) -> None:
        self.save_button.setEnabled(True)
        self.banner.complain(error)
        self.fit()


class SettingsDialog(_Form):
    def __init__(self, parent: QWidget, session: Session, home: Path | None, status: Status) -> None:
        super().__init__(parent, "Settings")
        self._session, self._home, self._status = session, home, status
        self._starts_at_login: bool | None = None
        self._device = widgets.field("Device name")
        self._device.setText(wording.shown(status.device))
        self._mirror = QCheckBox("Keep every file on this device")
        self._mirror.setChecked(status.mirror)
        self._one_way = QCheckBox("Sync one way")
        self._one_way.setChecked(status.one_way)
        self._login = QCheckBox("Start syncing when I log in")
        self._login.setEnabled(False)
        places = column(widgets.captioned("Device name", self._device))
        for name, location in (("Folder", status.folder), ("Storage", status.store), ("Search index", status.index)):
            places.addWidget(widgets.captioned(name, value := widgets.line(wording.place(location), "muted")))
            value.setToolTip(widgets.tooltip(wording.shown(location)))
        self.lay_out(
            places,
            6,
            _explained(self._mirror, "Otherwise files from other devices stay online-only until you open them."),
            _explained(self._one_way, "Apply no changes to this folder, because another program also syncs it."),
            _explained(self._login, "This needs a vault that unlocks from the keyring."),
            6,
            row(
                widgets.button("Set a passphrase…", self._ask_passphrase),
                widgets.button("Show the recovery key…", self._show_key),
                None,
            ),
            self.banner,
            None,
            self.buttons,
        )
        self._device.setFocus()
        tasks.start(self, lambda: syncsearch.autostart(home=home), self._show_login, self.complain)

    def save(self) -> None:
        device, mirror, one_way = self._device.text().strip(), self._mirror.isChecked(), self._one_way.isChecked()
        login = self._login.isChecked()
        login_changed = self._starts_at_login not in (None, login)

        def apply() -> None:
            if (device, mirror, one_way) != (self._status.device, self._status.mirror, self._status.one_way):
                self._session.configure(device=device, mirror=mirror, one_way=one_way)
            if login_changed:
                syncsearch.autostart(login, home=self._home)

        self.save_button.setEnabled(False)
        tasks.start(self, apply, lambda _: self.accept(), self.complain)

    def _show_login(self, enabled: bool) -> None:
        self._starts_at_login = enabled
        self._login.setChecked(enabled)
        self._login.setEnabled(True)

    def _ask_passphrase(self) -> None:
        def confirm() -> None:
            self.banner.say("The passphrase is set.", "good")
            self.fit()

        dialog = PassphraseDialog(self, self._session)
        dialog.accepted.connect(confirm)
        dialog.open()

    def _show_key(self) -> None:
        def show(key: str) -> None:
            dialog, banner = Dialog(self, "Recovery key", 520), Banner(closable=False)
            warning = widgets.label("Anyone who has this key and can reach your storage can read all your files.")
            close = widgets.button("Close", dialog.accept, "primary")
            dialog.lay_out(warning, KeyCard(key, Path(self._status.folder), banner), banner, None, row(None, close))
            close.setFocus()
            dialog.fit()
            dialog.open()

        tasks.start(self, self._session.recovery_key, show, self.complain)


class PassphraseDialog(_Form):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, "Set a passphrase")
        self._session = session
        self._new = NewPassphrase()
        purpose = widgets.label("It unlocks the vault and lets a new device join. The recovery key stays the same.")
        self.lay_out(purpose, self._new, self.banner, None, self.buttons)
        self._new.setFocus()

    def save(self) -> None:
        try:
            passphrase = self._new.passphrase()
        except UsageError as error:
            self.complain(error)
            return
        self.save_button.setEnabled(False)
        tasks.start(self, lambda: self._session.set_passphrase(passphrase), lambda _: self.accept(), self.complain)


def _explained(switch: QCheckBox, explanation: str) -> QWidget:
    note = widgets.label(explanation, "muted")
    note.setAlignment(Qt.AlignmentFlag.AlignTop)
    note.setContentsMargins(26, 0, 0, 0)
    switch.setAccessibleDescription(explanation)
    return widgets.frame(column(switch, note, gap=0))

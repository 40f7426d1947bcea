"""The storage, the keys, and the vault's health."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtGui import QShowEvent

from syncsearch import Setting, Space, Status
from syncsearch_gui.kit import dialogs, tasks, widgets, wording
from syncsearch_gui.kit.notices import Banner
from syncsearch_gui.kit.secrets import KeyCard
from syncsearch_gui.kit.widgets import button, captioned, row
from syncsearch_gui.settings import reports
from syncsearch_gui.settings.controls import NO_LIMIT_ON_DAYS
from syncsearch_gui.settings.section import Section, Services, place_label, show_place
from syncsearch_gui.upkeep.forms import PassphraseDialog

_USUAL_DAYS = 30


class StorageSection(Section):
    """Where the store and the index are, the space that they take, and how they are used."""

    def __init__(self, services: Services, status: Status, settings: Sequence[Setting]) -> None:
        super().__init__(services, status, settings)
        self._store, self._index = place_label(), place_label()
        self._space = widgets.label("Measuring…", "muted")
        self._measuring = tasks.LatestTask(self)
        prune = button("Remove old versions…", self._prune)
        usage = button("What takes the space…", partial(reports.show_usage, self, self.session))
        server_view = button("What the servers hold…", partial(reports.show_server_view, self, self.session))
        self.lay_out(
            "Storage",
            captioned("Place", self._store),
            captioned("Search index", self._index),
            captioned("Space used", self._space),
            row(usage, server_view, None),
            *self.controls.values(),
            row(button("Move the storage…", self.upkeep.move_store), prune, None),
        )
        self.upkeep.finished_work.connect(self._measure)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self._measure()

    def show_status(self, status: Status) -> None:
        super().show_status(status)
        show_place(self._store, status.store)
        show_place(self._index, "On this device" if status.private_index else status.index)

    def save(self, name: str, value: Any) -> None:
        """Changes a setting, but asks first if that puts a limit on the history."""
        save = partial(super().save, name, value)
        if name != "keep_days" or value == NO_LIMIT_ON_DAYS:
            save()
            return
        self.show_status(self.status)  # the old value stands until the user confirms
        span = wording.counted(value, "day")
        consequence = f"Earlier versions and files in the Trash are removed for good after {span}, for every device."
        dialogs.confirm(self, f"Keep only {span} of history?", consequence, "Shorten it", save)

    def _measure(self) -> None:
        """Asks how much space the store takes. That lists the store, so it waits until the page is seen."""
        if self.isVisible():
            self._measuring.start(
                self.session.space, self._show_space, lambda error: self._space.setText(wording.error_text(error.cause))
            )

    def _show_space(self, space: Space) -> None:
        stored, files, local, history = map(wording.size, (space.stored, space.files, space.local, space.history))
        self._space.setText(f"{stored}, for {files} of files and {history} of history. This device has {local}.")

    def _prune(self) -> None:
        self.upkeep.prune(_USUAL_DAYS if self.status.keep_days is None else self.status.keep_days)


class KeysSection(Section):
    """The passphrase, the recovery key, and the change of key after a device is lost."""

    def __init__(self, services: Services, status: Status, change_key: Callable[[], None]) -> None:
        super().__init__(services, status)
        secrets = row(
            button("Set a passphrase…", self._ask_passphrase), button("Show the recovery key…", self._show_key), None
        )
        lost = row(button("I lost a device…", change_key), widgets.label("Changes the key, to shut it out.", "muted"))
        lost.setStretch(1, 1)
        self._access_key = button("Replace the access key…", self.upkeep.replace_access_key)
        self.lay_out("Keys", secrets, lost, row(self._access_key, None))

    def show_status(self, status: Status) -> None:
        super().show_status(status)
        self._access_key.setVisible(status.has_access_key)

    def _ask_passphrase(self) -> None:
        PassphraseDialog(self, self.session).accepted.connect(
            lambda: self.activity.banner.say("The passphrase is set.", "good")
        )

    def _show_key(self) -> None:
        def show(key: str) -> None:
            dialog, banner = dialogs.Dialog(self, "Recovery key", 520), Banner(closable=False)
            warning = widgets.label("Anyone who has this key and can reach your storage can read all your files.")
            close = button("Close", dialog.accept, "primary")
            dialog.lay_out(warning, KeyCard(key, Path(self.status.folder), banner), banner, None, row(None, close))
            close.setFocus()
            dialog.fit()
            dialog.open()

        tasks.start(self, self.session.recovery_key, show, self.upkeep.show_error)


class HealthSection(Section):
    """Checking, repairing and upgrading the vault."""

    def __init__(self, services: Services, status: Status) -> None:
        super().__init__(services, status)
        purpose = "A check looks for anything missing from the storage. A full one also downloads and tests every file."
        checks = row(
            button("Check", partial(self.upkeep.check, read_data=False)),
            button("Check in full", partial(self.upkeep.check, read_data=True)),
            button("Repair", self.upkeep.repair),
            None,
        )
        self._last_checked = widgets.label(tone="muted")
        self._upgrade_notice = Banner(closable=False)
        self.lay_out("Health", widgets.label(purpose, "muted"), self._last_checked, checks, self._upgrade_notice)

    def show_status(self, status: Status) -> None:
        super().show_status(status)
        self._last_checked.setVisible(status.last_checked is not None)
        if status.last_checked:
            when = wording.date_and_time(status.last_checked)
            self._last_checked.setText(f"All stored data was last read back and tested: {when}.")
        text = "This vault has the first format. The new one searches better, and can change its key."
        self._upgrade_notice.show_state(
            text if status.format == 1 else "", choices=[widgets.Choice("Upgrade…", self.upkeep.upgrade)]
        )

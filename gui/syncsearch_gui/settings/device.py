"""This device, and what it reads in pictures."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from msgspec.structs import replace
from PySide6.QtWidgets import QCheckBox

import syncsearch
from syncsearch import Backlog, Outcome, Setting, Status, SyncSearchError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.widgets import captioned, row
from syncsearch_gui.settings.controls import with_explanation
from syncsearch_gui.settings.section import Section, Services, place_label, show_place
from syncsearch_gui.upkeep.outcomes import require_complete


class DeviceSection(Section):
    """The folder, starting at login, and every setting that no other section has."""

    def __init__(self, services: Services, status: Status, settings: Sequence[Setting], home: Path | None) -> None:
        super().__init__(services, status, settings)
        self._home = home
        self._folder = place_label()
        self._ignored = widgets.label(tone="muted")
        self._host = widgets.label(tone="muted")
        self._login = QCheckBox("Start syncing when I log in")
        self.lay_out(
            "This device",
            captioned("Folder", self._folder),
            self._ignored,
            self._host,
            *self.controls.values(),
            with_explanation(self._login, "This needs a vault that unlocks from the keyring."),
        )
        self._login.clicked.connect(self._set_login)
        self._set_login(None)

    def show_status(self, status: Status) -> None:
        super().show_status(status)
        show_place(self._folder, status.folder)
        self.controls["one_way"].setEnabled(not status.host)
        self._host.setVisible(bool(status.host))
        self._host.setText(f"{status.host} also syncs this folder, so SyncSearch syncs it one way.")
        self._ignored.setVisible(bool(status.ignored))
        if status.ignored:
            count, example = wording.counted(status.ignored_count, "item"), wording.displayable(status.ignored[0].path)
            self._ignored.setText(f"Patterns keep {count} out of the vault, such as {example}.")

    def _set_login(self, enabled: bool | None) -> None:
        """Turns starting at login on or off, or with None only asks, and shows how it then stands."""

        def failed(error: SyncSearchError) -> None:
            self._login.setChecked(enabled is False)
            self.upkeep.show_error(error)

        tasks.start(self, lambda: syncsearch.autostart(enabled, home=self._home), self._login.setChecked, failed)


class PicturesSection(Section):
    """What OCR reads, and what still waits to be read."""

    def __init__(self, services: Services, status: Status, settings: Sequence[Setting]) -> None:
        super().__init__(services, status, settings)
        self._backlog = widgets.label(tone="muted")
        self._meter = widgets.Meter()
        self._download = widgets.button("", self._read_all)
        progress = row(self._backlog, self._meter)
        progress.setStretchFactor(self._backlog, 1)
        self.lay_out("Text in pictures (OCR)", *self.controls.values(), progress, row(self._download, None))

    def show_status(self, status: Status) -> None:
        super().show_status(status)
        backlog = status.backlog
        self._backlog.setText(_describe_backlog(backlog))
        self._meter.setVisible(bool(backlog.progress))
        if backlog.progress:
            self._meter.show_progress(backlog.progress)
        self._download.setText(f"Download {wording.size(backlog.download)} and read them")
        self._download.setVisible(backlog.waits_for_consent)

    def _read_all(self) -> None:
        def done(outcome: Outcome) -> None:
            self.activity.banner.say(f"Read {wording.counted(len(outcome.changes), 'file')} again.", "good")

        read = partial(self.session.reindex, download=True)
        self.activity.run(
            "Reading files", lambda report: require_complete(read(progress=report)), done, self.upkeep.show_error
        )


def _describe_backlog(backlog: Backlog) -> str:
    if progress := backlog.progress:
        amount = wording.amount(replace(progress, seconds_left=backlog.seconds_left))
        return wording.join_facts(progress.activity, amount)
    if backlog.without_ocr:
        files = wording.counted(backlog.without_ocr, "file")
        return f"This installation has no OCR, so the pictures in {files} are not read. The manual says how to add it."
    counts = {"scan": backlog.scans, "photo": backlog.photos, "other file": backlog.outdated}
    waiting = ", ".join(wording.counted(count, noun) for noun, count in counts.items() if count)
    return f"Waiting to be read: {waiting}." if waiting else "Nothing waits to be read. Reading happens on this device."

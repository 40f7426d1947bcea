"""This device, and what it reads in pictures."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

import syncsearch
from syncsearch import Backlog, Outcome, Status, SyncSearchError
from syncsearch_gui.upkeep.outcomes import require_complete
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.widgets import captioned, row
from syncsearch_gui.settings.section import Services, Section, explained, place_label, show_place

_OCR = {"all": "Scans and photos", "documents": "Scans only", "off": "Nothing"}


class DeviceSection(Section):
    def __init__(self, services: Services, status: Status, home: Path | None) -> None:
        super().__init__(services, status)
        self._home = home
        self._name = widgets.field("Device name")
        self._folder = place_label()
        self._mirror = QCheckBox("Keep every file on this device")
        self._one_way = QCheckBox("Sync one way")
        self._login = QCheckBox("Start syncing when I log in")
        self._ignored = widgets.label(tone="muted")
        self.lay_out(
            "This device",
            captioned("Name", self._name),
            captioned("Folder", self._folder),
            self._ignored,
            explained(self._mirror, "Otherwise files from other devices stay online-only until you open them."),
            explained(self._one_way, "Apply no changes to this folder, because another program also syncs it."),
            explained(self._login, "This needs a vault that unlocks from the keyring."),
        )
        self._name.editingFinished.connect(self._rename)
        self._mirror.clicked.connect(lambda on: self.configure(mirror=on))
        self._one_way.clicked.connect(lambda on: self.configure(one_way=on))
        self._login.clicked.connect(self._set_login)
        self._set_login(None)

    def show_status(self, status: Status) -> None:
        if not self._name.hasFocus():
            self._name.setText(wording.displayable(status.device))
        show_place(self._folder, status.folder)
        self._mirror.setChecked(status.mirror)
        self._one_way.setChecked(status.one_way)
        self._one_way.setEnabled(not status.host)
        self._one_way.setText(f"Sync one way, beside {status.host}" if status.host else "Sync one way")
        self._ignored.setVisible(bool(status.ignored))
        if status.ignored:
            count, example = wording.counted(status.ignored_count, "item"), wording.displayable(status.ignored[0].path)
            self._ignored.setText(f"Patterns keep {count} out of the vault, such as {example}.")
        super().show_status(status)

    def _rename(self) -> None:
        if self._name.isModified():
            self._name.setModified(False)
            self.configure(device=self._name.text().strip())

    def _set_login(self, enabled: bool | None) -> None:
        def failed(error: SyncSearchError) -> None:
            self._login.setChecked(enabled is False)
            self.upkeep.show_error(error)

        tasks.start(self, lambda: syncsearch.autostart(enabled, home=self._home), self._login.setChecked, failed)


class PicturesSection(Section):
    def __init__(self, services: Services, status: Status) -> None:
        super().__init__(services, status)
        self._ocr = widgets.combo("Read the text in", list(_OCR.values()))
        self._ocr.activated.connect(lambda index: self.configure(ocr=list(_OCR)[index]))
        self._backlog = widgets.label(tone="muted")
        self._meter = widgets.Meter()
        self._download = widgets.button("", self._read_all)
        progress = row(self._backlog, self._meter)
        progress.setStretchFactor(self._backlog, 1)
        self.lay_out(
            "Text in pictures (OCR)", captioned("Read the text in", self._ocr), progress, row(self._download, None)
        )

    def show_status(self, status: Status) -> None:
        super().show_status(status)
        backlog = status.backlog
        self._ocr.setCurrentText(_OCR.get(status.ocr, ""))
        self._backlog.setText(_waiting(backlog))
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


def _waiting(backlog: Backlog) -> str:
    if progress := backlog.progress:
        left = backlog.seconds_left and f"about {wording.counted(round(backlog.seconds_left / 60) or 1, 'minute')} left"
        return wording.join_facts(progress.activity, wording.amount(progress), left or "")
    if backlog.without_ocr:
        files = wording.counted(backlog.without_ocr, "file")
        return f"This installation has no OCR, so the pictures in {files} are not read. The manual says how to add it."
    counts = {"scan": backlog.scans, "photo": backlog.photos, "other file": backlog.outdated}
    waiting = ", ".join(wording.counted(count, noun) for noun, count in counts.items() if count)
    return f"Waiting to be read: {waiting}." if waiting else "Nothing waits to be read. Reading happens on this device."

"""The vault's devices, and when each last synced."""

from functools import partial

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from syncsearch import DeviceInfo, Status, SyncSearchError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.widgets import column, row
from syncsearch_gui.settings.section import Section, Services


class DevicesSection(Section):
    """Lists the devices each time the page is shown, since that reads their notes from the store."""

    def __init__(self, services: Services, status: Status) -> None:
        super().__init__(services, status)
        self._listing = tasks.LatestTask(self)
        self._listed: list[DeviceInfo] = []
        self._rows = column(widgets.label("Looking…", "muted"))
        self.lay_out("Devices", self._rows)
        self.upkeep.finished_work.connect(self._list)

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        if not event.spontaneous():
            self._list()

    def _list(self) -> None:
        if self.isVisible():
            self._listing.start(self.session.devices, self._show_devices, self._show_failure)

    def _show_devices(self, devices: list[DeviceInfo]) -> None:
        if devices != self._listed:
            self._listed = devices
            widgets.clear(self._rows)
            for device in devices:
                self._rows.addWidget(self._row_of(device))

    def _show_failure(self, error: SyncSearchError) -> None:
        self._listed = []
        widgets.clear(self._rows)
        self._rows.addWidget(widgets.label(wording.error_text(error), "muted"))

    def _row_of(self, device: DeviceInfo) -> QWidget:
        name = wording.displayable(device.name)
        facts = widgets.label(_facts_about(device), "warning" if device.silent else "muted")
        line = row(widgets.captioned(name, facts))
        line.setStretch(0, 1)
        if device.silent:
            forget = widgets.button("Forget…", partial(self.upkeep.forget_device, device.id), "link")
            forget.setAccessibleDescription(name)
            line.addWidget(forget)
        return widgets.frame(line)


def _facts_about(device: DeviceInfo) -> str:
    if device.last_sync:
        seen = f"Synced: {wording.date_and_time(device.last_sync, with_time=True)}"
    elif device.last_change:
        seen = f"Stored a file: {wording.date_and_time(device.last_change, with_time=True)}"
    else:
        seen = "Has not synced yet"
    return wording.join_facts(
        "This device" if device.this else "",
        "Has stopped syncing" if device.silent else "",
        seen,
        f"Release {wording.displayable(device.release)}" if device.release else "Known only by its changes",
    )

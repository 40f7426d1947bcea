"""All the settings, on one page."""

from collections.abc import Callable
from pathlib import Path

from syncsearch import Status
from syncsearch_gui.kit.page import Page
from syncsearch_gui.settings.device import DeviceSection, PicturesSection
from syncsearch_gui.settings.section import Services
from syncsearch_gui.settings.vault import HealthSection, KeysSection, StorageSection


class Settings(Page):
    def __init__(
        self, services: Services, status: Status, home: Path | None, back: Callable[[], None], change_key: Callable[[], None]
    ) -> None:
        super().__init__("Settings", back)
        self._sections = [
            DeviceSection(services, status, home),
            StorageSection(services, status),
            PicturesSection(services, status),
            KeysSection(services, status, change_key),
            HealthSection(services, status),
        ]
        for section in self._sections:
            self.cards.addWidget(section)
        self.show_status(status)

    def show_status(self, status: Status) -> None:
        for section in self._sections:
            section.show_status(status)

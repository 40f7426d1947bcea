"""All the settings, on one page."""

from collections.abc import Callable
from pathlib import Path

import syncsearch
from syncsearch import Status
from syncsearch_gui.kit.page import Page
from syncsearch_gui.settings.device import DeviceSection, PicturesSection
from syncsearch_gui.settings.devices import DevicesSection
from syncsearch_gui.settings.section import Services
from syncsearch_gui.settings.vault import HealthSection, KeysSection, StorageSection

# A setting that is not named here gets its control in "This device".
_OF_STORAGE = ("keep_days", "upload_limit", "download_limit")
_OF_PICTURES = ("ocr", "ocr_models")
_ONLY_SHOWN = ("folder",)  # it is changed as the remedy for a missing folder, which asks first


class Settings(Page):
    def __init__(
        self,
        services: Services,
        status: Status,
        home: Path | None,
        back: Callable[[], None],
        change_key: Callable[[], None],
    ) -> None:
        super().__init__("Settings", back)
        settings = syncsearch.describe_settings()
        of_storage = [each for each in settings if each.name in _OF_STORAGE]
        of_pictures = [each for each in settings if each.name in _OF_PICTURES]
        of_device = [each for each in settings if each.name not in (*_OF_STORAGE, *_OF_PICTURES, *_ONLY_SHOWN)]
        self._sections = [
            DeviceSection(services, status, of_device, home),
            StorageSection(services, status, of_storage),
            PicturesSection(services, status, of_pictures),
            DevicesSection(services, status),
            KeysSection(services, status, change_key),
            HealthSection(services, status),
        ]
        for section in self._sections:
            self.cards.addWidget(section)
        self.show_status(status)

    def show_status(self, status: Status) -> None:
        for section in self._sections:
            section.show_status(status)

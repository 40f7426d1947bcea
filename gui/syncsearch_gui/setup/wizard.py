"""The order of the first run's pages."""

from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QStackedWidget, QWidget

from syncsearch_gui.kit.notices import Message
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.setup.key_steps import ConfirmStep, RecoveryStep
from syncsearch_gui.setup.steps import FolderStep, KeyStep, Plan, StorageStep


class Wizard(QStackedWidget):
    finished = Signal(object)  # the Plan, carried out

    def __init__(self, home: Path | None) -> None:
        super().__init__()
        self._plan = Plan(home, joining=False)
        welcome = Message()
        welcome.say(
            "app",
            "Welcome to SyncSearch",
            "Keep a folder in storage that cannot read it, and find any file by what is inside, from any device.",
            [
                Choice("Create a vault", lambda: self._begin(joining=False), "primary"),
                Choice("Join a vault I already have", lambda: self._begin(joining=True)),
            ],
        )
        self.addWidget(welcome)
        self.setFocusProxy(welcome)

    @property
    def key_is_unconfirmed(self) -> bool:
        return bool(self._plan.recovery_key)

    def _begin(self, *, joining: bool) -> None:
        """Starts a new plan, and throws away the pages of one that the user has backed out of."""
        plan = self._plan = Plan(self._plan.home, joining)
        while old := self.widget(1):
            self.removeWidget(old)
            old.deleteLater()
        self._continue_with(
            FolderStep(plan, self._forward, self._back),
            StorageStep(plan, self._forward, self._back),
            KeyStep(plan, self._finish if joining else self._show_key, self._back),
        )

    def _show_key(self) -> None:
        plan = self._plan
        self._continue_with(
            RecoveryStep(plan.position(4), plan.recovery_key, plan.folder, self._forward),
            ConfirmStep(plan.position(5), plan.recovery_key, "Start syncing", self._finish, self._back),
        )

    def _continue_with(self, *steps: QWidget) -> None:
        for step in steps:
            self.addWidget(step)
        self._forward()

    def _forward(self) -> None:
        self._go(self.currentIndex() + 1)

    def _back(self) -> None:
        self._go(self.currentIndex() - 1)

    def _go(self, index: int) -> None:
        self.setCurrentIndex(index)
        if page := self.currentWidget():
            page.setFocus()

    def _finish(self) -> None:
        self.finished.emit(self._plan)

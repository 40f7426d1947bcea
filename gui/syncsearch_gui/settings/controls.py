"""Builds the control for a setting from its description, so that a new setting needs no code in the app."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QWidget

from syncsearch import Setting, SettingKind, UsageError
from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.widgets import column
from syncsearch_gui.setup.place import PlaceField

NO_LIMIT_ON_DAYS = -1  # what `configure` takes. The status says None

_USUAL_DAYS = (365, 90, 30, 7)
_USUAL_SPEEDS = (20_000_000, 5_000_000, 1_000_000, 500_000, 100_000)


class Control(QWidget):
    """Shows one setting's value, and calls `save` with a new one. A text that is no value goes to `refuse`."""

    def __init__(self, setting: Setting, save: Callable[[Any], None], refuse: Callable[[UsageError], None]) -> None:
        super().__init__()
        self._setting, self._save, self._refuse = setting, save, refuse
        self._help = wording.error_text(setting.help)
        self.setLayout(column(self._build()))

    def show_value(self, value: Any) -> None:
        raise NotImplementedError

    def _build(self) -> QWidget:
        raise NotImplementedError

    def _captioned(self, editor: QWidget) -> QWidget:
        editor.setToolTip(widgets.tooltip(self._help))
        editor.setAccessibleDescription(self._help)
        return widgets.captioned(self._setting.label, editor)


class _Switch(Control):
    def _build(self) -> QWidget:
        self._box = QCheckBox(self._setting.label)
        self._box.clicked.connect(lambda is_on: self._save(is_on))
        return with_explanation(self._box, self._help)

    def show_value(self, value: bool) -> None:
        self._box.setChecked(value)


class _Name(Control):
    def _build(self) -> QWidget:
        self._field = widgets.field(self._setting.label)
        self._field.editingFinished.connect(self._save_if_edited)
        return self._captioned(self._field)

    def show_value(self, value: str) -> None:
        if not self._field.hasFocus():
            self._field.setText(wording.displayable(value))

    def _save_if_edited(self) -> None:
        if self._field.isModified():
            self._field.setModified(False)
            self._save(self._field.text().strip())


class _Directory(Control):
    def _build(self) -> QWidget:
        self._field = PlaceField(self._setting.label, "None")
        self._field.entered.connect(self._save_place)
        return self._captioned(self._field)

    def show_value(self, value: str) -> None:
        self._field.show_place(value)

    def _save_place(self) -> None:
        try:
            self._save("" if self._field.is_empty else str(self._field.place()))
        except UsageError as error:
            self._refuse(error)


class _Choice(Control):
    """A drop-down list. A value that was set elsewhere, and is not in the list, is added to it."""

    def _build(self) -> QWidget:
        self._values = list(self._offered())
        self._list = widgets.combo(self._setting.label, [self._label_of(value) for value in self._values])
        self._list.activated.connect(lambda index: self._save(self._values[index]))
        return self._captioned(self._list)

    def show_value(self, value: Any) -> None:
        if value not in self._values:
            self._values.append(value)
            self._list.addItem(self._label_of(value))
        self._list.setCurrentIndex(self._values.index(value))

    def _offered(self) -> tuple[Any, ...]:
        return tuple(self._setting.choices)

    def _label_of(self, value: Any) -> str:
        return self._setting.choices.get(value, str(value))


class _Days(_Choice):
    def show_value(self, value: int | None) -> None:
        super().show_value(NO_LIMIT_ON_DAYS if value is None else value)

    def _offered(self) -> tuple[int, ...]:
        return NO_LIMIT_ON_DAYS, *_USUAL_DAYS

    def _label_of(self, value: int) -> str:
        return "All time" if value == NO_LIMIT_ON_DAYS else wording.counted(value, "day")


class _Speed(_Choice):
    def _offered(self) -> tuple[int, ...]:
        return 0, *_USUAL_SPEEDS

    def _label_of(self, value: int) -> str:
        return f"{wording.size(value)}/s" if value else "No limit"


CONTROLS: Mapping[SettingKind, type[Control]] = {
    SettingKind.SWITCH: _Switch,
    SettingKind.CHOICE: _Choice,
    SettingKind.NAME: _Name,
    SettingKind.DIRECTORY: _Directory,
    SettingKind.DAYS: _Days,
    SettingKind.SPEED: _Speed,
}


def with_explanation(switch: QCheckBox, explanation: str) -> QWidget:
    """Returns the switch with a muted sentence under its label."""
    note = widgets.label(explanation, "muted")
    note.setAlignment(Qt.AlignmentFlag.AlignTop)
    note.setContentsMargins(26, 0, 0, 0)
    switch.setAccessibleDescription(explanation)
    return widgets.frame(column(switch, note, gap=0))

"""Each thing that can be done with a selection: its words, its keys, and when it applies."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QMenu, QWidget

from syncsearch import Directory, File
from syncsearch_gui.files.actions import FileActions
from syncsearch_gui.files.kinds import is_waiting
from syncsearch_gui.files.trash import is_deleted
from syncsearch_gui.kit.widgets import Choice

Files = Sequence[File]


class Command(NamedTuple):
    """One item of the file menu."""

    text: str
    keys: str
    applies: Callable[[Files], bool]
    act: Callable[[Files], object]
    is_rare: bool = False  # it is only in the menu, and gets no button beside the list
    needs_vault: bool = True  # it cannot act on a file that still waits to be synced

    def can_act_on(self, files: Files) -> bool:
        return bool(files) and not (self.needs_vault and any(map(is_waiting, files))) and self.applies(files)


def _is_one_file(files: Files) -> bool:
    return len(files) == 1 and not isinstance(files[0], Directory)


def _has_local(files: Files) -> bool:
    return any(each.files > each.online_only if isinstance(each, Directory) else each.local for each in files)


def _unless_deleted(applies: Callable[[Files], bool]) -> Callable[[Files], bool]:
    """Returns the condition `applies`, narrowed to a selection that is not in the Trash."""
    return lambda files: not is_deleted(files[0]) and applies(files)


def _commands(actions: FileActions, manage: bool) -> list[Command]:
    """Returns the menu's items in order. Those that change the vault need `manage`."""

    def on_path(act: Callable[[str], None]) -> Callable[[Files], None]:
        return lambda files: act(files[0].path)

    def is_folder(files: Files) -> bool:
        return len(files) == 1 and isinstance(files[0], Directory)

    def is_below_the_top(files: Files) -> bool:
        return bool(files[0].path)

    def can_save(files: Files) -> bool:
        return not is_deleted(files[0]) or _is_one_file(files)

    usual = [
        Command("Open", "Ctrl+O", _unless_deleted(_is_one_file), on_path(actions.open), needs_vault=False),
        Command(
            "Show in folder",
            "Ctrl+R",
            _unless_deleted(lambda files: len(files) == 1 and _has_local(files)),
            on_path(actions.show_in_folder),
            needs_vault=False,
        ),
        Command("Save a copy…", "Ctrl+S", can_save, actions.save),
        Command("Earlier versions…", "Ctrl+Shift+H", _is_one_file, on_path(actions.show_versions)),
        Command(
            "Keep on this device",
            "Ctrl+Shift+K",
            _unless_deleted(lambda files: not all(each.local for each in files)),
            actions.keep,
        ),
        Command("Free up space", "Ctrl+Shift+E", _unless_deleted(_has_local), actions.free_space),
    ]
    if not manage:
        return usual
    return [
        Command("Restore", "Ctrl+Shift+R", lambda files: is_deleted(files[0]), actions.restore),
        *usual,
        Command("Go back to a time…", "Ctrl+Shift+B", _unless_deleted(is_folder), on_path(actions.go_back)),
        Command("Don't sync this…", "", _unless_deleted(is_below_the_top), actions.exclude, is_rare=True),
        Command("Delete…", "Del", _unless_deleted(is_below_the_top), actions.delete),
        Command("Erase…", "", is_below_the_top, actions.erase, is_rare=True),
    ]


class FileMenu(QMenu):
    """The menu of what can be done with the selection. Its shortcuts are live while the focus is inside `owner`."""

    def __init__(self, owner: QWidget, actions: FileActions, *, manage: bool, render: bool) -> None:
        super().__init__(owner)
        self._manages = manage
        self._files: Files = []
        self.search = "", False  # the query whose matches a preview marks, and whether by best match
        self._commands = _commands(actions, manage)
        if render:
            preview = Command("Preview", "Ctrl+E", _is_one_file, lambda files: actions.preview(files[0], *self.search))
            after_open = [command.text for command in self._commands].index("Open") + 1
            self._commands.insert(after_open, preview)
        for command in self._commands:
            action = self.addAction(command.text)
            action.setShortcutContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            action.triggered.connect(partial(self._run, command))
            owner.addAction(action)

    def point_at(self, files: Files, *, is_selection: bool) -> None:
        """Makes these the files that the commands act on, and enables those that apply.

        A stray key must not delete the folder on show, so only a selection has that shortcut.
        """
        self._files = files
        for action, command in zip(self.actions(), self._commands, strict=True):
            applies = command.can_act_on(files)
            action.setVisible(applies or not self._manages)
            action.setEnabled(applies)
            action.setShortcut(QKeySequence(command.keys if is_selection or command.keys != "Del" else ""))

    def choices(self) -> list[Choice]:
        """Returns the usual commands that apply now, as buttons."""
        offered = zip(self.actions(), self._commands, strict=True)
        return [
            Choice(command.text, partial(self._run, command))
            for action, command in offered
            if action.isEnabled() and not command.is_rare
        ]

    def _run(self, command: Command, *_: object) -> None:
        if command.can_act_on(self._files):
            command.act(self._files)

"""A device's settings, each declared once.

To add one, add a field to `Settings`. The flag of `configure`, its argument in the API and on the socket, its place
in the home's `config.json` and in `status`, and its control in the app all follow from that field.
"""

from typing import Annotated, Any, get_args

import msgspec
from msgspec import Struct

from syncsearch.errors import OpenEnum, UsageError

SLOWEST_LIMIT = 10_000  # bytes a second. Below it, a server takes the pauses between pieces for a dead connection
MOST_DAYS = 100_000
LONGEST_NAME = 64


class SettingKind(OpenEnum):
    """What sort of value a setting has. That decides how it is checked, typed and shown."""

    SWITCH = "switch"  # true or false
    CHOICE = "choice"  # one of `choices`
    NAME = "name"  # one short line of text
    DIRECTORY = "directory"  # an absolute path, or "" for none
    DAYS = "days"  # None when it is off. To `configure`, a negative number turns it off
    SPEED = "speed"  # bytes a second, or 0 for no limit


class Setting(Struct, frozen=True):
    """The description of one setting, from which a program can build its flag or its control."""

    kind: SettingKind
    label: str
    help: str
    choices: dict[str, str] = {}  # each value, with its label
    off_flag: str = ""  # of a switch, if it is not `no-` and the name
    name: str = ""  # this and the default are filled in from the field
    default: Any = None


class OcrScope(OpenEnum):
    """Which pictures are read for text."""

    ALL = "all"
    DOCUMENTS = "documents"
    OFF = "off"


class Settings(Struct, frozen=True, kw_only=True):
    """What the user can change on one device. `Status` has every one of these fields."""

    folder: Annotated[
        str, Setting(SettingKind.DIRECTORY, "Folder", "Sync this folder instead. Nothing missing from it is deleted.")
    ]
    device: Annotated[str, Setting(SettingKind.NAME, "Device name", "The name in history and in conflict copies.")]
    mirror: Annotated[
        bool,
        Setting(
            SettingKind.SWITCH,
            "Keep every file on this device",
            "Download other devices' new files. Otherwise they stay online-only until you ask for them.",
            off_flag="online-only",
        ),
    ] = True
    one_way: Annotated[
        bool,
        Setting(
            SettingKind.SWITCH,
            "Sync one way",
            "Keep other devices' changes out of the folder, because another program also syncs it.",
            off_flag="two-way",
        ),
    ] = False
    keep_days: Annotated[
        int | None,
        Setting(
            SettingKind.DAYS,
            "Keep history for",
            "Each day, remove the versions that were replaced longer ago than this.",
        ),
    ] = None
    ocr: Annotated[
        OcrScope,
        Setting(
            SettingKind.CHOICE,
            "Read the text in",
            "Which pictures are read for text.",
            choices={OcrScope.ALL: "Scans and photos", OcrScope.DOCUMENTS: "Scans only", OcrScope.OFF: "Nothing"},
        ),
    ] = OcrScope.ALL
    ocr_models: Annotated[
        str, Setting(SettingKind.DIRECTORY, "Own OCR models", "A directory of more OCR models, for other scripts.")
    ] = ""
    upload_limit: Annotated[
        int, Setting(SettingKind.SPEED, "Upload limit", "The highest speed at which data goes to a remote store.")
    ] = 0
    download_limit: Annotated[
        int, Setting(SettingKind.SPEED, "Download limit", "The highest speed at which data comes from a remote store.")
    ] = 0


def describe_settings() -> list[Setting]:
    """Returns the description of each setting that `Session.configure` takes and `Status` shows."""
    described = []
    for field in msgspec.structs.fields(Settings):
        _, setting = get_args(Settings.__annotations__[field.name])
        default = None if field.required else field.default
        described.append(msgspec.structs.replace(setting, name=field.name, default=default))
    return described


def checked_changes(changes: dict[str, object]) -> dict[str, Any]:
    """Returns the changed settings as they are to be stored, or raises UsageError. None means "unchanged"."""
    known = {setting.name: setting for setting in describe_settings()}
    checked = {}
    for name, value in changes.items():
        if name not in known:
            raise UsageError(f"There is no setting {name[:80]!r}.", "See `syncsearch configure --help`.")
        if value is not None:
            checked[name] = _checked(known[name], value)
    return checked


def _checked(setting: Setting, given: object) -> object:
    value_type, _ = get_args(Settings.__annotations__[setting.name])
    if setting.kind == SettingKind.CHOICE:
        if not isinstance(given, str) or given not in setting.choices:
            raise UsageError(f"{given!r} is not a value for {setting.name}.", f"Use {' or '.join(setting.choices)}.")
        return value_type(given)
    if not isinstance(given, value_type) and not (value_type is bool and given in (0, 1)):
        raise UsageError(f"{given!r} is not a value for {setting.name}.", setting.help)
    value: Any = given
    if setting.kind == SettingKind.SWITCH:
        return bool(value)
    if setting.kind == SettingKind.NAME and not (value.strip() and value.isprintable() and len(value) <= LONGEST_NAME):
        raise UsageError(f"A {setting.label.lower()} has 1 to {LONGEST_NAME} printable characters.", "Choose another.")
    if setting.kind == SettingKind.SPEED and value != 0 and value < SLOWEST_LIMIT:
        raise UsageError(f"A limit is at least {SLOWEST_LIMIT:,} bytes a second.", "Give more, or none.")
    if setting.kind == SettingKind.DAYS:
        return min(value, MOST_DAYS) if value >= 0 else None
    return value

"""The `configure` command, whose flags follow from the declaration of the settings."""

import math
import os
import re
from collections.abc import Callable
from typing import Any

import click
from msgspec.structs import replace

import syncsearch
from syncsearch.api.arguments import full_storage
from syncsearch.cli.output import say
from syncsearch.cli.session import ask, can_ask, command, open_session
from syncsearch.models import Setting, SettingKind, describe_settings
from syncsearch.system.wording import count, size

_SPEED = re.compile(r"(?P<number>[0-9]{1,12}(?:\.[0-9]{1,6})?) ?(?P<prefix>[kKmMgG]?)(?:B(?:/s)?)?")
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}


def _speed(typed: str) -> int:
    """Returns the bytes a second in words such as `500k`, `2 MB/s` or `off`."""
    if typed == "off":
        return 0
    if not (match := _SPEED.fullmatch(typed)):
        raise ValueError(f"{typed!r} is not a speed. Give bytes a second, as 500k or 2M, or `off`.")
    return math.ceil(float(match["number"]) * _PREFIXES[match["prefix"].lower()])


def _days(typed: str) -> int:
    """Returns the number of days, or for `off` the negative number that means it to `configure`."""
    if typed == "off":
        return -1
    if not re.fullmatch("[0-9]{1,9}", typed):
        raise ValueError(f"{typed!r} is not a number of days. Give 0 or more, or `off`.")
    return int(typed)


def _option(setting: Setting) -> Callable[[Any], Any]:
    """Returns the option for a setting. Its value is None if it was not given."""
    flag = setting.name.replace("_", "-")
    match setting.kind:
        case SettingKind.SWITCH:
            return click.option(f"--{flag}/--{setting.off_flag or f'no-{flag}'}", default=None, help=setting.help)
        case SettingKind.CHOICE:
            return click.option(
                f"--{flag}", type=click.Choice([str(each) for each in setting.choices]), help=setting.help
            )
        case SettingKind.DIRECTORY:
            return click.option(f"--{flag}", type=click.Path(readable=False), metavar="DIR", help=setting.help)
        case SettingKind.DAYS:
            return click.option(f"--{flag}", type=_days, metavar="N", help=f"{setting.help} In days, or `off`.")
        case SettingKind.SPEED:
            return click.option(f"--{flag}", type=_speed, metavar="RATE", help=f"{setting.help} As 500k, 2M or `off`.")
    return click.option(f"--{flag}", metavar="NAME", help=setting.help)


def _setting_options(function: Callable[..., None]) -> Callable[..., None]:
    for setting in reversed(describe_settings()):
        function = _option(setting)(function)
    return function


def value_in_words(setting: Setting, value: Any) -> str:
    """Returns a setting's value as `status` shows it."""
    match setting.kind:
        case SettingKind.SWITCH:
            return "on" if value else "off"
        case SettingKind.DAYS:
            return "off" if value is None else count(value, "day")
        case SettingKind.SPEED:
            return f"{size(value)}/s" if value else "no limit"
    return str(setting.choices.get(value, value))


@command()
@_setting_options
@click.option("--syncthing/--no-syncthing", default=None, help="Whether this device is the plugin of Syncthing.")
@click.option("--store", metavar="S", help="The same vault's store, at a new address.")
@click.option(
    "--access-key-id",
    metavar="ID",
    help="Replace the bucket's access key. Its secret is asked for, or taken from AWS_SECRET_ACCESS_KEY.",
)
def configure(access_key_id: str | None, **given: Any) -> None:
    """Change this device's settings. `status` shows them."""
    if access_key_id:
        secret = os.environ.get("AWS_SECRET_ACCESS_KEY") or (ask("Secret access key") if can_ask() else "")
        if not secret:
            raise syncsearch.UsageError("The access key's secret was not given.", "Set `AWS_SECRET_ACCESS_KEY`.")
        storage = full_storage(given["store"]) if given["store"] else syncsearch.Storage()
        given["store"] = replace(storage, access_key_id=access_key_id, secret_access_key=secret)
    if all(value is None for value in given.values()):
        raise syncsearch.UsageError("No setting was given.", "See `syncsearch configure --help`.")
    with open_session() as session:
        session.configure(**given)
    say("Saved.")

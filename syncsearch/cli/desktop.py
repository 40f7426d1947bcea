"""Commands for the desktop."""

import importlib.util
from enum import StrEnum
from typing import Annotated

import typer

import syncsearch
from syncsearch.cli.output import say
from syncsearch.cli.session import HomeOption, invocation


def gui(home: HomeOption = None) -> None:
    """Open the desktop app."""
    if importlib.util.find_spec("PySide6") is None:
        raise syncsearch.UsageError(
            "The desktop app needs Qt, which is not installed.",
            'Install SyncSearch again with the extra: pip install "PATH[gui]", where PATH is its checkout or wheel.',
        )
    from syncsearch_gui.app import run

    raise typer.Exit(run(invocation.home, passphrase=invocation.passphrase, recovery_key=invocation.recovery_key))


class Switch(StrEnum):
    on = "on"
    off = "off"


def autostart(
    switch: Annotated[Switch | None, typer.Argument(metavar="[on|off]", help="Leave out to see the setting.")] = None,
    home: HomeOption = None,
) -> None:
    """Start the daemon at each login, or stop doing so."""
    enabled = syncsearch.autostart(None if switch is None else switch is Switch.on, home=invocation.home)
    say(f"The daemon {'starts' if enabled else 'does not start'} at login.")

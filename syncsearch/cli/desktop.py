"""Commands for the desktop."""

import importlib.util
import sys

import click

import syncsearch
from syncsearch.cli.output import say
from syncsearch.cli.session import command, invocation


@command()
def gui() -> None:
    """Open the desktop app."""
    if importlib.util.find_spec("PySide6") is None:
        raise syncsearch.UsageError(
            "The desktop app needs Qt, which is not installed.",
            'Install SyncSearch again with the extra: pip install "PATH[gui]", where PATH is its checkout or wheel.',
        )
    from syncsearch_gui.app import run

    sys.exit(run(invocation.home, passphrase=invocation.passphrase, recovery_key=invocation.recovery_key))


@command()
@click.argument("switch", type=click.Choice(["on", "off"]), required=False)
def autostart(switch: str | None) -> None:
    """Start the daemon at each login, or stop doing so. With no argument, show the setting."""
    enabled = syncsearch.autostart(None if switch is None else switch == "on", home=invocation.home)
    say(f"The daemon {'starts' if enabled else 'does not start'} at login.")

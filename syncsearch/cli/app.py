"""The table of commands."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import syncsearch
from syncsearch.cli import desktop, files, searching, servers, setup, syncing, upkeep
from syncsearch.cli.session import invocation

app = typer.Typer(
    no_args_is_help=True, pretty_exceptions_enable=False, context_settings={"help_option_names": ["-h", "--help"]}
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"syncsearch {syncsearch.__version__}")
        raise typer.Exit


@app.callback()
def options(
    home: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="This device's settings and sealed state for one vault. Or set SYNCSEARCH_HOME."
        ),
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Encrypted file sync that you can search. Start with `demo`, or with `init FOLDER`."""
    invocation.begin(home)


_COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Start": {"demo": setup.demo, "init": setup.init, "join": setup.join, "gui": desktop.gui},
    "Find": {
        "search": searching.search,
        "ls": files.ls,
        "history": files.history,
        "get": files.get,
        "restore": files.restore,
    },
    "Sync": {
        "sync": syncing.sync,
        "status": syncing.status,
        "watch": syncing.watch,
        "pause": syncing.pause,
        "resume": syncing.resume,
        "stop": syncing.stop,
        "fetch": files.fetch,
        "evict": files.evict,
        "rm": files.rm,
    },
    "Look after": {
        "verify": upkeep.verify,
        "repair": upkeep.repair,
        "prune": upkeep.prune,
        "passphrase": setup.passphrase,
        "recovery-key": setup.recovery_key,
        "configure": setup.configure,
        "autostart": desktop.autostart,
    },
    "Servers": {"serve": servers.serve},
}
for _panel, _commands in _COMMANDS.items():
    for _name, _function in _commands.items():
        # So that `search tax -draft` needs no quotes.
        _settings = {"ignore_unknown_options": True, "help_option_names": ["--help"]} if _name == "search" else None
        app.command(_name, rich_help_panel=_panel, context_settings=_settings)(_function)

_deploy = typer.Typer(no_args_is_help=True, help="Create the cloud side of a vault.")
_deploy.command("aws")(servers.deploy_aws)
app.add_typer(_deploy, name="deploy", rich_help_panel="Servers")

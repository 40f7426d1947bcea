"""The table of commands. Only the one that runs is imported, which keeps a search quick."""

import importlib
from pathlib import Path

import click

import syncsearch
from syncsearch.cli.session import PLACE, invocation

# Each section of the help, with its commands and the module that each is in.
_SECTIONS = {
    "Start": {"demo": "demo", "init": "setup", "join": "setup", "gui": "desktop"},
    "Find": {"search": "searching", **dict.fromkeys(["ls", "history", "get"], "files"), "mount": "mounting"},
    "Get back": dict.fromkeys(["undelete", "revert", "restore"], "getting_back"),
    "Sync": {
        "sync": "syncing",
        **dict.fromkeys(["status", "holds"], "status"),
        **dict.fromkeys(["watch", "pause", "resume", "stop"], "syncing"),
        **dict.fromkeys(["fetch", "evict", "rm", "exclude"], "files"),
    },
    "Look after": {
        **dict.fromkeys(["devices", "activity", "space", "inspect"], "health"),
        **dict.fromkeys(["verify", "repair", "prune", "erase", "reindex", "upgrade", "move-store"], "upkeep"),
        "configure": "settings",
        "writer": "setup",
        "autostart": "desktop",
    },
    "Keys": dict.fromkeys(["passphrase", "recovery-key", "rekey", "reseal", "unlock"], "keys"),
    "Servers": {"serve": "servers", "deploy": "servers"},
}
_MODULES = {name: module for section in _SECTIONS.values() for name, module in section.items()}


def _load(name: str) -> click.Command:
    """Imports a command. Its function has the command's name, with `_` for `-`."""
    module = importlib.import_module(f"syncsearch.cli.{_MODULES[name]}")
    command: click.Command = getattr(module, name.replace("-", "_"))
    return command


class _Commands(click.Group):
    """The group of commands, which loads each only when it is asked for, and lists them by section."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _load(cmd_name) if cmd_name in _MODULES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, section in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:12}", _load(name).get_short_help_str(100)) for name in section])


def _show_completion(context: click.Context, option: click.Parameter, shell: str | None) -> None:
    """Prints the shell's completion script and exits, if the option was given."""
    if shell and not context.resilient_parsing:
        from click.shell_completion import shell_complete

        context.exit(shell_complete(app, {}, "syncsearch", "_SYNCSEARCH_COMPLETE", f"{shell}_source"))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option(
    "--home",
    type=PLACE,
    metavar="DIR",
    help="This device's settings and sealed state for one vault. Or set SYNCSEARCH_HOME.",
)
@click.option(
    "--show-completion",
    type=click.Choice(["bash", "zsh", "fish"]),
    expose_value=False,
    callback=_show_completion,
    help="Print a shell's completion script.",
)
@click.version_option(syncsearch.__version__, message="syncsearch %(version)s")
def app(home: Path | None) -> None:
    """Encrypted file sync that you can search. Start with `demo`, or with `init FOLDER`.

    The PATH of a file is relative to the synced folder, or absolute. Inside the folder, ./PATH is relative to where
    you are.
    """
    invocation.begin(home)

"""Opening the vault for a command, asking for a secret when it takes one."""

import getpass
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

import syncsearch
from syncsearch.cli.output import say
from syncsearch.cli.terminal import is_terminal

PLACE = click.Path(path_type=Path, readable=False)

_TRIES = 3

T = TypeVar("T")


class Invocation:
    """What this run of the command was given: the home, and the secrets from the environment or a prompt."""

    home: Path | None = None
    passphrase: str | None = None
    recovery_key: str | None = None

    def begin(self, home: Path | None) -> None:
        self.home = home
        # Taken out of the environment, so that no child process inherits them.
        self.passphrase = os.environ.pop("SYNCSEARCH_PASSPHRASE", None) or None
        self.recovery_key = os.environ.pop("SYNCSEARCH_RECOVERY_KEY", None) or None

    @property
    def has_secret(self) -> bool:
        return bool(self.passphrase or self.recovery_key)


invocation = Invocation()


def _set_home(context: click.Context, option: click.Parameter, home: Path | None) -> None:
    invocation.home = home or invocation.home


def command(name: str | None = None, **settings: Any) -> Callable[[Callable[..., None]], click.Command]:
    """Declares a command that works on a vault, and so takes `--home` after its name too."""
    home = click.option("--home", type=PLACE, hidden=True, expose_value=False, callback=_set_home)
    return lambda function: click.command(name, **settings)(home(function))


json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
paths_argument = click.argument("paths", nargs=-1, required=True, metavar="PATH...")


def can_ask() -> bool:
    return is_terminal(sys.stdin)


def ask(prompt: str) -> str:
    """Asks for a secret without showing it."""
    try:
        return getpass.getpass(f"{prompt}: ")
    except EOFError:
        raise syncsearch.LockedError(f"No {prompt.lower()} was given.", "Try again.") from None


def ask_new_passphrase() -> str:
    for _ in range(_TRIES):
        if (chosen := ask("New passphrase")) == ask("The same again"):
            return chosen
        say("Those differ.")
    raise syncsearch.UsageError("The passphrases did not match.", "Try again.")


def ask_secret() -> None:
    """Asks for the passphrase or the recovery key at one prompt. A key is told by its length and its alphabet."""
    typed = ask("Passphrase or recovery key")
    is_key = re.fullmatch(r"(\w{4}[- ]+){13}\w{4}|[A-Z2-7]{56}", typed.strip())
    invocation.passphrase, invocation.recovery_key = (None, typed) if is_key else (typed, None)


def with_secret(attempt: Callable[[], T]) -> T:
    """Returns `attempt()`, asking for a secret and trying again each time that it finds the vault locked."""
    tries_left = 0 if invocation.has_secret or not can_ask() else _TRIES
    while True:
        try:
            return attempt()
        except syncsearch.LockedError as error:
            if not tries_left or error.kind == syncsearch.ErrorKind.KEYRING_UNUSABLE:
                raise
            tries_left -= 1
            if invocation.has_secret or error.kind == syncsearch.ErrorKind.KEYRING:
                say(error.cause)
            ask_secret()


def open_session() -> "syncsearch.Session":
    return with_secret(
        lambda: syncsearch.open(invocation.home, passphrase=invocation.passphrase, recovery_key=invocation.recovery_key)
    )

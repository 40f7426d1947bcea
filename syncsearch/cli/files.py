"""Commands about single files: list them, read them, and choose where they are kept."""

import sys
from pathlib import Path

import click

import syncsearch
from syncsearch.cli.output import conclude, moment, progress_bar, say, show, show_json, size
from syncsearch.cli.session import PLACE, command, invocation, json_option, open_session, with_secret

_paths_argument = click.argument("paths", nargs=-1, required=True, metavar="PATH...")


@command()
@click.argument("path", default="")
@json_option
def ls(path: str, as_json: bool) -> None:
    """List every file in the vault, or below PATH."""
    with open_session() as session:
        try:
            files = session.files(path)
        except syncsearch.UnreachableError as error:
            files = session.files(path, refresh=False)
            say(f"{error.cause} These are the files as this device last saw them.")
    if as_json:
        show_json({"files": files})
        return
    for file in files:
        show(f"{size(file.size):>7}  {moment(file.mtime)}  {'here  ' if file.local else 'online'}  {file.path}")
    if not files:
        say("No files yet. `syncsearch sync` uploads the folder's.")


@command()
@click.argument("path")
@json_option
def history(path: str, as_json: bool) -> None:
    """List a file's versions, newest first, also after it was deleted."""
    with open_session() as session:
        versions = session.history(path)
    if as_json:
        show_json({"versions": versions})
        return
    for version in versions:
        details = f"{size(version.size):>7}  {moment(version.mtime)}  {version.device}"
        show(f"{version.version:>10}  {details}{'  (current)' if version.current else ''}")
    if not versions[0].current:
        say("The file was deleted. `syncsearch get PATH --version V -o FILE` brings a version back.")


@command()
@click.argument("path")
@click.option(
    "--output", "-o", required=True, metavar="FILE", help="The file to write or replace; - for standard output."
)
@click.option("--version", metavar="V", help="An earlier version, from `history`.")
def get(path: str, output: str, version: str | None) -> None:
    """Write one decrypted file."""
    with open_session() as session:
        if output == "-":
            session.get(path, sys.stdout.buffer, version=version)
            sys.stdout.buffer.flush()
        else:
            with progress_bar() as progress:
                session.get(path, output, version=version, progress=progress)


@command()
@click.argument("directory", type=PLACE, metavar="DIR")
@click.option(
    "--store", metavar="S", help="Read this store with the recovery key or passphrase alone, without joining."
)
def restore(directory: Path, store: str | None) -> None:
    """Write every current file, decrypted, to a directory. Nothing in it is replaced."""

    def recover(location: str) -> syncsearch.Outcome:
        secrets = {"passphrase": invocation.passphrase, "recovery_key": invocation.recovery_key}
        with progress_bar() as progress:
            return syncsearch.recover(syncsearch.Storage(store=location), directory, progress=progress, **secrets)

    if store:
        outcome = with_secret(lambda: recover(store))
    else:
        with open_session() as session, progress_bar() as progress:
            outcome = session.restore(directory, progress=progress)
    conclude(outcome, "Every file is there already.")


@command()
@_paths_argument
def fetch(paths: tuple[str, ...]) -> None:
    """Bring online-only files into the folder, and keep them there."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.fetch(paths, progress=progress)
    conclude(outcome, "Already on this device.")


@command()
@_paths_argument
def evict(paths: tuple[str, ...]) -> None:
    """Free disk space: make files online-only. They stay searchable."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.evict(paths, progress=progress)
    conclude(outcome, "Already online-only.")


@command()
@_paths_argument
def rm(paths: tuple[str, ...]) -> None:
    """Delete files from the vault and every device. `history` keeps them until `prune`."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.remove(paths, progress=progress)
    conclude(outcome, "Deleted an empty directory.")

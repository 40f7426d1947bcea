"""Commands about single files: list them, read them, and choose where they are kept."""

import sys

import click

import syncsearch
from syncsearch.cli.output import conclude, progress_bar, report_problems, say, show, show_json
from syncsearch.cli.session import command, json_option, open_session, paths_argument
from syncsearch.system.wording import count, moment, size


@command()
@click.argument("path", default="")
@json_option
@click.option("--deleted", is_flag=True, help="List deleted files that can still be brought back.")
def ls(path: str, as_json: bool, deleted: bool) -> None:
    """List every file in the vault, or below PATH."""
    with open_session() as session:
        listing = session.deleted if deleted else session.files
        try:
            files = listing(path, wait=False)
        except syncsearch.UnreachableError as error:
            files = listing(path, refresh=False)
            say(f"{error.cause} These are the files as this device last saw them.")
    if as_json:
        show_json({"files": files})
        return
    for file in files:
        if isinstance(file, syncsearch.DeletedFile):
            show(f"{size(file.size):>7}  deleted {moment(file.deleted)}  {file.path}")
        else:
            show(f"{size(file.size):>7}  {moment(file.mtime)}  {'here  ' if file.local else 'online'}  {file.path}")
    if not files:
        say("No deleted files are kept there." if deleted else "No files yet. `syncsearch sync` uploads the folder's.")


@command()
@click.argument("path")
@json_option
def history(path: str, as_json: bool) -> None:
    """List a file's versions, newest first, also after it was deleted."""
    with open_session() as session, progress_bar() as progress:
        versions = session.history(path, progress=progress)
    if as_json:
        show_json({"versions": versions})
        return
    for version in versions:
        details = f"{size(version.size):>7}  {moment(version.mtime)}  {version.device}"
        show(f"{version.version:>10}  {details}{'  (current)' if version.current else ''}")
    if not versions[0].current:
        say("The file was deleted. `syncsearch undelete PATH` brings it back.")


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
@paths_argument
def fetch(paths: tuple[str, ...]) -> None:
    """Bring online-only files into the folder, and keep them there."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.fetch(paths, progress=progress)
    conclude(outcome, "Already on this device.")


@command()
@paths_argument
def evict(paths: tuple[str, ...]) -> None:
    """Free disk space: make files online-only. They stay searchable."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.evict(paths, progress=progress)
    conclude(outcome, "Already online-only.")


@command()
@paths_argument
def rm(paths: tuple[str, ...]) -> None:
    """Delete files from the vault and every device. `undelete` brings them back."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.remove(paths, progress=progress)
    conclude(outcome, "Deleted an empty directory.")


@command()
@paths_argument
@click.option(
    "--remove-stored",
    is_flag=True,
    help="Also move their stored copies to the trash. This device must have a copy of each.",
)
def exclude(paths: tuple[str, ...], remove_stored: bool) -> None:
    """Leave files or directories out of the sync. No device's own copy is touched."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.exclude(paths, remove_stored=remove_stored, progress=progress)
    say(f"Excluded {', '.join(paths)}, on every device.")
    removed = sum(change.action == syncsearch.ChangeAction.DELETE for change in outcome.changes)
    if remove_stored:
        say(f"Moved {count(removed, 'stored file')} to the trash.")
    else:
        say("Copies that are already stored stay in the vault. `--remove-stored` moves them to the trash.")
    report_problems(outcome)

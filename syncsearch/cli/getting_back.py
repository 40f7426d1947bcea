"""Commands that bring files back: deleted ones, earlier versions, or the whole vault."""

from pathlib import Path

import click

import syncsearch
from syncsearch.cli.output import conclude, list_problems, progress_bar, say, show
from syncsearch.cli.session import PLACE, command, invocation, open_session, paths_argument, with_secret
from syncsearch.system.wording import count

_TIMES = "2026-01-31T18:30 in local time, or a while ago: 30m, 2h, 3d."


@command()
@paths_argument
@click.option("--since", metavar="TIME", help=f"All that was deleted after this: {_TIMES}")
def undelete(paths: tuple[str, ...], since: str | None) -> None:
    """Bring back a deleted file, or a directory as it was just before it was deleted."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.undelete(paths, since=since, progress=progress)
    conclude(outcome, "Nothing was deleted there since then.")


@command()
@paths_argument
@click.option("--to", required=True, metavar="TIME_OR_VERSION", help=f"A version from `history`, or a time: {_TIMES}")
@click.option("--dry-run", is_flag=True, help="Only list what would change.")
def revert(paths: tuple[str, ...], to: str, dry_run: bool) -> None:
    """Make files or directories as they were. What they hold now stays in the history."""
    with open_session() as session, progress_bar() as progress:
        outcome = session.revert(paths, to, dry_run=dry_run, progress=progress)
    if not dry_run:
        conclude(outcome, "Everything is as it was then.")
        return
    for change in outcome.changes:
        target = f" -> {change.target}" if change.target else ""
        show(f"{change.action:<8} {change.path}{target}")
    list_problems(outcome.problems)
    say(f"{count(len(outcome.changes), 'change')} to make. Nothing was changed.")


@command()
@click.argument("directory", type=PLACE, metavar="DIR")
@click.option(
    "--store", metavar="S", help="Read this store with the recovery key or passphrase alone, without joining."
)
@click.option("--at", metavar="TIME", help=f"The vault as it was then: {_TIMES}")
def restore(directory: Path, store: str | None, at: str | None) -> None:
    """Write every file, decrypted, to a directory. Nothing in it is replaced."""

    def recover(location: str) -> syncsearch.Outcome:
        # The secrets are read here, since a prompt may have changed them since the last try.
        secrets = {"passphrase": invocation.passphrase, "recovery_key": invocation.recovery_key}
        with progress_bar() as progress:
            return syncsearch.recover(
                syncsearch.Storage(store=location), directory, at=at, progress=progress, **secrets
            )

    if store:
        outcome = with_secret(lambda: recover(store))
    else:
        with open_session() as session, progress_bar() as progress:
            outcome = session.restore(directory, at=at, progress=progress)
    conclude(outcome, "Every file is there already.")

"""`verify`, `repair` and `prune`."""

import os
from pathlib import Path

import click

import syncsearch
from syncsearch.cli.output import count, list_problems, progress_bar, say, show, size
from syncsearch.cli.session import command, open_session
from syncsearch.cli.setup import SCHEMES, index_ca_option, read_ca

_read_data_option = click.option("--read-data", is_flag=True, help="Download and check every stored byte.")


@command()
@_read_data_option
@click.option("--search-index", is_flag=True, help="Search for every keyword. The server learns the pattern of each.")
def verify(read_data: bool, search_index: bool) -> None:
    """Check that the vault is whole. Exits with 6 if it is not."""
    with open_session() as session, progress_bar() as progress:
        checkup = session.verify(read_data=read_data, search_index=search_index, progress=progress)
    _conclude(checkup, "No damage was found.", "The vault is damaged.", "Run `syncsearch repair`.")


@command()
@click.option("--index", metavar="I", help="Move the index to this place.")
@click.option("--scheme", type=SCHEMES, help="Move the index to this scheme.")
@index_ca_option
@_read_data_option
@click.option("--accept-loss", is_flag=True, help="Go on without commits that no device can read any more.")
def repair(index: str | None, scheme: str | None, index_ca: Path | None, read_data: bool, accept_loss: bool) -> None:
    """Mend the store, the index and this device's state, or move the index."""
    with open_session() as session, progress_bar() as progress:
        checkup = session.repair(
            index=index,
            scheme=scheme,
            index_token=os.environ.get("SYNCSEARCH_INDEX_TOKEN"),
            index_ca=read_ca(index_ca),
            read_data=read_data,
            accept_loss=accept_loss,
            progress=progress,
        )
    advice = (
        "Run `syncsearch repair --read-data` on a device that has these files. If none has, `syncsearch rm` and"
        " `syncsearch prune` clear them away."
    )
    _conclude(checkup, "The vault is whole.", "Some damage could not be mended here.", advice)


def _conclude(checkup: "syncsearch.Checkup", if_whole: str, cause: str, advice: str) -> None:
    for note in checkup.notes:
        say(note)
    list_problems(checkup.problems, show)
    if checkup.problems:
        raise syncsearch.IntegrityError(cause, advice)
    say(if_whole)


@command()
@click.option(
    "--keep-days", type=click.IntRange(0), default=30, show_default=True, metavar="N", help="Days of history to keep."
)
@click.option("--dry-run", is_flag=True, help="Only say what would be removed.")
def prune(keep_days: int, dry_run: bool) -> None:
    """Forget old versions and reclaim their space. Current files are never touched."""
    with open_session() as session, progress_bar() as progress:
        pruned = session.prune(keep_days=keep_days, dry_run=dry_run, progress=progress)
    show(
        f"{'Would remove' if dry_run else 'Removed'} {count(pruned.versions, 'old version')} and"
        f" {count(pruned.packs, 'pack')}, and {'shrink' if dry_run else 'shrank'} {count(pruned.commits, 'commit')}:"
        f" about {size(pruned.reclaimed)}."
    )

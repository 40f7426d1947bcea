"""`verify`, `repair` and `prune`."""

import os
from typing import Annotated

import typer

import syncsearch
from syncsearch.cli.output import count, list_problems, progress_bar, say, show, size
from syncsearch.cli.session import HomeOption, open_session
from syncsearch.cli.setup import IndexCaOption, SchemeName, read_ca

ReadData = Annotated[bool, typer.Option("--read-data", help="Download and check every stored byte.")]


def verify(
    read_data: ReadData = False,
    search_index: Annotated[
        bool, typer.Option("--search-index", help="Search for every keyword. The server learns the pattern of each.")
    ] = False,
    home: HomeOption = None,
) -> None:
    """Check that the vault is whole. Exits with 6 if it is not."""
    with open_session() as session, progress_bar() as progress:
        checkup = session.verify(read_data=read_data, search_index=search_index, progress=progress)
    _conclude(checkup, "No damage was found.", "The vault is damaged.", "Run `syncsearch repair`.")


def repair(
    index: Annotated[str | None, typer.Option(metavar="I", help="Move the index to this place.")] = None,
    scheme: Annotated[SchemeName | None, typer.Option(help="Move the index to this scheme.")] = None,
    index_ca: IndexCaOption = None,
    read_data: ReadData = False,
    accept_loss: Annotated[
        bool, typer.Option("--accept-loss", help="Go on without commits that no device can read any more.")
    ] = False,
    home: HomeOption = None,
) -> None:
    """Mend the store, the index and this device's state, or move the index."""
    with open_session() as session, progress_bar() as progress:
        checkup = session.repair(
            index=index,
            scheme=scheme and scheme.value,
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


def prune(
    keep_days: Annotated[int, typer.Option(min=0, metavar="N", help="Keep this many days of history.")] = 30,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be removed.")] = False,
    home: HomeOption = None,
) -> None:
    """Forget old versions and reclaim their space. Current files are never touched."""
    with open_session() as session, progress_bar() as progress:
        pruned = session.prune(keep_days=keep_days, dry_run=dry_run, progress=progress)
    show(
        f"{'Would remove' if dry_run else 'Removed'} {count(pruned.versions, 'old version')} and"
        f" {count(pruned.packs, 'pack')}, and {'shrink' if dry_run else 'shrank'} {count(pruned.commits, 'commit')}:"
        f" about {size(pruned.reclaimed)}."
    )

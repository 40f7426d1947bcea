"""Commands that look after the vault."""

import os
from pathlib import Path

import click

import syncsearch
from syncsearch.cli.output import conclude, list_problems, progress_bar, say, show
from syncsearch.cli.session import can_ask, command, open_session, paths_argument
from syncsearch.cli.setup import SCHEMES, index_ca_option, read_ca
from syncsearch.system.wording import count, size

_MOST_LISTED = 20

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
@click.option("--index", metavar="I", help="Move the index to this place. Empty: one on each device.")
@click.option("--scheme", type=SCHEMES, help="Move the index to this scheme.")
@index_ca_option
@_read_data_option
@click.option("--accept-loss", is_flag=True, help="Go on without commits that no device can read any more.")
@click.option("--refill", is_flag=True, help="The store is lost for good: fill its empty place from this device.")
def repair(
    index: str | None, scheme: str | None, index_ca: Path | None, read_data: bool, accept_loss: bool, refill: bool
) -> None:
    """Mend the store, the index and this device's state, or move the index."""
    with open_session() as session, progress_bar() as progress:
        checkup = session.repair(
            index=index,
            scheme=scheme,
            index_token=os.environ.get("SYNCSEARCH_INDEX_TOKEN"),
            index_ca=read_ca(index_ca),
            read_data=read_data,
            accept_loss=accept_loss,
            refill=refill,
            progress=progress,
        )
    advice = (
        "A device that has these files can mend them. Run `syncsearch repair --read-data` there. If none has them,"
        " `syncsearch rm` and `syncsearch prune` clear them away."
    )
    _conclude(checkup, "The vault is whole.", "Some damage could not be mended here.", advice)


def _conclude(checkup: "syncsearch.Checkup", if_whole: str, cause: str, advice: str) -> None:
    """Prints the notes and the problems. With problems it raises the error that sets the exit code."""
    for note in checkup.notes:
        say(note)
    list_problems(checkup.problems, show)
    if checkup.problems and all(problem.error == syncsearch.ErrorKind.ARCHIVED for problem in checkup.problems):
        raise syncsearch.UnreachableError("No damage was found, but those files cannot be read now.")
    if checkup.problems:
        raise syncsearch.IntegrityError(cause, advice)
    say(if_whole)


@command()
@click.option(
    "--keep-days", type=click.IntRange(0), default=30, show_default=True, metavar="N", help="Days of history to keep."
)
@click.option("--dry-run", is_flag=True, help="Only say what would be removed.")
@click.option("--unclaimed", is_flag=True, help="Also remove data that no commit names. Sync every device first.")
def prune(keep_days: int, dry_run: bool, unclaimed: bool) -> None:
    """Forget old versions and reclaim their space. Current files are never touched."""
    with open_session() as session, progress_bar() as progress:
        pruned = session.prune(keep_days=keep_days, dry_run=dry_run, unclaimed=unclaimed, progress=progress)
    removed, shrank = ("Would remove", "shrink") if dry_run else ("Removed", "shrank")
    show(
        f"{removed} {count(pruned.versions, 'old version')} and {count(pruned.packs, 'pack')}, and {shrank}"
        f" {count(pruned.commits, 'commit')}: about {size(pruned.reclaimed)}."
    )
    if pruned.unclaimed:
        say(
            f"Kept {size(pruned.unclaimed)} that no commit names, since a device may yet put files back from it."
            " Once every device has synced without complaint, `syncsearch prune --unclaimed` removes it."
        )


@command()
@paths_argument
@click.option("--yes", is_flag=True, help="Do not ask.")
def erase(paths: tuple[str, ...], yes: bool) -> None:
    """Delete files on every device, and forget every version of them at once. This cannot be undone."""
    if not (yes or can_ask()):
        raise syncsearch.UsageError(
            "Erasing cannot be undone, and there is no terminal to ask on.", "Nothing was erased. Add `--yes`."
        )
    with open_session() as session:
        if not yes:
            _confirm_erasing(session.erase(paths, dry_run=True))
        with progress_bar() as progress:
            erased = session.erase(paths, progress=progress)
    if erased.files:
        show(f"Erased {count(len(erased.files), 'file')}, with {count(erased.versions, 'version')} in all.")
    else:
        show("The vault has no file there. What an earlier erase left, or an empty directory, is now erased.")
    for note in erased.remains:
        say(note)
    list_problems(erased.problems)
    if any(problem.kind == syncsearch.ProblemKind.DAMAGED for problem in erased.problems):
        raise syncsearch.IntegrityError(
            "Some erased data is still in the store.",
            "Run `syncsearch repair --read-data`, which finishes the erasing.",
        )
    if erased.problems:
        raise syncsearch.SyncError("Not every copy could be deleted.")


def _confirm_erasing(planned: "syncsearch.Erased") -> None:
    """Lists what would be erased, and ends the command unless the user agrees."""
    if not planned.files:
        return
    for path in planned.files[:_MOST_LISTED]:
        say(f"  {path}")
    if len(planned.files) > _MOST_LISTED:
        say(f"  and {len(planned.files) - _MOST_LISTED:,} more")
    what = f"{count(len(planned.files), 'file')} and {count(planned.versions, 'version')}"
    click.confirm(f"Erase {what} from this folder, the store and every device, for good?", abort=True, err=True)


@command()
@click.argument("paths", nargs=-1, metavar="[PATH]...")
@click.option("--download", is_flag=True, help="Do not ask before a large download.")
def reindex(paths: tuple[str, ...], download: bool) -> None:
    """Read files again that OCR or a newer reader would read better."""
    with open_session() as session:
        backlog = session.status().backlog
        if backlog.waits_for_consent and not download and can_ask():
            download = click.confirm(
                f"Files that are not here take up to {size(backlog.download)}. Read them too?", err=True
            )
        with progress_bar() as progress:
            outcome = session.reindex(paths or "", download=download, progress=progress)
    if backlog.without_ocr:
        say(f"{count(backlog.without_ocr, 'file')} would need OCR. Install SyncSearch with the extra `ocr`.")
    conclude(outcome, "No file's text has changed.")


@command()
@click.option("--yes", is_flag=True, help="Do not ask.")
def upgrade(yes: bool) -> None:
    """Bring the vault to format 2: search on every device, ranking, permissions, and `rekey`."""
    with open_session() as session:
        if session.status().format == 1:
            say("Every other device will need this release or a later one. An older one stops, and changes nothing.")
            if can_ask() and not yes:
                click.confirm("Upgrade the vault?", abort=True, err=True)
        with progress_bar() as progress:
            checkup = session.upgrade(progress=progress)
    for note in checkup.notes:
        say(note)


@command("move-store")
@click.argument("store", metavar="S")
def move_store(store: str) -> None:
    """Copy the store to a new place, read it back, and switch to it. S is written as for `init --store`."""
    with open_session() as session, progress_bar() as progress:
        checkup = session.move_store(store, progress=progress)
    for note in checkup.notes:
        say(note)

"""Commands that sync, and that run or control the daemon."""

import logging
import signal
import sys
import threading
from typing import Literal

import click

import syncsearch
from syncsearch.cli.output import conclude, list_problems, progress_bar, say, show
from syncsearch.cli.session import command, invocation, open_session
from syncsearch.system.wording import count, duration


@command()
@click.option("--dry-run", is_flag=True, help="Only list what would be done, and its cost.")
@click.option("--allow-deletes", is_flag=True, help="Send held changes, such as many deletions, to the vault.")
@click.option(
    "--restore-deleted", is_flag=True, help="Take held changes back: the folder gets the vault's files again."
)
@click.option("--hold", "hold_id", type=int, metavar="ID", help="Answer only this one of the `holds`.")
@click.option("--read-all", is_flag=True, help="Read every file, whatever its timestamps say.")
def sync(dry_run: bool, allow_deletes: bool, restore_deleted: bool, hold_id: int | None, read_all: bool) -> None:
    """Make one full pass, both ways."""
    if allow_deletes and restore_deleted:
        raise syncsearch.UsageError("Files cannot be both deleted and put back.", "Choose one of the two options.")
    deletions: Literal["hold", "allow", "restore"] = (
        "allow" if allow_deletes else "restore" if restore_deleted else "hold"
    )
    if hold_id is not None and (deletions == "hold" or dry_run or read_all):
        raise syncsearch.UsageError(
            "A hold takes one answer, and nothing else.", "Use `--allow-deletes` or `--restore-deleted`."
        )
    notices: list[str] = []
    with open_session() as session, progress_bar() as draw:

        def progress(report: syncsearch.Progress) -> None:
            if report.notice:
                notices.append(report.notice)
            draw(report)

        if hold_id is None:
            outcome = session.sync(dry_run=dry_run, deletions=deletions, read_all=read_all, progress=progress)
        else:
            outcome = session.answer_hold(hold_id, deletions, progress=progress)
        is_all_well = not (notices or session.conflicts())
    if dry_run:
        _show_plan(outcome)
    else:
        conclude(
            outcome, "Everything is up to date." if is_all_well else "Nothing to sync, but see `syncsearch status`."
        )


def _show_plan(outcome: "syncsearch.Outcome") -> None:
    """Lists what a pass would do, what that would cost on AWS, and what it would leave out."""
    for change in outcome.changes:
        show(f"{change.action:<12} {change.path}{f' -> {change.target}' if change.target else ''}")
    sys.stdout.flush()
    say(f"{count(len(outcome.changes), 'change')} to make. Nothing was changed.")
    if (cost := outcome.estimate) and outcome.changes:
        say(
            f"On AWS: about {count(cost.requests, 'request')}, {duration(cost.seconds)} and ${cost.dollars:,.2f},"
            f" then ${cost.monthly_dollars:,.2f} a month."
        )
    if outcome.problems:
        say("Would be left out:")
        list_problems(outcome.problems)


@command()
def watch() -> None:
    """Run the daemon in the foreground: sync as files change, and answer other commands."""
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("syncsearch").setLevel(logging.INFO)
    with open_session() as session:

        def end(number: int, _: object) -> None:
            signal.signal(number, signal.SIG_DFL)  # a second one ends it at once, which is safe too
            threading.Thread(target=session.stop).start()

        if not session.through_daemon:
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, end)
        session.watch(ready=lambda: say(f"Watching {session.folder}. Ctrl-C or `syncsearch stop` ends it."))
    say("Stopped.")


@command()
def pause() -> None:
    """Make the daemon stop syncing until `resume`. Searching still works."""
    syncsearch.connect(invocation.home).pause()
    say("Paused.")


@command()
def resume() -> None:
    """Make a paused daemon sync again."""
    syncsearch.connect(invocation.home).resume()
    say("Syncing again.")


@command()
def stop() -> None:
    """End the daemon."""
    try:
        syncsearch.connect(invocation.home).stop()
    except syncsearch.DaemonGoneError:
        say("No daemon is running.")
    else:
        say("Stopped.")

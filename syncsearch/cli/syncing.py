"""Commands that sync, run the daemon, and say how things stand."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Literal

import click

import syncsearch
from syncsearch.cli.output import conclude, count, list_problems, moment, progress_bar, say, show, show_json, size
from syncsearch.cli.session import command, invocation, json_option, open_session
from syncsearch.cli.settings import value_in_words

_MOST_IGNORED_NAMED = 5
_SETTINGS_SHOWN_ABOVE = ("folder", "device", "mirror", "one_way", "keep_days", "upload_limit", "download_limit")


@command()
@click.option("--dry-run", is_flag=True, help="Only list what would be done, and its cost.")
@click.option("--allow-deletes", is_flag=True, help="Carry out held deletions.")
@click.option("--restore-deleted", is_flag=True, help="Put back the files whose deletion is held.")
@click.option("--read-all", is_flag=True, help="Read every file, whatever its timestamps say.")
def sync(dry_run: bool, allow_deletes: bool, restore_deleted: bool, read_all: bool) -> None:
    """Make one full pass, both ways."""
    if allow_deletes and restore_deleted:
        raise syncsearch.UsageError("Files cannot be both deleted and put back.", "Choose one of the two options.")
    deletions: Literal["hold", "allow", "restore"] = (
        "allow" if allow_deletes else "restore" if restore_deleted else "hold"
    )
    with open_session() as session, progress_bar() as progress:
        outcome = session.sync(dry_run=dry_run, deletions=deletions, read_all=read_all, progress=progress)
    if dry_run:
        _show_plan(outcome)
    else:
        conclude(outcome, "Everything is up to date.")


def _show_plan(outcome: "syncsearch.Outcome") -> None:
    for change in outcome.changes:
        show(f"{change.action:<12} {change.path}{f' -> {change.target}' if change.target else ''}")
    sys.stdout.flush()
    say(f"{count(len(outcome.changes), 'change')} to make. Nothing was changed.")
    if (cost := outcome.estimate) and outcome.changes:
        say(
            f"On AWS: about {count(cost.requests, 'request')}, {_duration(cost.seconds)} and ${cost.dollars:,.2f},"
            f" then ${cost.monthly_dollars:,.2f} a month."
        )
    if outcome.problems:
        say("Would be left out:")
        list_problems(outcome.problems)


@command()
@json_option
def status(as_json: bool) -> None:
    """Show what is synced, waiting, not indexed or in trouble."""
    with open_session() as session:
        now = session.status()
    if as_json:
        show_json(now)
        return
    mode = ("mirror" if now.mirror else "online-only") + (", one-way" if now.one_way else "")
    mode = f"synced by {now.host}" if now.host else mode
    show(f"Folder  {now.folder}  ({now.device}, {mode})")
    show(f"Store   {now.store}" + "  (format 1; see `syncsearch upgrade`)" * (now.format == 1))
    if now.writer:
        show(f"Writer  {now.writer if now.read_only else 'this device'}  (this device's id is {now.device_id})")
    own = ", this device's own" * now.private_index
    show(f"Index   {now.index}  ({now.scheme.upper()}{own})")
    show(f"Files   {now.files:,} ({size(now.size)}), {now.online_only:,} online-only")
    if now.ignored_count:
        named = [each.path for each in now.ignored[:_MOST_IGNORED_NAMED]]
        more = now.ignored_count - len(named)
        show(f"Ignored {', '.join(named)}{f' and {more:,} more' if more else ''}")
    if now.keep_days is not None:
        show(f"History {count(now.keep_days, 'day')}; the daemon prunes what is older")
    if now.upload_limit or now.download_limit:
        up, down = (f"{size(each)}/s" if each else "no limit" for each in (now.upload_limit, now.download_limit))
        show(f"Speed   up: {up}, down: {down}{'' if '://' in now.store else '; a directory store is not limited'}")
    for setting in syncsearch.describe_settings():
        value = getattr(now, setting.name)
        if setting.name not in _SETTINGS_SHOWN_ABOVE and value != setting.default:
            show(f"Setting {setting.label}: {value_in_words(setting, value)}")
    for line in _describe_backlog(now.backlog):
        show(f"To read {line}")
    show(f"State   {_describe_state(now)}")
    for title, problems in (
        ("Waiting", now.waiting),
        ("Not indexed", now.unindexed),
        ("Needs attention", [*_warnings(now), *now.problems]),
    ):
        if problems:
            show()
            show(f"{title}:")
            list_problems(problems, show)


def _warnings(now: "syncsearch.Status") -> Iterator["syncsearch.Problem"]:
    for each in now.upheavals:
        what = f"{count(each.files, 'file')} were {each.kind} at {moment(each.time)}"
        yield syncsearch.Problem("", f"{what}. To undo that: {each.command}", syncsearch.ProblemKind.SKIPPED)
    if now.unresealed_since:
        what = f"The old key can still read what was stored before {moment(now.unresealed_since)}"
        yield syncsearch.Problem("", f"{what}. `syncsearch reseal` ends that.", syncsearch.ProblemKind.SKIPPED)


def _describe_backlog(backlog: "syncsearch.Backlog") -> Iterator[str]:
    waiting = [count(number, noun) for number, noun in ((backlog.scans, "scan"), (backlog.photos, "photo")) if number]
    if backlog.outdated:
        waiting.append(f"{count(backlog.outdated, 'file')} that a newer reader reads better")
    if waiting:
        progress = backlog.progress
        share = f"; {progress.done / progress.total:.0%} done" if progress and progress.total else ""
        left = f"; about {_duration(backlog.seconds_left)} left" if backlog.seconds_left else ""
        yield ", ".join(waiting) + share + left
    if backlog.waits_for_consent:
        yield f"some need a download of {size(backlog.download)}; `syncsearch reindex` asks before it starts"
    if backlog.without_ocr:
        yield f"{count(backlog.without_ocr, 'file')} of scans or photos, once the extra `ocr` is installed"


def _duration(seconds: float) -> str:
    return f"{seconds / 60:,.0f} min" if seconds > 120 else f"{max(seconds, 1):.0f} s"


def _describe_state(now: "syncsearch.Status") -> str:
    state: str = now.state
    if state == syncsearch.SyncState.IDLE:
        state = f"{count(now.pending, 'file')} not synced yet" if now.pending else "up to date"
    elif now.progress and state == syncsearch.SyncState.SYNCING:
        share = f" {now.progress.done / now.progress.total:.0%}" if now.progress.total else ""
        state = f"{now.progress.activity.lower()}{share}, {count(now.pending, 'file')} to go"
    return f"{state}; {'the daemon is running' if now.daemon else 'no daemon is running'}"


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

"""Printing. Results go to standard output and all else to standard error. Users' text is only ever text."""

import contextlib
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import msgspec

from syncsearch.cli.terminal import is_terminal, shows_colour
from syncsearch.errors import IntegrityError, SyncError
from syncsearch.models import ChangeAction, Outcome, Problem, ProblemKind, Progress
from syncsearch.system.paths import printable
from syncsearch.system.wording import count, duration, size

if TYPE_CHECKING:
    import rich.progress

MOST_LISTED = 20

_STYLES = {"bold": "1", "dim": "2", "match": "1;33"}
_DONE = {
    ChangeAction.UPLOAD: "uploaded",
    ChangeAction.DOWNLOAD: "downloaded",
    ChangeAction.RENAME: "renamed",
    ChangeAction.DELETE: "deleted",
    ChangeAction.EVICT: "made online-only",
    ChangeAction.UNDELETE: "brought back",
    ChangeAction.REVERT: "reverted",
    ChangeAction.REREAD: "read again",
    ChangeAction.RENAME_HERE: "renamed here",
    ChangeAction.DELETE_HERE: "deleted here",
    ChangeAction.KEEP_BOTH: "kept in two versions",
}


def say(message: str) -> None:
    """Prints a message to standard error."""
    print(printable(message), file=sys.stderr)


def show(line: str = "") -> None:
    """Prints a line of the result to standard output."""
    print(printable(line))


def show_json(value: object) -> None:
    print(json.dumps(msgspec.to_builtins(value)))


def styled(text: str, style: str) -> str:
    """Returns `text` with control characters escaped, and coloured if a person is looking."""
    if not shows_colour(sys.stdout):
        return printable(text)
    return f"\x1b[{_STYLES[style]}m{printable(text)}\x1b[0m"


def list_problems(problems: Sequence[Problem], write: Callable[[str], None] = say) -> None:
    """Lists problems. Files that share a reason are named under it, so that it is said once."""
    by_reason: dict[str, list[str]] = {}
    for problem in problems:
        by_reason.setdefault(problem.reason, []).append(problem.path)
    for reason, named in by_reason.items():
        if not reason:
            for path in named:
                write(f"  {path}")
            continue
        if len(named) == 1:
            write(f"  {named[0]}: {reason}" if named[0] else f"  {reason}")
            continue
        write(f"  {count(len(named), 'file')}: {reason}")
        for path in named[:MOST_LISTED]:
            write(f"    {path}")
        if len(named) > MOST_LISTED:
            write(f"    and {len(named) - MOST_LISTED:,} more")


def conclude(outcome: Outcome, if_nothing: str) -> None:
    """Says what a command did and could not do, and exits with an error code if it is incomplete."""
    done = Counter(change.action for change in outcome.changes)
    if done:
        say(", ".join(f"{count(number, 'file')} {_DONE.get(action, action)}" for action, number in done.items()) + ".")
    elif outcome.complete:
        say(if_nothing)
    for change in outcome.changes:
        if change.action == ChangeAction.KEEP_BOTH:
            say(f"  {change.path} was edited in two places. One version is now {change.target}.")
    report_problems(outcome)


def report_problems(outcome: Outcome) -> None:
    """Lists what a command could not do, and exits with an error code if that is more than notes."""
    if outcome.problems:
        say("Skipped:" if outcome.complete else "Not done:")
        list_problems(outcome.problems)
    if any(problem.kind == ProblemKind.DAMAGED for problem in outcome.problems):
        sys.exit(IntegrityError.exit_code)
    if not outcome.complete:
        sys.exit(SyncError.exit_code)


def amount_in_words(progress: Progress) -> str:
    """Returns how far an activity has come, as `1.2 GB of 4.0 GB, 2.1 MB/s, 22 min left`."""
    done, total = (size(each) if progress.unit == "bytes" else f"{each:,}" for each in (progress.done, progress.total))
    parts = [f"{done} of {total}" if progress.total else done]
    if progress.rate and progress.unit == "bytes":
        parts.append(f"{size(progress.rate)}/s")
    if progress.seconds_left:
        parts.append(f"{duration(progress.seconds_left)} left")
    return ", ".join(parts)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[Progress], None]]:
    """Gives a callback that draws progress on a terminal. A notice is printed even without one."""
    bar = _Bar()
    try:
        yield bar.update
    finally:
        bar.close()


class _Bar:
    """One bar for each activity that is under way. The library that draws them is loaded at the first report."""

    def __init__(self) -> None:
        self._display: rich.progress.Progress | None = None
        self._tasks: dict[str, rich.progress.TaskID] = {}
        self._drawing = is_terminal(sys.stderr)

    def update(self, progress: Progress) -> None:
        if progress.notice:
            say(progress.notice)
        elif self._drawing:
            display = self._display or self._start()
            if progress.activity not in self._tasks:
                self._tasks[progress.activity] = display.add_task(progress.activity, amount="")
            display.update(
                self._tasks[progress.activity],
                completed=progress.done,
                total=progress.total or None,
                amount=amount_in_words(progress),
                visible=True,
            )
            for activity, task in self._tasks.items():
                if activity != progress.activity and not _is_under_way(display, task):
                    display.update(task, visible=False)

    def close(self) -> None:
        if self._display:
            self._display.stop()

    def _start(self) -> "rich.progress.Progress":
        from rich import console, progress

        columns = "{task.description}", progress.BarColumn(), "{task.fields[amount]}"
        self._display = progress.Progress(
            *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
        )
        self._display.start()
        return self._display


def _is_under_way(display: "rich.progress.Progress", task_id: "rich.progress.TaskID") -> bool:
    task = display.tasks[task_id]
    return task.total is not None and task.completed < task.total

"""Turns an outcome's problems into an error. The API returns a file that failed as a problem, and does not raise."""

from collections.abc import Sequence

from syncsearch import IntegrityError, Outcome, Problem, ProblemKind, SyncError
from syncsearch_gui.kit import wording


def require_complete(outcome: Outcome) -> Outcome:
    """Returns the outcome, or raises an error that sums up its problems."""
    if outcome.complete:
        return outcome
    damaged = [problem for problem in outcome.problems if problem.kind == ProblemKind.DAMAGED]
    pressing = [
        problem
        for problem in outcome.problems
        if problem.kind not in (ProblemKind.SKIPPED, ProblemKind.CONFLICT, ProblemKind.UNINDEXED)
    ]
    if damaged:
        raise IntegrityError(summary(damaged), "")
    raise SyncError(summary(pressing))


def summary(problems: Sequence[Problem]) -> str:
    """Returns the first problem in a sentence, and how many others there are."""
    first, others = problems[0], len(problems) - 1
    reason = wording.error_text(first.reason)
    text = f"{wording.name_of(first.path)}: {reason}" if first.path else reason
    return f"{text} ({wording.counted(others, 'other problem')} too.)" if others else text

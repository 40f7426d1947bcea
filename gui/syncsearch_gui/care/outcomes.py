"""A file that could not be handled comes back as a problem, not as an error."""

from collections.abc import Sequence

from syncsearch import IntegrityError, Outcome, Problem, ProblemKind, SyncError
from syncsearch_gui.kit import wording


def require_complete(outcome: Outcome) -> Outcome:
    if outcome.complete:
        return outcome
    damaged = [problem for problem in outcome.problems if problem.kind == ProblemKind.DAMAGED]
    pressing = [
        problem
        for problem in outcome.problems
        if problem.kind not in (ProblemKind.SKIPPED, ProblemKind.CONFLICT, ProblemKind.UNINDEXED)
    ]
    raise (IntegrityError if damaged else SyncError)(summary(damaged or pressing), "")


def summary(problems: Sequence[Problem]) -> str:
    first, others = problems[0], len(problems) - 1
    reason = wording.explained(first.reason)
    text = f"{wording.name_of(first.path)}: {reason}" if first.path else reason
    return f"{text} ({wording.counted(others, 'other problem')} too.)" if others else text

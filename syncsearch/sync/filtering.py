"""Splitting a round's plan into the actions that run and those that wait, each with its reason. It does no I/O.

Whatever may stop an action is a Restriction: a one-way folder, a device that only follows, a hold, a host that has yet
to bring a change. No action depends on another of its round, so any of them can be left out.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from syncsearch.models import Problem, ProblemKind
from syncsearch.sync.trees import CHANGES_THE_FOLDER, CHANGES_THE_VAULT, Action, Policy, Step
from syncsearch.system import paths

# A directory waits with its files, and only they are listed.
_NEVER_LISTED = {Step.ADD_REMOTE_DIRECTORY, Step.REMOVE_REMOTE_DIRECTORY, Step.REMOVE_LOCAL_DIRECTORY, Step.WAIT}
_NOT_STORED = {
    Step.UPLOAD: "It was changed here, and is not stored.",
    Step.SET_ASIDE_REMOTE: "It was changed both here and in the vault, and this version is not stored.",
    Step.MOVE_REMOTE: "It was renamed here, and keeps its old name in the vault.",
    Step.REMOVE_REMOTE: "It was deleted here, and stays in the vault. `syncsearch fetch` or `evict` settles that.",
}


class Restriction(NamedTuple):
    """A rule that stops some actions."""

    applies: Callable[[Action], bool]
    reason: str = ""  # shown for each path that it stops; with none, nothing is shown
    kind: ProblemKind = ProblemKind.WAITING


class Filtered(NamedTuple):
    run: list[Action]
    waiting: list[Problem]


def filter_actions(actions: Sequence[Action], restrictions: Sequence[Restriction]) -> Filtered:
    """Returns the actions that no restriction stops, and for each other path the reason of the first that does."""
    run, waiting = [], []
    uncleared: set[str] = set()
    for action in actions:
        stop = next((each for each in restrictions if each.applies(action)), None)
        if stop is None:
            run.append(action)
            continue
        if stop.reason and action.step not in _NEVER_LISTED:
            waiting += [Problem(path, stop.reason, stop.kind) for path in action.paths]
        if action.step in CHANGES_THE_VAULT:
            uncleared.update([action.path, *paths.ancestors(action.path)])
    # There is no point in waiting for a name that a stopped action was to clear.
    return Filtered([each for each in run if not (each.step is Step.WAIT and each.path in uncleared)], waiting)


def keep_folder_unchanged(policy: Policy) -> Restriction:
    """Returns the restriction of a one-way folder."""
    return Restriction(lambda action: action.step in CHANGES_THE_FOLDER and not policy.may_change(action.path))


def keep_vault_unchanged(why: str) -> list[Restriction]:
    """Returns the restrictions of a device that may not write. `why` is a sentence that says why not."""

    def of_step(step: Step) -> Restriction:
        return Restriction(lambda action: action.step is step, f"{_NOT_STORED[step]} {why}", ProblemKind.FAILED)

    return [*map(of_step, _NOT_STORED), Restriction(lambda action: action.step in CHANGES_THE_VAULT)]

"""On a device that may not write, a plan keeps only what changes the folder. Its own changes stay, and are listed."""

from syncsearch.models import Problem, ProblemKind
from syncsearch.sync.trees import Action, Step
from syncsearch.vault.packs import list_packs
from syncsearch.vault.vault import Vault

_LISTED = {
    Step.UPLOAD: "It was changed here, and is not stored.",
    Step.SET_ASIDE_REMOTE: "It was changed both here and in the vault, and this version is not stored.",
    Step.MOVE_REMOTE: "It was renamed here, and keeps its old name in the vault.",
    Step.REMOVE_REMOTE: "It was deleted here, and stays in the vault. `syncsearch fetch` or `evict` settles that.",
}
_WRITING = {
    *_LISTED,
    *(Step.READ_AGAIN, Step.CARRY_REMOTE, Step.TOUCH_REMOTE, Step.ADD_REMOTE_DIRECTORY, Step.REMOVE_REMOTE_DIRECTORY),
}


def within_permission(actions: list[Action], vault: Vault) -> tuple[list[Action], list[Problem]]:
    if not (vault.replica.expects_late_objects and any(action.step in _WRITING for action in actions)):
        return actions, []
    if not vault.replica.may_write:
        why = f"Only {vault.catalog.writer.device} may write."
    elif vault.catalog.named_packs() <= list_packs(vault.store).keys():
        return actions, []
    else:
        why = "This device writes once all that the writer before it stored has arrived."
    problems = [
        Problem(path, f"{_LISTED[action.step]} {why}", ProblemKind.FAILED)
        for action in actions
        if action.step in _LISTED
        for path in filter(None, action[1:])
    ]
    blocked = {action.path for action in actions if action.step in _WRITING}
    kept = [
        each for each in actions if not (each.step in _WRITING or (each.step is Step.WAIT and each.path in blocked))
    ]
    return kept, problems

"""What a pass has done so far, and what it has to look at again."""

import contextlib
from collections.abc import Collection, Iterator

from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind
from syncsearch.sync.disk.faults import ChangedError, problem_from
from syncsearch.sync.trees import Action, Step
from syncsearch.vault.contents import ArchivedFilesError, DamagedFileError, ForgottenError, archived_problem

_SHOWN_AS = {
    Step.UPLOAD: ChangeAction.UPLOAD,
    Step.DOWNLOAD: ChangeAction.DOWNLOAD,
    Step.MOVE_REMOTE: ChangeAction.RENAME,
    Step.CARRY_REMOTE: ChangeAction.RENAME,
    Step.CARRY_LOCAL: ChangeAction.RENAME_HERE,
    Step.REMOVE_REMOTE: ChangeAction.DELETE,
    Step.MOVE_LOCAL: ChangeAction.RENAME_HERE,
    Step.RESPELL_LOCAL_DIRECTORY: ChangeAction.RENAME_HERE,
    Step.REMOVE_LOCAL: ChangeAction.DELETE_HERE,
    Step.SET_ASIDE_LOCAL: ChangeAction.KEEP_BOTH,
    Step.SET_ASIDE_REMOTE: ChangeAction.KEEP_BOTH,
}


class Tally:
    """Collects the changes and the problems of a pass or of a command."""

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.problems: dict[str, Problem] = {}
        self.again: set[str] = set()  # paths for the next round
        self.progressed = False  # whether this round has changed what the next would find

    def start_round(self) -> None:
        self.again, self.progressed = set(), False

    def plan_again(self, changed: Collection[str]) -> None:
        """Asks for another round over these paths."""
        if changed:
            self.progressed = True
            self.again.update(changed)

    def done(self, action: Action) -> None:
        """Records an action that succeeded. After a rename, both paths are planned again."""
        self.progressed = True
        if action.target:
            self.again |= {action.path, action.target}
        if action.step in _SHOWN_AS:
            self.changes.append(Change(_SHOWN_AS[action.step], action.path, action.target))

    def overtaken(self, action: Action) -> None:
        """Records that something else changed the action's path first, so that its plan is out of date."""
        self.plan_again(action.paths)

    def add(self, problem: Problem) -> None:
        self.problems[problem.path] = problem
        if problem.kind == ProblemKind.WAITING:
            self.again.add(problem.path)

    @contextlib.contextmanager
    def isolating(self, path: str, *, downloading: bool = False) -> Iterator[None]:
        """Turns a fault in the block into a problem of this path, so that one bad file never blocks the rest."""
        try:
            yield
        except OSError as error:
            self.add(problem_from(path, error, downloading=downloading))
        except ForgottenError:
            self.add(problem_from(path, ChangedError()))
        except ArchivedFilesError:
            self.add(archived_problem(path))
        except DamagedFileError:
            self.add(Problem(path, "It is damaged in the store. Run `syncsearch repair`.", ProblemKind.DAMAGED))

    def outcome(self) -> Outcome:
        return Outcome(self.changes, sorted(self.problems.values(), key=lambda problem: problem.path))

    def strict_outcome(self) -> Outcome:
        """Returns the outcome for files that were asked for by name, where to skip or delay one is to fail."""
        problems = [
            problem
            if problem.kind == ProblemKind.DAMAGED
            else Problem(problem.path, problem.reason, ProblemKind.FAILED)
            for problem in self.outcome().problems
        ]
        return Outcome(self.changes, problems)

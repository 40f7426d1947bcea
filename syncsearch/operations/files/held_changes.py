"""Taking back the held changes at the paths that `undelete` or `revert` names.

A hold keeps changes that look like an accident out of the vault until the user answers (see `sync/guards/holds.py`).
The vault then still has the files as they were, so there is nothing to put back in it. Naming those files in one of
these commands is the user's answer: the change is taken back, which makes the folder like the vault again.
"""

import contextlib
from collections.abc import Container, Sequence

from syncsearch.errors import UsageError
from syncsearch.models import Outcome, ProgressCallback
from syncsearch.models.holds import HoldAnswer, HoldKind
from syncsearch.sync import placement
from syncsearch.sync.engine import Engine
from syncsearch.sync.guards.holds import OpenHold
from syncsearch.system import paths


def take_back(engine: Engine, roots: Sequence[str], kinds: Container[HoldKind], report: ProgressCallback) -> Outcome:
    """Takes back the changes below the roots that holds of these kinds have, and returns what that did."""
    changes, problems = [], []
    for hold in engine.stored_holds.open():
        named_files = sorted(path for path in hold.files if paths.is_within(path, roots))
        if hold.kind not in kinds or not named_files:
            continue
        if paths.is_within(engine.stored_holds.describe(hold).path, roots):
            outcome = _take_back_whole_hold(engine, hold, report)
        elif hold.kind is HoldKind.DELETIONS:
            outcome = _take_back_some_deletions(engine, roots, named_files, report)
        else:
            # A directory that was put back from a backup is kept or taken back only as a whole.
            raise UsageError(hold.reason, f"First choose between the backup's files and the newer ones. {hold.advice}")
        changes += outcome.changes
        problems += outcome.problems
    return Outcome(changes, problems)


def _take_back_whole_hold(engine: Engine, hold: OpenHold, report: ProgressCallback) -> Outcome:
    """Answers the hold. That runs a pass, whose problems with other files are left out of the result."""
    outcome = engine.answer_hold(hold.id, HoldAnswer.RESTORE, report)
    return Outcome(outcome.changes, [problem for problem in outcome.problems if problem.path in hold.files])


def _take_back_some_deletions(
    engine: Engine, roots: Sequence[str], files: Sequence[str], report: ProgressCallback
) -> Outcome:
    """Downloads the deleted files again, and leaves the hold open for its other files.

    It also makes the deleted directories below the roots again, since no download would bring back an empty one.
    """
    folder = engine.open_folder()
    for root in roots:
        for directory in map(paths.from_bytes, engine.vault.catalog.directories_below(paths.to_bytes(root))):
            was_in_folder = engine.ledger.entry(directory) is not None
            if was_in_folder:
                with contextlib.suppress(OSError):  # the next sync reports what is in the way
                    folder.make_directory(directory)
    return placement.fetch(engine, files, report)

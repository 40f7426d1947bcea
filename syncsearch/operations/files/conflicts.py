"""Listing the files that were edited apart, and settling which copy stays. The other stays in the history."""

import itertools
import posixpath
from collections.abc import Sequence

from syncsearch.errors import UsageError
from syncsearch.models import Change, ChangeAction, Conflict, Outcome, Problem, ProblemKind, ProgressCallback
from syncsearch.sync import placement
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.upkeep.texts import text_for
from syncsearch.vault import records
from syncsearch.vault.conflicts import conflict_copies
from syncsearch.vault.updates import Draft, commit_drafts
from syncsearch.vault.vault import Vault

_OVERTAKEN = "Another device has just changed it."


def conflicts(vault: Vault) -> list[Conflict]:
    return [Conflict(original, copy) for copy, original in conflict_copies(vault.catalog)]


def settle(engine: Engine, chosen: Sequence[str], report: ProgressCallback, *, keep: str) -> Outcome:
    """Settles the conflict of the one copy in `chosen`, by keeping the "original", the "copy" or "both".

    The copy is deleted, takes the original's place, or gets a name that no longer marks it as a conflict.
    """
    if keep not in ("original", "copy", "both"):
        raise UsageError(f"{keep!r} is not a way to settle a conflict.", "Use original, copy or both.")
    (copy,) = chosen
    vault = engine.vault
    originals = dict(conflict_copies(vault.catalog))
    # What the folder holds is stored first, so that the history has it whichever copy stays.
    both = {copy, originals.get(copy, copy)}
    if unsynced := [each for each in engine.sync(both, report).problems if each.path in both]:
        return Outcome([], [Problem(each.path, each.reason, ProblemKind.FAILED) for each in unsynced])
    if copy not in originals or not (version := vault.catalog.current(paths.to_bytes(copy))):
        raise UsageError(f"{copy} is not a conflict copy.", "It may have been settled on another device.")
    original = originals[copy]
    current = vault.catalog.current(paths.to_bytes(original))
    if keep == "original":
        if not current:
            raise UsageError(f"{original} is gone, so this is the only copy.", "Keep the copy, or delete it.")
        return placement.remove(engine, [copy], report)
    if keep == "copy" and current:
        change = Change(ChangeAction.REVERT, original)
        is_done = _put_over(engine, version, current)
    else:
        change = Change(ChangeAction.RENAME, copy, original if keep == "copy" else _plain_name(vault, copy))
        move = records.Move(version.path, paths.to_bytes(change.target))
        is_done = bool(commit_drafts(vault, [Draft(move, version)]))
    if not is_done:
        return Outcome([], [Problem(original, _OVERTAKEN, ProblemKind.FAILED)])
    touched = {original, copy, change.target or copy}
    problems = [each for each in engine.sync(touched, report).problems if each.path in touched]
    if change.target or problems:
        return Outcome([change], problems)
    # The original has the copy's bytes now, so the copy can go.
    removal = placement.remove(engine, [copy], report)
    return Outcome([change, *removal.changes], removal.problems)


def _put_over(engine: Engine, copy: records.Version, current: records.Version) -> bool:
    """Stores the copy's bytes as the original's next version. Returns False if another device changed it first."""
    with engine.vault.pack_writer() as writer:
        content, keywords = text_for(engine.vault, copy, engine.pool, writer)
        writer.flush()
    put = records.Put(current.path, current.document, copy.mtime_ns, copy.executable, content, current.mode)
    return bool(commit_drafts(engine.vault, [Draft(put, current, keywords)]))


def _plain_name(vault: Vault, copy: str) -> str:
    """Returns a free name without the word "conflict": `a (from laptop 2026-01-02).txt`."""
    directory, name = posixpath.split(copy)
    if "(conflict from " in name:
        name = "(from ".join(name.rsplit("(conflict from ", 1))
    else:
        name = "-from-".join(name.rsplit("-conflict-from-", 1))
    stem, extension = posixpath.splitext(posixpath.join(directory, name))
    numbered = (f"{stem}-{number}{extension}" for number in itertools.count(2))
    candidates = itertools.chain([stem + extension], numbered)
    return next(path for path in candidates if not vault.catalog.holds(path))

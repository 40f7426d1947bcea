"""Putting earlier versions back into the history, after the commits that held them were lost.

The format has no change that adds a version to the past. So one commit puts each lost version and then the current
one again, or deletes the path if there is none. The files end up as they were, and no device has anything to do.
"""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import msgspec

from syncsearch.system import paths
from syncsearch.upkeep.going_back.put_back import Places, put_of
from syncsearch.upkeep.repair.lost_versions import is_readable
from syncsearch.vault import records
from syncsearch.vault.history.marks import Period, lost_period_mark
from syncsearch.vault.past import commit_times
from syncsearch.vault.postings import COMMIT_CHANGES
from syncsearch.vault.records import Version
from syncsearch.vault.updates import new_document_id, update_commit
from syncsearch.vault.vault import Vault


def mark_lost_period(vault: Vault, last_sure_commit: int) -> None:
    """Tells every device that the history from that commit until now is incomplete.

    What repair puts back counts as made now. Without the mark, a revert to a moment in between would delete it.
    """
    times = [made for commit, made in commit_times(vault.catalog).items() if commit <= last_sure_commit]
    mark = lost_period_mark(Period(max(times, default=0), int(time.time())))
    vault.commit(lambda: records.PruneCommit([], [], [mark]))


def put_back_history(vault: Vault, lost: Sequence[Version]) -> list[Version]:
    """Adds the versions to the history, and returns those whose data is gone.

    Every current file must be in the index, since these commits have no postings.
    """
    gone = [version for version in lost if not is_readable(vault, version)]
    readable = sorted(set(lost).difference(gone), key=lambda version: version.id)
    for start in range(0, len(readable), COMMIT_CHANGES):
        vault.commit(partial(_commit_for, vault, readable[start : start + COMMIT_CHANGES]))
    return gone


def _commit_for(vault: Vault, versions: Sequence[Version]) -> records.UpdateCommit | None:
    """Returns the commit that adds those of the versions that the history lacks, and that can still be named."""
    by_path = defaultdict(list)
    retired = vault.catalog.retired_among({extent.pack for each in versions for extent in each.content.chunks})
    for version in versions:
        in_history = {each.content.identity for each in vault.catalog.history(version.path)}
        packs = {extent.pack for extent in version.content.chunks}
        if version.content.identity not in in_history and retired.isdisjoint(packs):
            by_path[version.path].append(version)
    changes = [change for path, group in by_path.items() for change in _changes_at(vault, path, group)]
    return update_commit(vault, changes) if changes else None


def _changes_at(vault: Vault, path: bytes, versions: Sequence[Version]) -> Iterator[records.Change]:
    """Yields the changes that add the versions to the history of this path, and leave the path as it is."""
    current = vault.catalog.current(path)
    if current and current.indexed:
        yield from _puts_without_text(versions, path, current.document)
        yield put_of(current, path, current.document, current.content)
        return
    path = Places(vault).at_or_beside(path)
    yield from _puts_without_text(versions, path, new_document_id())
    yield records.Remove(path)
    for directory in map(paths.to_bytes, paths.ancestors(paths.from_bytes(path))):
        if not vault.catalog.is_directory(directory):  # the puts have just made it
            yield records.RemoveDirectory(directory)


def _puts_without_text(versions: Sequence[Version], path: bytes, document: int) -> Iterator[records.Put]:
    for version in versions:
        yield put_of(version, path, document, msgspec.structs.replace(version.content, text=None))

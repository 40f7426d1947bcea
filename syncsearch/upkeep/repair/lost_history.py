"""Putting earlier versions back into the history, after the commits that held them were lost."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial

import msgspec

from syncsearch.system import paths
from syncsearch.upkeep.repair.lost_versions import is_readable, vacant_path
from syncsearch.vault import records
from syncsearch.vault.postings import COMMIT_CHANGES
from syncsearch.vault.records import Put, Version
from syncsearch.vault.updates import new_document_id, update_commit
from syncsearch.vault.vault import Vault


def put_back_history(vault: Vault, lost: Sequence[Version]) -> list[Version]:
    """Returns those whose data is gone. Every current file must be in the index, since no postings are sent."""
    gone = [version for version in lost if not is_readable(vault, version)]
    readable = sorted(set(lost).difference(gone), key=lambda version: version.id)
    for start in range(0, len(readable), COMMIT_CHANGES):
        with vault.replica.lock:
            vault.replica.catch_up()
            vault.replica.append(partial(_commit_of, vault, readable[start : start + COMMIT_CHANGES]))
    return gone


def _commit_of(vault: Vault, versions: Sequence[Version]) -> records.UpdateCommit | None:
    by_path = defaultdict(list)
    retired = vault.catalog.retired_among({extent.pack for each in versions for extent in each.content.chunks})
    for version in versions:
        is_there = any(
            each.content.identity == version.content.identity for each in vault.catalog.history(version.path)
        )
        if not is_there and retired.isdisjoint(extent.pack for extent in version.content.chunks):
            by_path[version.path].append(version)
    changes = [change for path, group in by_path.items() for change in _changes_at(vault, path, group)]
    return update_commit(vault, changes) if changes else None


def _changes_at(vault: Vault, path: bytes, versions: Sequence[Version]) -> Iterator[records.Change]:
    """Each is put and at once replaced, so the path ends as it was and no device has anything to do."""
    current = vault.catalog.current(path)
    if not (current and current.indexed):
        path, current = vacant_path(vault, path), None
    document = current.document if current else new_document_id()
    for version in versions:
        content = msgspec.structs.replace(version.content, text=None)
        yield Put(path, document, version.mtime_ns, version.executable, content, version.mode)
    if current:
        yield Put(path, document, current.mtime_ns, current.executable, current.content, current.mode)
        return
    yield records.Remove(path)
    for directory in map(paths.to_bytes, paths.ancestors(paths.from_bytes(path))):
        if not vault.catalog.is_directory(directory):
            yield records.RemoveDirectory(directory)

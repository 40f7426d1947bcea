"""Recognising an earlier version in a one-way folder, which is then merely behind the vault."""

import contextlib
from collections.abc import Sequence

import msgspec

from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.ledger import Entry
from syncsearch.sync.observer import Observation
from syncsearch.sync.trees import Action, Step, file_at
from syncsearch.system import paths
from syncsearch.vault.state.catalog import Catalog

NOTICE = "Some files here are earlier versions, so the vault keeps the newer ones."

_ROUNDING_NS = 2_000_000_000  # of a time in a ZIP archive, or on FAT
_was_never_deleted = None


def corrections(
    actions: Sequence[Action], seen: Observation, folder: Folder, catalog: Catalog, one_way: bool
) -> dict[str, Entry | None]:
    """Returns a ledger row for each file that would push the vault's file aside, although it is an earlier version."""
    changed = [
        path
        for step, path, _ in actions
        if one_way and step is Step.SET_ASIDE_REMOTE and file_at(seen.trees.local, path)
    ]
    earlier = {path: entry for path in changed if (entry := _as_earlier_version(path, seen, folder, catalog))}
    seen.note_identified(earlier)
    return dict(earlier)


def _as_earlier_version(path: str, seen: Observation, folder: Folder, catalog: Catalog) -> Entry | None:
    entry, base = seen.local_entry(path), file_at(seen.trees.base, path)
    size, mtime_ns = entry.stamp.size, entry.stamp.mtime_ns

    def has_its_time(then_ns: int) -> bool:
        if not base:
            return True
        is_rounded = abs(then_ns - mtime_ns) <= _ROUNDING_NS and mtime_ns < seen.entries[path].stamp.mtime_ns
        return is_rounded or then_ns == mtime_ns != base.mtime_ns

    document = seen.trees.remote[path].document
    alike = {
        version.content.identity
        for version in catalog.history(paths.to_bytes(path))
        if version.superseded_by and version.content.size == size and has_its_time(version.mtime_ns)
    }
    with contextlib.suppress(OSError):
        if alike and (found := folder.identify(path))[0] == entry.stamp and found[1] in alike:
            return entry._replace(node=msgspec.structs.replace(entry.node, identity=found[1], document=document))
    return None

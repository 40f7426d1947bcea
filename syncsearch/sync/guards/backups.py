"""Files that were put back from a backup look like edits, and the files that it lacks like deletions.

Two things tell them apart where the marker does not. No edit makes a file exactly an earlier version, mtime and all.
And a deletion moves its directory's mtime, so that cannot be from before the file was last written.
"""

import contextlib
import functools
import os
from collections.abc import Callable, Sequence

import msgspec

from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.ledger import Entry
from syncsearch.sync.observer import Observation
from syncsearch.sync.trees import Action, Step, file_at
from syncsearch.system import paths
from syncsearch.vault.state.catalog import Catalog

NOTICE = (
    "Some files look put back from a backup, so nothing newer is deleted or replaced. If you meant to, delete the"
    " newer files again, or see `syncsearch revert`."
)

_ROUNDING_NS = 2_000_000_000  # of a time in a ZIP archive, or on FAT
_REPLACING = (Step.UPLOAD, Step.SET_ASIDE_REMOTE, Step.SET_ASIDE_LOCAL)


def corrections(
    actions: Sequence[Action], seen: Observation, folder: Folder, catalog: Catalog, one_way: bool
) -> dict[str, Entry | None]:
    """For the ledger, so that a new plan keeps all that is newer than the backup."""
    base, local, remote = seen.trees[:3]
    changed = [
        path
        for step, path, _ in actions
        if step in _REPLACING and file_at(local, path) and file_at(remote, path) and (one_way or path in base)
    ]
    earlier = {path: entry for path in changed if (entry := _as_earlier_version(path, seen, folder, catalog))}
    if earlier:
        # Such as a conflict copy that was chosen over the other version.
        moved = {(entry.stamp.inode, entry.node.identity) for path, entry in seen.entries.items() if path not in local}
        earlier = {path: each for path, each in earlier.items() if (each.stamp.inode, each.node.identity) not in moved}
    removals = (Step.REMOVE_REMOTE, Step.REMOVE_REMOTE_DIRECTORY)
    missing = [path for step, path, _ in actions if step in removals and path in base and not folder.is_journal(path)]
    if not earlier:
        status = functools.cache(functools.partial(_status, folder))
        missing = [path for path in missing if _was_never_deleted(path, seen.entries[path], status)]
    if not (earlier or missing):
        return {}
    # History may have been pruned, and a backup can hold a state that was never synced.
    older = [path for path in changed if path in base and local[path].mtime_ns < base[path].mtime_ns]
    seen.note_identified(earlier)
    # With no record, both versions are kept. A one-way folder stays as it is, and is simply behind.
    return dict.fromkeys([*missing, *older]) | (earlier if one_way else dict.fromkeys(earlier))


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


def _status(folder: Folder, directory: str) -> os.stat_result | None:
    native = folder.native(directory)
    return os.stat(native) if os.path.isdir(native) else None


def _was_never_deleted(path: str, entry: Entry, status: Callable[[str], os.stat_result | None]) -> bool:
    above = list(filter(None, map(status, [*paths.ancestors(path), ""])))
    # A disk that does not keep its directories' times moves no ctime either. Windows has none.
    is_known = os.name != "nt" and entry.node.is_file and bool(above)
    return is_known and above[0].st_mtime_ns < entry.stamp.ctime_ns <= max(each.st_ctime_ns for each in above)

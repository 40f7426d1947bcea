"""Looking up the versions that the vault once had at a path, to recognise a file in the folder as one of them."""

import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from syncsearch.errors import IntegrityError
from syncsearch.store.base import ArchivedError
from syncsearch.sync.disk.platforms import Stamp
from syncsearch.sync.trees import Node
from syncsearch.system import paths
from syncsearch.vault.packs import pack_name
from syncsearch.vault.records import Version
from syncsearch.vault.state.database import Database
from syncsearch.vault.vault import Vault

# A ZIP archive and a FAT disk round times by up to this much.
_ROUNDING_NS = 2_000_000_000
_COLUMNS = "versions.id, versions.document, versions.identity, versions.size, versions.mtime_ns"
_REPLACED = f"SELECT path, {_COLUMNS}, superseded_by FROM versions WHERE superseded_by != 0 AND path IN ({{}})"
_RENAMED = (
    f'SELECT renames.path, {_COLUMNS}, renames."commit" FROM renames JOIN versions USING (document)'
    " WHERE renames.path IN ({})"
)
_JUST_DELETED = (
    f"SELECT inode, {_COLUMNS}, {sys.maxsize} FROM sent_deletions JOIN versions USING (document) WHERE inode IN ({{}})"
)


class EarlierVersion(NamedTuple):
    """A version that was at a path until it was replaced, deleted or renamed."""

    id: int
    document: int
    identity: bytes
    size: int
    mtime_ns: int
    left_at: int  # the commit that took it from the path; later than any if this device has just deleted it

    def has_time_of(self, file: Node) -> bool:
        return abs(self.mtime_ns - file.mtime_ns) <= _ROUNDING_NS


def candidates(database: Database, files: Mapping[str, Stamp]) -> dict[str, list[EarlierVersion]]:
    """Returns, for each of these files in the folder, the earlier versions that have its size.

    They are those of its path, and those of a file that was just deleted and had its inode. Other files' versions are
    never searched: reusing their data would tell whoever can plant a file, and watch the store, what else is stored.
    """
    found: defaultdict[str, list[EarlierVersion]] = defaultdict(list)

    def add(path: str, version: EarlierVersion) -> None:
        if version.size == files[path].size:
            found[path].append(version)

    for statement in (_REPLACED, _RENAMED):
        for raw_path, *fields in database.rows_among(statement, map(paths.to_bytes, files)):
            add(paths.from_bytes(raw_path), EarlierVersion(*fields))
    by_inode = {stamp.inode: path for path, stamp in files.items() if stamp.inode}
    for inode, *fields in database.rows_among(_JUST_DELETED, by_inode):
        add(by_inode[inode], EarlierVersion(*fields))
    return dict(found)


def best_match(versions: Iterable[EarlierVersion], file: Node) -> EarlierVersion | None:
    """Returns the version with the file's bytes whose mtime is nearest to the file's, and of several the last."""
    equal = (version for version in versions if version.identity == file.identity)
    return min(equal, key=lambda each: (abs(each.mtime_ns - file.mtime_ns), -each.left_at, -each.id), default=None)


def still_stored(vault: Vault, earlier: Iterable[EarlierVersion]) -> list[Version]:
    """Returns those of the versions whose packs the store can give now, at the cost of one request for each pack.

    An earlier version's data may be damaged or archived, or lost with a store that was put back from a backup.
    """
    wanted = {each.id for each in earlier}
    if not wanted:
        return []
    versions = list(filter(None, map(vault.catalog.version, wanted.difference(vault.suspects.versions()))))
    ends: dict[bytes, int] = {}
    for version in versions:
        for extent in version.content.extents:
            ends[extent.pack] = max(ends.get(extent.pack, 0), extent.offset + extent.length)
    readable = {pack for pack, end in ends.items() if _reaches(vault, pack, end)}
    return [version for version in versions if all(extent.pack in readable for extent in version.content.extents)]


def _reaches(vault: Vault, pack: bytes, end: int) -> bool:
    try:
        return bool(vault.store.read(pack_name(pack), end - 1, 1))
    except (IntegrityError, ArchivedError):
        return False

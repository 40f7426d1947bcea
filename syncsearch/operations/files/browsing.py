"""One directory at a time, and the space that the vault takes."""

from collections import defaultdict

from syncsearch.models import Directory, File, Listing, Space
from syncsearch.sync import placement
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.vault.state.catalog import FileRow

_HISTORY = (
    "SELECT total(size) FROM (SELECT DISTINCT identity, size FROM versions"
    " WHERE superseded_by != 0 AND identity NOT IN (SELECT identity FROM files))"
)


def browse(engine: Engine, root: str) -> Listing:
    catalog, start = engine.vault.catalog, len(root) + bool(root)
    if root and not catalog.holds(root):
        raise placement.not_in_vault(root)
    rows = catalog.files_below(paths.to_bytes(root))
    held = engine.ledger.held_among(row.path for row in rows)
    below: dict[str, list[FileRow]] = defaultdict(list)
    for directory in map(paths.from_bytes, catalog.directories_below(paths.to_bytes(root))):
        if directory != root and paths.parent(directory) == root:
            below[directory] = []
    files = []
    for row in rows:
        if (end := row.path.find("/", start)) < 0:
            files.append(File(row.path, row.size, as_datetime(row.mtime_ns), row.path in held))
        else:
            below[row.path[:end]].append(row)
    return Listing([_directory(path, below[path], held) for path in sorted(below)], files)


def _directory(path: str, rows: list[FileRow], held: set[str]) -> Directory:
    online_only = sum(row.path not in held for row in rows)
    newest = as_datetime(max((row.mtime_ns for row in rows), default=0))
    return Directory(path, sum(row.size for row in rows), newest, not online_only, len(rows), online_only)


def space(engine: Engine) -> Space:
    vault = engine.vault
    vault.replica.catch_up()  # an empty mount point must not pass for an empty store
    rows = vault.catalog.files_below(b"")
    held = engine.ledger.held_among(row.path for row in rows)
    return Space(
        files=sum(row.size for row in rows),
        local=sum(row.size for row in rows if row.path in held),
        history=int(vault.database.value(_HISTORY)),
        stored=sum(each.size for each in vault.store.list("")),
    )

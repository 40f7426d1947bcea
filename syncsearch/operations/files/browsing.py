"""Listing one directory of the vault at a time, and adding up the space that the vault takes."""

from collections import defaultdict

from syncsearch.models import Directory, File, Listing, Space
from syncsearch.sync import placement
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.vault.state.catalog import FileRow

# Bytes that only earlier versions hold. Two versions with the same bytes count once.
_HISTORY_SIZE = (
    "SELECT total(size) FROM (SELECT DISTINCT identity, size FROM versions"
    " WHERE superseded_by != 0 AND identity NOT IN (SELECT identity FROM files))"
)


def browse(engine: Engine, root: str) -> Listing:
    """Returns the files and directories directly in `root`. Each directory has the totals of all that is below it."""
    catalog = engine.vault.catalog
    with engine.vault.snapshot():
        if root and not catalog.holds(root):
            raise placement.not_in_vault(root)
        rows = catalog.files_below(paths.to_bytes(root))
        directories = map(paths.from_bytes, catalog.directories_below(paths.to_bytes(root)))
        in_folder = engine.ledger.held_among(row.path for row in rows)
    rows_below: dict[str, list[FileRow]] = defaultdict(list)
    for directory in directories:
        if directory != root and paths.parent(directory) == root:
            rows_below[directory] = []  # so that an empty one is listed too
    files = []
    name_start = len(f"{root}/") if root else 0
    for row in rows:
        name_end = row.path.find("/", name_start)
        if name_end < 0:
            files.append(File(row.path, row.size, as_datetime(row.mtime_ns), row.path in in_folder))
        else:
            rows_below[row.path[:name_end]].append(row)
    return Listing([_summarise(path, rows_below[path], in_folder) for path in sorted(rows_below)], files)


def _summarise(directory: str, rows: list[FileRow], in_folder: set[str]) -> Directory:
    online_only = sum(row.path not in in_folder for row in rows)
    newest = as_datetime(max((row.mtime_ns for row in rows), default=0))
    return Directory(directory, sum(row.size for row in rows), newest, not online_only, len(rows), online_only)


def space(engine: Engine) -> Space:
    """Returns the sizes of the current files, of those in the folder, of history, and of all objects in the store."""
    vault = engine.vault
    vault.refresh()  # an empty mount point must not pass for an empty store
    with vault.snapshot():
        rows = vault.catalog.files_below(b"")
        in_folder = engine.ledger.held_among(row.path for row in rows)
        history = int(vault.database.value(_HISTORY_SIZE))
    return Space(
        files=sum(row.size for row in rows),
        local=sum(row.size for row in rows if row.path in in_folder),
        history=history,
        stored=sum(each.size for each in vault.store.list("")),
    )

"""Remembering which directories were fetched or evicted as wholes. The nearest decides on a new file."""

from collections import Counter
from collections.abc import Iterable

from syncsearch.system import paths
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.database import subtree
from syncsearch.vault.vault import Vault


def choose(vault: Vault, roots: Iterable[str], wanted: bool) -> None:
    """Records whether new files below these directories are downloaded, in place of earlier choices below them.

    For the folder itself nothing is recorded, since the device's mode decides there.
    """
    with vault.database.transaction():
        for root in map(paths.to_bytes, roots):
            condition, parameters = subtree(root)
            vault.database.execute(f"DELETE FROM chosen_directories WHERE {condition}", parameters)
            if vault.catalog.is_directory(root):
                vault.database.replace_rows("chosen_directories", [(root, wanted)])


def chosen(vault: Vault) -> dict[str, bool]:
    """Returns the choices by directory. A choice follows its directory through renames, and ends with it."""
    choices = dict(vault.database.rows("SELECT * FROM chosen_directories"))
    for gone in choices.keys() - vault.catalog.directories_among(choices):
        wanted = choices.pop(gone)
        with vault.database.transaction():
            vault.database.execute("DELETE FROM chosen_directories WHERE path = ?", [gone])
            if (name := _new_name(vault.catalog, gone)) and name not in choices:
                choices[name] = wanted
                vault.database.replace_rows("chosen_directories", [(name, wanted)])
    return {paths.from_bytes(path): bool(wanted) for path, wanted in choices.items()}


def _new_name(catalog: Catalog, directory: bytes) -> bytes:
    """Returns where most of the files that last left a directory are now, or nothing if none was renamed."""
    renames = {each.document: each for each in catalog.renames() if each.path.startswith(directory + b"/")}
    last_commit = max((each.commit for each in renames.values()), default=0)
    names: Counter[bytes] = Counter()
    for version in catalog.current_of(each.document for each in renames.values() if each.commit == last_commit):
        path_inside = renames[version.document].path.removeprefix(directory)
        if version.path.endswith(path_inside):
            names[version.path.removesuffix(path_inside)] += 1
    return max(names, key=names.__getitem__, default=b"")

"""Directories that were fetched or evicted as wholes. The nearest decides whether a new file is downloaded."""

from collections import Counter
from collections.abc import Iterable

from syncsearch.system import paths
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.state.database import subtree
from syncsearch.vault.vault import Vault


def choose(vault: Vault, roots: Iterable[str], wanted: bool) -> None:
    """For the folder itself, the device's mode decides."""
    with vault.database.transaction():
        for root in map(paths.to_bytes, roots):
            condition, parameters = subtree(root)
            vault.database.execute(f"DELETE FROM chosen_directories WHERE {condition}", parameters)
            if vault.catalog.is_directory(root):
                vault.database.replace_rows("chosen_directories", [(root, wanted)])


def chosen(vault: Vault) -> dict[str, bool]:
    """A choice follows its directory's renames, and ends with it."""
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
    inside = {each.document: each for each in catalog.renames() if each.path.startswith(directory + b"/")}
    last = max((each.commit for each in inside.values()), default=0)
    names = Counter(
        version.path.removesuffix(rest)
        for version in catalog.current_of(document for document, each in inside.items() if each.commit == last)
        if version.path.endswith(rest := inside[version.document].path.removeprefix(directory))
    )
    return max(names, key=names.__getitem__, default=b"")

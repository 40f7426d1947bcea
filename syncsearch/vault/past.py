"""The vault's files as they are, or as they were."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from syncsearch.errors import UsageError
from syncsearch.system import paths
from syncsearch.system.times import as_datetime, is_version_name, parse_time
from syncsearch.vault.records import Version, commit_of
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.vault import Vault


class FileTree(NamedTuple):
    files: list[Version]  # each with the path that it had then
    directories: dict[bytes, int]  # with their permission bits, or 0
    doubt: str = ""  # why some files may be missing from it, or have other names than they had


def current_tree(vault: Vault) -> FileTree:
    with vault.replica.lock:
        return _tree(vault.catalog, vault.catalog.current_below(b""), vault.catalog.directories_below(b""))


def tree_at(vault: Vault, moment: str) -> FileTree:
    """`moment` is a time, or a version, which stands for the commit that made it."""
    catalog = vault.catalog
    with vault.replica.lock:
        number, time = resolve_moment(catalog, moment)
        earlier_paths = {rename.document: rename.path for rename in catalog.renames()[::-1] if rename.commit > number}
        files: dict[bytes, Version] = {}
        for version in catalog.all_versions():
            if commit_of(version.id) <= number and not 0 < version.superseded_by <= number:
                path = earlier_paths.get(version.document, version.path)
                while path in files:  # only where a rename is not known
                    path += b" (2)"
                files[path] = msgspec.structs.replace(version, path=path)
        above = {directory for path in files for directory in paths.ancestors(paths.from_bytes(path))}
        return _tree(catalog, list(files.values()), map(paths.to_bytes, sorted(above)))._replace(
            doubt=_doubt(vault, time)
        )


def resolve_moment(catalog: Catalog, moment: str) -> tuple[int, int]:
    """The last commit that had been made by then, and the time."""
    times: dict[int, int] = {rename.commit: rename.time for rename in catalog.renames()}
    for version in catalog.all_versions():
        times[commit_of(version.id)] = version.stored_at
        if version.superseded_by:
            times[version.superseded_by] = version.superseded_at
    if is_version_name(moment):
        number = int(moment.partition(".")[0])
        if number > catalog.position.number:
            raise UsageError(f"There is no version {moment}.", "`syncsearch history` lists a file's versions.")
        made = max((time for commit, time in times.items() if commit <= number), default=0)
        # A later commit of the same second may have replaced what is now forgotten.
        return number, min([made, *(time - 1 for commit, time in times.items() if commit > number)])
    time = int(parse_time(moment).timestamp())
    # Clocks differ, so the cut is where it contradicts the fewest commits.
    lead, best = 0, (0, 0)
    for commit in sorted(times):
        lead += 1 if times[commit] <= time else -1
        best = max(best, (lead, commit))
    return best[1], time


def _tree(catalog: Catalog, files: list[Version], directories: Iterable[bytes]) -> FileTree:
    modes = defaultdict(int, catalog.directory_modes_below(b""))
    return FileTree(files, {directory: modes[directory] for directory in directories})


def _doubt(vault: Vault, time: int) -> str:
    if time < (until := vault.catalog.forgotten_until):
        moment = f"{as_datetime(until * 10**9):%Y-%m-%d %H:%M} UTC"
        return f"History before {moment} was pruned or is not fully known, so files may be missing or have later names."
    return ""

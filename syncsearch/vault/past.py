"""The vault's files as they are, or as they were at an earlier moment. All of it comes from the catalog."""

from collections.abc import Iterable
from typing import NamedTuple

import msgspec

from syncsearch.errors import UsageError
from syncsearch.system import paths
from syncsearch.system.times import as_datetime, is_version_name, parse_time
from syncsearch.vault.history.marks import lost_periods
from syncsearch.vault.records import Version, commit_of
from syncsearch.vault.state.catalog import Catalog
from syncsearch.vault.vault import Vault


class Moment(NamedTuple):
    """A point in the vault's history."""

    commit: int  # the last commit that had changed a file by then
    time: int  # in seconds since 1970
    is_version: bool = False  # the user named that commit, so no later one counts, whatever its time


class FileTree(NamedTuple):
    """The files and directories of one moment."""

    files: list[Version]  # each with the path that it had then
    directories: dict[bytes, int]  # with their permission bits, or 0 where those are not known
    why_incomplete: str = ""  # a sentence, if some files may be missing from it or have other names than they had


def current_tree(vault: Vault) -> FileTree:
    catalog = vault.catalog
    with vault.snapshot():
        return FileTree(catalog.current_below(b""), with_modes(catalog, catalog.directories_below(b"")))


def tree_at(vault: Vault, when: str | Moment) -> FileTree:
    """Returns the files of a moment, and the directories above them. Only the log knows the empty directories."""
    catalog = vault.catalog
    with vault.snapshot():
        moment = resolve_moment(catalog, when) if isinstance(when, str) else when
        # Newest first, so that each document keeps the path from before its first rename after the moment.
        later_renames = [rename for rename in reversed(catalog.renames()) if rename.commit > moment.commit]
        earlier_paths = {rename.document: rename.path for rename in later_renames}
        files: dict[bytes, Version] = {}
        for version in catalog.all_versions():
            was_replaced = 0 < version.superseded_by <= moment.commit
            if commit_of(version.id) <= moment.commit and not was_replaced:
                path = earlier_paths.get(version.document, version.path)
                while path in files:  # two files seem to share a path only where a rename has been forgotten
                    path += b" (2)"
                files[path] = msgspec.structs.replace(version, path=path)
        directories = with_modes(catalog, directories_above(files))
        return FileTree(list(files.values()), directories, _why_incomplete(catalog, moment.time))


def resolve_moment(catalog: Catalog, when: str) -> Moment:
    """Returns the moment that the user means by a time, or by a version, which stands for the commit that made it."""
    times = commit_times(catalog)
    if not is_version_name(when):
        time = int(parse_time(when).timestamp())
        return Moment(_last_commit_by(times, time), time)
    number = int(when.partition(".")[0])
    if number > catalog.position.number:
        raise UsageError(f"There is no version {when}.", "`syncsearch history` lists a file's versions.")
    made = max((time for commit, time in times.items() if commit <= number), default=0)
    # The moment lies before every later commit, even one of the same second, which may have replaced a version that
    # is now forgotten.
    just_before_later = [time - 1 for commit, time in times.items() if commit > number]
    return Moment(number, min([made, *just_before_later]), is_version=True)


def commit_times(catalog: Catalog) -> dict[int, int]:
    """Returns the time of each commit that the catalog remembers for having stored, replaced or renamed a file."""
    times = {rename.commit: rename.time for rename in catalog.renames()}
    for version in catalog.all_versions():
        times[commit_of(version.id)] = version.stored_at
        if version.superseded_by:
            times[version.superseded_by] = version.superseded_at
    return times


def directories_above(files: Iterable[bytes]) -> set[bytes]:
    return {paths.to_bytes(directory) for path in files for directory in paths.ancestors(paths.from_bytes(path))}


def with_modes(catalog: Catalog, directories: Iterable[bytes]) -> dict[bytes, int]:
    """Returns the directories, parents first, each with its permission bits or 0."""
    modes = catalog.directory_modes_below(b"")
    return {directory: modes.get(directory, 0) for directory in sorted(directories)}


def _last_commit_by(times: dict[int, int], time: int) -> int:
    """Returns the commit after which to cut the log, so that the fewest commits are on the wrong side of `time`.

    Each commit has its own device's time, and clocks differ, so the times need not rise with the numbers.
    """
    score = best_score = best_commit = 0
    for commit in sorted(times):
        score += 1 if times[commit] <= time else -1
        if score >= best_score:
            best_score, best_commit = score, commit
    return best_commit


def _why_incomplete(catalog: Catalog, time: int) -> str:
    """Returns why the vault's files at this time are not fully known, or "" if they are."""
    consequence = "so files may be missing or have later names."
    if time < catalog.forgotten_until:
        return f"History before {_in_words(catalog.forgotten_until)} was pruned or is not fully known, {consequence}"
    for period in lost_periods(catalog):
        if period.start <= time < period.end:
            return f"The store lost some history before it was repaired at {_in_words(period.end)}, {consequence}"
    return ""


def _in_words(time: int) -> str:
    return f"{as_datetime(time * 10**9):%Y-%m-%d %H:%M} UTC"

"""Finding, by their names, the files that are in the folder and not yet in the vault.

No index has such a file, so the query is tried on each name in turn. A name must have every word of the query.
"""

import contextlib
import os
import posixpath
import stat
from collections.abc import Iterable, Iterator, Set
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from syncsearch.models import Hit, SearchResult
from syncsearch.operations.background import Background
from syncsearch.operations.device import Device
from syncsearch.operations.reporting.outlook import waiting_paths
from syncsearch.search.best.parsing import parse_leniently
from syncsearch.search.filters import Filter
from syncsearch.search.query import And, Not, Or, Query, names_only, parse, terms, wanted_terms
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.text.folding import fold

_MOST_LOOKED_AT = 5000  # so that a search stays quick while a whole folder waits
_MOST_WALKED = 200_000  # where the search has nothing better to give
_MOST_SHOWN = 5  # of a limited list, whose other places are for the files that were searched in full


def with_waiting(
    device: Device, loop: Background, result: SearchResult, text: str, limit: int | None, *, as_typed: bool = False
) -> SearchResult:
    """Returns the result with the waiting files whose names match in front. `as_typed` makes the last word a prefix.

    Without a daemon, or before its first pass, nobody knows what waits. The whole folder is then walked, but only
    for a search that has found nothing or has a notice, as it has when the store is out of reach.
    """
    engine = device.engine
    roots, most = {*waiting_paths(device, loop), *(each.path for each in engine.waiting())} - {""}, _MOST_LOOKED_AT
    if "" in engine.pending_paths and not as_typed and (result.notice or not result.hits):
        roots, most = {""}, _MOST_WALKED
    if not (roots and text.strip()):
        return result
    query = parse(text) if as_typed else parse_leniently(text).query
    if query is None or any(not term.words or term.place for term in terms(query)):  # an emoji, or `from:`
        return result
    ignore = engine.ignore()
    waiting = islice(_paths_below(Path(device.config.folder), roots, ignore), most)
    hits = _hits(device, names_only(query, last_word_is_prefix=as_typed), waiting, ignore)
    if not hits:
        return result
    shown = hits if limit is None else hits[: max(_MOST_SHOWN, limit - len(result.hits))]
    return replace(result, total=result.total + len(hits), hits=(shown + result.hits)[:limit], suggestions=[])


def _hits(device: Device, query: Query, waiting: Iterable[str], ignore: Ignore) -> list[Hit]:
    """Returns those of the paths that match, are files, and are not in the vault, newest first."""
    wanted, hits = wanted_terms(query), {}
    for path in waiting if wanted else ():
        name = fold(paths.base_name(path))
        if not any(term.pattern.search(name) for term in wanted):
            continue
        try:
            status = os.lstat(os.path.join(device.config.folder, paths.to_native(path)))
        except (OSError, ValueError):
            continue
        is_new_file = stat.S_ISREG(status.st_mode) and not device.vault.catalog.is_file(paths.to_bytes(path))
        if is_new_file and not ignore.covers(path, False) and _matches(query, path, name, status.st_mtime_ns):
            hits[path] = Hit(path, status.st_size, as_datetime(status.st_mtime_ns), True, waiting=True)
    return sorted(hits.values(), key=lambda hit: hit.mtime, reverse=True)


def _paths_below(folder: Path, roots: Set[str], ignore: Ignore) -> Iterator[str]:
    """Yields the roots, and then the files below them. A directory that was moved in is reported as one path."""
    yield from sorted(roots - {""})
    unlisted = [root for root in roots if not root or not os.path.islink(folder / paths.to_native(root))]
    while unlisted:
        directory = unlisted.pop()
        if directory == paths.MARKER or (directory and ignore.covers(directory, True)):
            continue
        # Most roots are files, and some are gone.
        with contextlib.suppress(OSError, ValueError), os.scandir(folder / paths.to_native(directory)) as entries:
            for entry in entries:
                path = posixpath.join(directory, paths.from_native(entry.name))
                if entry.is_dir(follow_symlinks=False):
                    unlisted.append(path)
                else:
                    yield path


def _matches(query: Query, path: str, folded_name: str, mtime_ns: int) -> bool:
    if isinstance(query, Not):
        return not _matches(query.part, path, folded_name, mtime_ns)
    if isinstance(query, And):
        return all(_matches(part, path, folded_name, mtime_ns) for part in query.parts)
    if isinstance(query, Or):
        return any(_matches(part, path, folded_name, mtime_ns) for part in query.parts)
    if isinstance(query, Filter):
        return query.accepts(path, mtime_ns)
    return query.pattern.search(folded_name) is not None

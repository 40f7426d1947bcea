"""The names of conflict copies."""

import datetime
import itertools
import posixpath
import re
from collections.abc import Callable

from syncsearch.system import paths
from syncsearch.vault.state.catalog import Catalog

_LONGEST_NAME = 255  # bytes, on every common file system
_LABEL = re.compile(
    r" \(conflict from [^/]+ \d{4}-\d\d-\d\d(?: \d+)?\)(?=[^/]*$)|-conflict-from-[\w-]*-\d{4}-\d\d-\d\d(?:-\d+)?$"
)
_IN_REPOSITORY = re.compile(r"\.git/|(^|/)refs/(heads|tags|remotes)/")


def conflict_name(path: str, device: str, is_taken: Callable[[str], bool]) -> str:
    """`a/b.txt` becomes `a/b (conflict from laptop 2026-01-02).txt`.

    Git refuses spaces in a branch's name and knows its files by their ends, so there `main` becomes
    `main-conflict-from-laptop-2026-01-02`: a branch that keeps the other device's commits.
    """
    directory, name = posixpath.split(path)
    stem, extension = posixpath.splitext(name)
    if len(paths.to_bytes(extension)) > 32:
        stem, extension = name, ""
    portable_device = re.sub(r"[^\w. -]", "-", device)[:32]
    for attempt in itertools.count(1):
        number = f" {attempt}" if attempt > 1 else ""
        ending = f" (conflict from {portable_device} {datetime.date.today()}{number}){extension}"
        if _IN_REPOSITORY.search(path):
            stem, ending = name, re.sub(r"\W", "-", f" conflict from {portable_device} {datetime.date.today()}{number}")
        while len(paths.to_bytes(stem + ending)) > _LONGEST_NAME:
            stem = stem[:-1]
        candidate = posixpath.join(directory, stem + ending)
        if not is_taken(candidate):
            break
    return candidate


def conflict_copies(catalog: Catalog) -> list[tuple[str, str]]:
    """Each conflict copy in the vault, with the path that it is a copy of."""
    candidates = (file.path for file in catalog.files_of(catalog.named("conflict")))
    return sorted((path, _LABEL.sub("", path)) for path in candidates if _LABEL.search(path))


def copies_by_content(catalog: Catalog) -> dict[tuple[str, bytes], str]:
    """Each conflict copy's path, by the path that it is a copy of and its identity."""
    originals = dict(conflict_copies(catalog))
    copies = catalog.current_at(map(paths.to_bytes, originals))
    return {
        (originals[paths.from_bytes(path)], copy.content.identity): paths.from_bytes(path)
        for path, copy in copies.items()
    }

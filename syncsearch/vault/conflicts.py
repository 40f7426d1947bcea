"""Naming a conflict copy, and finding the conflict copies in the catalog by their names."""

import datetime
import posixpath
import re
from collections.abc import Callable
from typing import NamedTuple

from syncsearch.system import paths
from syncsearch.vault.state.catalog import Catalog

_LONGEST_NAME = 255  # bytes, on every common file system
_LONGEST_EXTENSION = 32  # bytes. Anything longer after the last dot is part of the name
# What `conflict_name` adds, in its usual form and in its form for git.
_LABEL = re.compile(
    r" \(conflict from [^/]+ \d{4}-\d\d-\d\d(?: \d+)?\)(?=[^/]*$)|-conflict-from-[\w-]*-\d{4}-\d\d-\d\d(?:-\d+)?$"
)
_IN_REPOSITORY = re.compile(r"\.git/|(^|/)refs/(heads|tags|remotes)/")


class CopyAndOriginal(NamedTuple):
    copy: str
    original: str


def conflict_name(path: str, device: str, is_taken: Callable[[str], bool]) -> str:
    """Returns a free path for a conflict copy: `a/b.txt` becomes `a/b (conflict from laptop 2026-01-02).txt`.

    Git refuses spaces in a branch's name and knows its files by their ends, so there `main` becomes
    `main-conflict-from-laptop-2026-01-02`: a branch that keeps the other device's commits.
    """
    portable_device = re.sub(r"[^\w. -]", "-", device)[:32]
    label = f"conflict from {portable_device} {datetime.date.today()}"
    candidate, attempt = _labelled(path, label), 1
    while is_taken(candidate):
        attempt += 1
        candidate = _labelled(path, f"{label} {attempt}")
    return candidate


def _labelled(path: str, label: str) -> str:
    """Returns the path with the label in its name. The name's stem is cut short if the whole would be too long."""
    directory, name = posixpath.split(path)
    stem, extension = posixpath.splitext(name)
    if _IN_REPOSITORY.search(path):
        stem, ending = name, re.sub(r"\W", "-", f" {label}")
    elif len(paths.to_bytes(extension)) > _LONGEST_EXTENSION:
        stem, ending = name, f" ({label})"
    else:
        ending = f" ({label}){extension}"
    while len(paths.to_bytes(stem + ending)) > _LONGEST_NAME:
        stem = stem[:-1]
    return posixpath.join(directory, stem + ending)


def original_of(path: str) -> str:
    """Returns the path that a conflict copy is a copy of. Any other path is returned as it is."""
    return _LABEL.sub("", path)


def conflict_copies(catalog: Catalog) -> list[CopyAndOriginal]:
    """Returns the path of each conflict copy in the vault, with the path that it is a copy of."""
    candidates = (file.path for file in catalog.files_of(catalog.named("conflict")))
    return sorted(CopyAndOriginal(path, original_of(path)) for path in candidates if _LABEL.search(path))


def copies_by_content(catalog: Catalog) -> dict[tuple[str, bytes], str]:
    """Returns each conflict copy's path, keyed by the path that it is a copy of and by its content's identity."""
    originals = dict(conflict_copies(catalog))
    copies = catalog.current_at(map(paths.to_bytes, originals))
    return {
        (originals[paths.from_bytes(path)], copy.content.identity): paths.from_bytes(path)
        for path, copy in copies.items()
    }

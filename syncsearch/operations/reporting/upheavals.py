"""Finding upheavals in the vault's history: a large deletion, or most files rewritten at once.

Unlike a hold, an upheaval has already reached the vault, from any device. It is shown for a week, with its undo.
"""

import os
import posixpath
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from syncsearch.models import Upheaval, UpheavalKind
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.vault.records import Version
from syncsearch.vault.state.catalog import Catalog

FEWEST_FILES = 20

_SHOWN_FOR_SECONDS = 7 * 24 * 3600
_SAME_EVENT_SECONDS = 120


class _Remembered(NamedTuple):
    inputs: tuple[object, ...]
    upheavals: list[Upheaval]


_remembered: WeakKeyDictionary[Catalog, _Remembered] = WeakKeyDictionary()


def upheavals(catalog: Catalog, folder: str) -> list[Upheaval]:
    """Returns the upheavals of the last week, newest first.

    Finding them reads every version replaced in that time, so the answer is kept until the next commit or hour.
    """
    inputs = catalog.position, int(time.time()) // 3600, folder
    known = _remembered.get(catalog)
    if not known or known.inputs != inputs:
        known = _remembered[catalog] = _Remembered(inputs, _find(catalog, folder))
    return list(known.upheavals)


def _find(catalog: Catalog, folder: str) -> list[Upheaval]:
    found = []
    for replaced in _events(catalog.superseded_since(int(time.time()) - _SHOWN_FOR_SECONDS)):
        # Each file as it was when the event began.
        before = list({version.document: version for version in reversed(replaced)}.values())
        if len(before) < FEWEST_FILES:
            continue
        now = {version.document: version for version in catalog.current_of(each.document for each in before)}
        at_path = catalog.current_at(each.path for each in before if each.document not in now)
        deleted = [each for each in before if each.document not in now and each.path not in at_path]
        rewritten = [
            each
            for each in before
            if (current := now.get(each.document) or at_path.get(each.path))
            and current.content.identity != each.content.identity
        ]
        if len(rewritten) >= FEWEST_FILES and 2 * len(rewritten) > catalog.totals()[0]:
            if not _is_a_return(catalog, rewritten):
                found.append(_describe(UpheavalKind.REWRITTEN, rewritten + deleted, catalog, folder))
        elif len(deleted) >= FEWEST_FILES:
            found.append(_describe(UpheavalKind.DELETED, deleted, catalog, folder))
    return found[::-1]


def _events(versions: Sequence[Version]) -> Iterator[list[Version]]:
    """Groups replaced versions into events, which end at a pause of two minutes."""
    event: list[Version] = []
    for version in sorted(versions, key=lambda each: each.superseded_by):
        if event and abs(version.superseded_at - event[-1].superseded_at) > _SAME_EVENT_SECONDS:
            yield event
            event = []
        event.append(version)
    yield event


def _is_a_return(catalog: Catalog, rewritten: Sequence[Version]) -> bool:
    """Returns whether a sample of the files has gone back to earlier bytes, as it has after an upheaval is undone."""
    histories = [catalog.history(version.path) for version in rewritten[:FEWEST_FILES]]
    return all(
        any(each.content.identity == newest.content.identity for each in earlier) for newest, *earlier in histories
    )


def _describe(kind: UpheavalKind, versions: Sequence[Version], catalog: Catalog, folder: str) -> Upheaval:
    """Returns the upheaval that replaced these versions, with the directory and the moment to go back to."""
    first = min(versions, key=lambda version: version.superseded_by)
    commit = first.superseded_by
    places = [version.path for version in versions]
    if kind == UpheavalKind.REWRITTEN:  # Ransomware renames files too, perhaps before it rewrites them.
        documents = {version.document for version in versions}
        for rename in catalog.renames():
            if rename.document in documents and rename.time >= first.superseded_at - _SAME_EVENT_SECONDS:
                commit = min(commit, rename.commit)
                places.append(rename.path)
    path = posixpath.commonpath([paths.parent(paths.from_bytes(place)) for place in places])
    before = f"{commit - 1}.0"
    verb, flag = ("undelete", "--since") if kind == UpheavalKind.DELETED else ("revert", "--to")
    line = f"syncsearch {verb} {paths.for_shell(os.path.join(folder, paths.to_native(path)))} {flag} {before}"
    return Upheaval(kind, len(versions), as_datetime(first.superseded_at * 10**9), path, before, line)

"""A store that another program syncs has no put-if-absent: two devices can win one slot, and one gets renamed."""

import contextlib
import os
import re
from pathlib import Path
from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError
from syncsearch.store import is_directory
from syncsearch.vault.history.slots import Log, Slot, same_commit

_DIRECTORY = re.compile(r"(\d{9})(.*)", re.DOTALL)
_SLOT = re.compile(r"(\d{3}).*", re.DOTALL)
_RENAMED_SLOT = re.compile(r"(\d{3}).+", re.DOTALL)


class ConflictCopy(NamedTuple):
    file: Path
    slot: Slot


def conflict_copies(location: str, log: Log, first: int = 1) -> list[ConflictCopy]:
    """Commits of this vault that lie beside a slot, from about `first` on, and are not the commit in that slot."""
    copies = []
    for directory, thousands in _matching(Path(location, "log"), _DIRECTORY) if is_directory(location) else ():
        if int(thousands[1]) < first // 1000:
            continue
        for file, units in _matching(directory, _SLOT if thousands[2] else _RENAMED_SLOT):
            with contextlib.suppress(OSError, IntegrityError):
                slot = log.decode(int(thousands[1] + units[1]), memoryview(file.read_bytes()))
                if not log.exists(slot.number) or not same_commit(log.read_header(slot.number).digest, slot.digest):
                    copies.append(ConflictCopy(file, slot))
    return copies


def require_no_fork(location: str, log: Log, first: int) -> None:
    if copies := conflict_copies(location, log, first):
        raise IntegrityError(
            f"Two devices wrote commit {copies[0].slot.number}, and a program that syncs the store kept one of them"
            " as a conflict copy.",
            "`syncsearch repair` keeps the files of both. Then `syncsearch move-store` to a place that nothing syncs.",
            kind=ErrorKind.FORKED,
        )


def _matching(directory: Path, pattern: re.Pattern[str]) -> list[tuple[Path, re.Match[str]]]:
    try:
        matches = filter(None, map(pattern.fullmatch, os.listdir(directory)))
    except OSError:
        return []
    return [(directory / match[0], match) for match in sorted(matches, key=lambda match: match[0])]

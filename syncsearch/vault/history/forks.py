"""Finding a forked log in a store that another program syncs.

Such a store has no put-if-absent: two devices can each write slot 7 in their own copy. The program then keeps one of
the files under another name, such as `log/000000000/007 (conflicted copy)`, or renames the whole directory.
"""

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from syncsearch.errors import ErrorKind, IntegrityError
from syncsearch.store import is_directory
from syncsearch.vault.history.slots import Log, Slot, same_commit

# The number in a name of the log, and whatever a sync program has added to it.
_DIRECTORY = re.compile(r"(?P<number>\d{9})(?P<addition>.*)", re.DOTALL)
_SLOT = re.compile(r"(?P<number>\d{3})(?P<addition>.*)", re.DOTALL)


class ConflictCopy(NamedTuple):
    file: Path
    slot: Slot


def conflict_copies(location: str, log: Log, first: int = 1) -> list[ConflictCopy]:
    """Returns the renamed slot files that hold a commit of this vault which is not the one in the log.

    It skips the directories of slots before `first`. A bucket has no conflict copies.
    """
    if not is_directory(location):
        return []
    copies = []
    for file, number in _renamed_slots(Path(location, "log"), first):
        with contextlib.suppress(OSError, IntegrityError):
            slot = log.decode(number, memoryview(file.read_bytes()))
            if not log.exists(number) or not same_commit(log.read_header(number).digest, slot.digest):
                copies.append(ConflictCopy(file, slot))
    return copies


def _renamed_slots(log_directory: Path, first: int) -> Iterator[tuple[Path, int]]:
    """Yields each slot's file that has an addition to its name, or to its directory's, with the slot's number."""
    for directory, thousands in _matching(log_directory, _DIRECTORY):
        if int(thousands["number"]) >= first // 1000:
            for file, units in _matching(directory, _SLOT):
                if thousands["addition"] or units["addition"]:
                    yield file, int(thousands["number"] + units["number"])


def require_no_fork(location: str, log: Log, first: int) -> None:
    if copies := conflict_copies(location, log, first):
        raise IntegrityError(
            f"Two devices wrote commit {copies[0].slot.number}, and a program that syncs the store kept one of them"
            " as a conflict copy.",
            "A repair keeps the files of both. Afterwards, move the store to a place that nothing syncs."
            " Run `syncsearch repair`, and then `syncsearch move-store`.",
            kind=ErrorKind.FORKED,
        )


def _matching(directory: Path, pattern: re.Pattern[str]) -> list[tuple[Path, re.Match[str]]]:
    """Returns the entries whose names match, in order, each with its match. An unreadable directory has none."""
    try:
        names = sorted(os.listdir(directory))
    except OSError:
        return []
    return [(directory / name, match) for name in names if (match := pattern.fullmatch(name))]

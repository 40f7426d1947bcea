"""Notes that the user has seen enough of. They are remembered in the sealed state, since they name files."""

import hashlib
from collections.abc import Iterable

from msgspec.structs import replace

from syncsearch.models import Problem, ProblemKind, Status, Upheaval
from syncsearch.vault.state.database import Database

_SETTING = "dismissed"
_MOST_KEPT = 100_000
_NOTES = (ProblemKind.SKIPPED, ProblemKind.UNINDEXED)


def _digest(note: Problem | Upheaval) -> bytes:
    """Returns what a note is remembered by. It comes back if its reason changes, or if more files go."""
    facts = (note.path, note.reason) if isinstance(note, Problem) else (note.before, note.files)
    return hashlib.sha256(ascii(facts).encode()).digest()[:8]


def dismiss(database: Database, notes: Iterable[Problem | Upheaval]) -> None:
    """Remembers the notes, forgetting the oldest beyond a limit."""
    with database.transaction():
        digests = dict.fromkeys([*database.setting(_SETTING, list[bytes], []), *map(_digest, notes)])
        database.set_setting(_SETTING, list(digests)[-_MOST_KEPT:])


def with_dismissals(database: Database, status: Status) -> Status:
    """Returns the status with `dismissed` set on each note that the user has dismissed."""
    if not (known := set(database.setting(_SETTING, list[bytes], []))):
        return status

    def marked(problems: list[Problem]) -> list[Problem]:
        return [replace(each, dismissed=each.kind in _NOTES and _digest(each) in known) for each in problems]

    return replace(
        status,
        problems=marked(status.problems),
        unindexed=marked(status.unindexed),
        upheavals=[replace(each, dismissed=_digest(each) in known) for each in status.upheavals],
    )

"""Changes that sync holds back until the user answers, and whatever else a pass has left undone."""

from datetime import datetime

from msgspec import Struct

from syncsearch.errors import OpenEnum
from syncsearch.models.outcomes import ProblemKind


class HoldKind(OpenEnum):
    """Why changes are held."""

    DELETIONS = "deletions"  # most files vanished
    OLD_VERSIONS = "old-versions"  # a directory looks put back from a backup


class HoldAnswer(OpenEnum):
    """What the user wants done with held changes."""

    ALLOW = "allow"  # send them to the vault
    RESTORE = "restore"  # take them back, so that the folder has the vault's files again


class Hold(Struct, frozen=True, kw_only=True):
    """Changes in this device's folder that look like an accident, and stay out of the vault until the user answers."""

    id: int  # never used for another hold
    kind: HoldKind
    path: str  # the directory that has them all
    files: int
    sent: int  # deletions that reached the vault before the hold began; taking it back restores them too
    examples: list[str]
    since: datetime
    reason: str


class Waiting(Struct, frozen=True):
    """A path that the last pass left unsynced."""

    path: str
    size: int  # 0 if it is not known
    reason: str
    kind: ProblemKind

"""What a command did, and what it could not do."""

from msgspec import Struct

from syncsearch.errors import ErrorKind, OpenEnum


class ProblemKind(OpenEnum):
    """What has become of the path that a Problem names."""

    FAILED = "failed"  # it could not be synced
    HELD = "held"  # its change waits for the user's answer
    CONFLICT = "conflict"  # it is a conflict copy
    SKIPPED = "skipped"  # it is left out on purpose, or the problem is only a note
    WAITING = "waiting"  # it will be synced without the user's help
    UNINDEXED = "unindexed"  # it is stored, but can be found only by its name
    DAMAGED = "damaged"  # its data in the store cannot be read


class Problem(Struct, frozen=True):
    """Something to tell the user about one path. The path "" stands for the whole vault."""

    path: str
    reason: str
    kind: ProblemKind
    error: ErrorKind = ErrorKind.NONE  # the `kind` of the error behind it, if there is one
    dismissed: bool = False


class ChangeAction(OpenEnum):
    """What was done to a file. The action is in the vault, unless its name says `here`: in this device's folder."""

    UPLOAD = "upload"
    DOWNLOAD = "download"
    RENAME = "rename"
    DELETE = "delete"
    EVICT = "evict"
    UNDELETE = "undelete"
    REVERT = "revert"
    REREAD = "reread"
    RENAME_HERE = "rename here"
    DELETE_HERE = "delete here"
    KEEP_BOTH = "keep both"  # both sides had changed, so one became a conflict copy


class Change(Struct, frozen=True, gc=False):
    """One thing that was done to one file. `target` is its new path, or that of its conflict copy."""

    action: ChangeAction
    path: str
    target: str = ""


class Estimate(Struct, frozen=True):
    """What the uploads would take on AWS, at list prices."""

    requests: int
    seconds: float
    dollars: float
    monthly_dollars: float


class Outcome(Struct, frozen=True):
    """What a command did to files, or with `dry_run` would do, and what it could not do."""

    changes: list[Change] = []
    problems: list[Problem] = []
    estimate: Estimate | None = None

    @property
    def complete(self) -> bool:
        """Whether all the work was done, so that the problems are only notes."""
        notes = (ProblemKind.SKIPPED, ProblemKind.CONFLICT, ProblemKind.UNINDEXED)
        return all(problem.kind in notes for problem in self.problems)


class Checkup(Struct, frozen=True):
    """The result of `verify` or `repair`: what was checked or mended, and the damage that remains."""

    notes: list[str]
    problems: list[Problem]


class Pruned(Struct, frozen=True):
    """How much a prune removed, or with `dry_run` would remove."""

    versions: int
    packs: int
    commits: int
    reclaimed: int  # bytes
    unclaimed: int = 0  # bytes that no commit names and that were kept, since a device may yet put them back

"""Why one file cannot be synced now. Each is an OSError, so that it stops no other file."""

import errno

from syncsearch.models import Problem, ProblemKind
from syncsearch.system.renaming import is_in_use

ELSEWHERE = "Another program keeps its bytes in the cloud, so it is not read. A stored version stays in the vault."
OPEN_ELSEWHERE = "Another program has it open. It is synced once that program closes it."

_UNUSABLE_NAME = (errno.ENAMETOOLONG, errno.EILSEQ, errno.EINVAL)


class ChangedError(OSError):
    """The file is not as it was when it was looked at."""

    def __init__(self) -> None:
        super().__init__(errno.EAGAIN, "It changed while it was being synced, and will be tried again")


class InUseError(OSError):
    """A program has to finish with the file first."""

    def __init__(self, reason: str) -> None:
        super().__init__(errno.EAGAIN, reason.rstrip("."))


class CannotHoldError(OSError):
    """This device cannot have a file at that path."""

    def __init__(self, reason: str) -> None:
        super().__init__(errno.EINVAL, reason.rstrip("."))


class OtherSpellingError(CannotHoldError):
    """The disk takes the name for that of another file."""

    def __init__(self) -> None:
        super().__init__("Another name here differs from it only in case or accents, and this disk cannot hold both.")


def problem_from(path: str, error: OSError, *, downloading: bool = False) -> Problem:
    """Returns what to tell the user about an error that one file met.

    A file that is in use, has changed or has gone only waits. A download whose name this disk refuses is skipped.
    Anything else is a failure.
    """
    if is_in_use(error):
        return Problem(path, OPEN_ELSEWHERE, ProblemKind.WAITING)
    reason = f"{error.strerror or error}."
    if isinstance(error, InUseError):
        return Problem(path, reason, ProblemKind.WAITING)
    if error.errno in (errno.EAGAIN, errno.ENOENT):
        return Problem(path, f"{ChangedError().strerror}.", ProblemKind.WAITING)
    if downloading and error.errno in _UNUSABLE_NAME:
        return Problem(path, f"It stays online-only. {reason}", ProblemKind.SKIPPED)
    return Problem(path, reason, ProblemKind.FAILED)

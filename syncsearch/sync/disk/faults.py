"""Why one file cannot be synced now. Each is an OSError, so that it stops no other file."""

import errno

from syncsearch.models import Problem, ProblemKind
from syncsearch.system.renaming import is_in_use

ELSEWHERE = "Another program keeps its bytes in the cloud, so it is not read. A stored version stays in the vault."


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
    def __init__(self) -> None:
        super().__init__("Another name here differs from it only in case or accents, and this disk cannot hold both.")


def problem_from(path: str, error: OSError, *, downloading: bool = False) -> Problem:
    if is_in_use(error):
        return Problem(path, "Another program has it open. It is synced once that closes it.", ProblemKind.WAITING)
    if error.errno in (errno.EAGAIN, errno.ENOENT):
        return Problem(
            path, f"{(error if isinstance(error, InUseError) else ChangedError()).strerror}.", ProblemKind.WAITING
        )
    reason = f"{error.strerror or error}."
    if downloading and error.errno in (errno.ENAMETOOLONG, errno.EILSEQ, errno.EINVAL):
        return Problem(path, f"It stays online-only. {reason}", ProblemKind.SKIPPED)
    return Problem(path, reason, ProblemKind.FAILED)

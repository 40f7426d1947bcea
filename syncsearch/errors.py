"""Every error a user can meet: what happened, what to do next, and the command's exit code."""

UNEXPECTED_EXIT_CODE = 70


class SyncSearchError(Exception):
    """The base of all errors. `cause` and `advice` are whole sentences."""

    exit_code = 2

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(cause, advice)
        self.cause = cause
        self.advice = advice

    def __str__(self) -> str:
        return f"{self.cause} {self.advice}".strip()


class UsageError(SyncSearchError):
    """A bad argument, path or configuration."""


class QueryError(UsageError):
    """A query that cannot be read. `position` is the index of the offending character."""

    def __init__(self, cause: str, advice: str = "", position: int = 0) -> None:
        super().__init__(cause, advice)
        self.position = position


class NoVaultError(UsageError):
    """This home has not been set up yet."""


class BusyError(UsageError):
    """Another process owns this home and takes no requests."""


class SyncError(SyncSearchError):
    """The folder is missing, a local disk is full, or a file could not be read or written."""

    exit_code = 3


def from_os_error(error: OSError) -> SyncError:
    place = f" ({error.filename})" if error.filename else ""
    return SyncError(f"{error.strerror or error}{place}.", "Check the path, its permissions and the disk's free space.")


class CancelledError(SyncError):
    """The caller stopped the work. What was finished stays finished."""

    def __init__(self, cause: str = "Stopped before the work was done.", advice: str = "") -> None:
        super().__init__(cause, advice)


class LockedError(SyncSearchError):
    """No key is at hand, or the passphrase or recovery key is wrong."""

    exit_code = 4


class UnreachableError(SyncSearchError):
    """The store or the index cannot be reached, or refuses the request."""

    exit_code = 5


class DaemonGoneError(UnreachableError):
    """The daemon that this session was talking to has ended."""


class IntegrityError(SyncSearchError):
    """Stored data was altered, lost or rolled back."""

    exit_code = 6

    def __init__(self, cause: str, advice: str = "Run `syncsearch repair`.") -> None:
        super().__init__(cause, advice)

"""What a vault needs from storage."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError, UsageError
from syncsearch.store.speed import Limits


class ObjectMissingError(IntegrityError):
    """The store answered, and it has no such object."""

    def __init__(self, name: str) -> None:
        super().__init__(f"The store has no object {name}.")


class ArchivedError(UnreachableError):
    """The bucket has moved an object to cold storage. It is whole, and the rest of the store is within reach."""

    kind = ErrorKind.ARCHIVED

    def __init__(self, cause: str) -> None:
        advice = "Restore the archived objects to an ordinary storage class, and remove the rule that moved them."
        super().__init__(cause, advice)


class NoPutIfAbsentError(UsageError):
    """The store cannot keep two writers from both winning a name."""

    kind = ErrorKind.NEEDS_SINGLE_WRITER

    def __init__(self, cause: str) -> None:
        advice = (
            "It is safe only if a single device writes to it. `syncsearch init --single-writer` makes such a vault,"
            " and `syncsearch writer --take` turns a vault into one."
        )
        super().__init__(cause, advice)


class ObjectInfo(NamedTuple):
    """What a listing says about one object."""

    name: str
    size: int
    modified: float  # seconds since the epoch, by the store's clock
    may_be_archived: bool = False  # it is in a storage class that can be cold. Only a read can tell whether it is


class ObjectStore(Protocol):
    """Named byte strings. Names are lower-case ASCII with `/` between parts.

    Methods may be called from several threads. A write that returns is whole and durable. Any fault that
    retries do not cure, a full disk too, is an UnreachableError, after which a write may or may not have happened.
    """

    location: str
    limits: Limits  # on its speed. A directory ignores them

    def create(self, name: str, data: bytes) -> bool:
        """Writes an object unless its name exists (put-if-absent), and returns whether it did.

        False can also mean that this very call succeeded and was then retried.
        """

    def replace(self, name: str, data: bytes) -> None:
        """Writes an object atomically, whether or not the name exists."""

    def read(self, name: str, offset: int = 0, length: int | None = None) -> bytes:
        """Returns the bytes in the range, fewer or none if the object ends sooner. Raises ObjectMissingError."""

    def list(self, prefix: str, after: str = "") -> Iterator[ObjectInfo]:
        """Yields, in order, the objects whose names start with `prefix` and sort after `after`.

        The prefix is empty or ends in `/`.
        """

    def delete(self, name: str) -> None:
        """Removes the object if it is there."""

"""Tests a store before a vault relies on it.

The log is safe only where the first writer of a name wins, and new commits are found only where names are listed in
order. Servers differ in both, and some say nothing when they ignore a condition, so both are tried.
"""

import contextlib
import secrets
import threading
from collections.abc import Iterator

from syncsearch.errors import UnreachableError, UsageError
from syncsearch.store.base import NoPutIfAbsentError, ObjectMissingError, ObjectStore
from syncsearch.store.kinds import is_directory
from syncsearch.store.names import SINGLE_WRITER_MARK
from syncsearch.store.parallel import in_parallel

_NAMES = 8  # a store that lists in another order passes by chance once in 40,320 times
_START_SECONDS = 5
_CHOOSE = "Choose another, such as Amazon S3, Cloudflare R2, MinIO or a directory."


def require_fit(store: ObjectStore, *, single_writer: bool = False) -> None:
    """Raises UsageError unless the store can hold a vault.

    With `single_writer`, a server that lacks put-if-absent will do, and is marked as `remote.py` describes.
    """
    if is_directory(store.location):
        _try_second_create(store)
        return
    try:
        _require_unmarked(store)
        _try_second_create(store)
        _try_race_and_listing(store)
    except NoPutIfAbsentError:
        if not single_writer:
            raise
        store.replace(SINGLE_WRITER_MARK, b"")
        _try_race_and_listing(store)


def _require_unmarked(store: ObjectStore) -> None:
    """Refuses a marked store, whose stand-in for put-if-absent would pass the other tests."""
    with contextlib.suppress(ObjectMissingError):
        store.read(SINGLE_WRITER_MARK)
        raise NoPutIfAbsentError(
            "This store has no put-if-absent, so two devices could overwrite each other's changes."
        )


def _try_second_create(store: ObjectStore) -> None:
    name = f"probe-{secrets.token_hex(8)}"
    with _deleting(store, [name]):
        store.create(name, b"first")
        try:
            if store.create(name, b"second") or store.read(name) != b"first":
                raise _two_winners()
        except ObjectMissingError:
            raise UsageError("This store did not return an object that it had just accepted.", _CHOOSE) from None


def _try_race_and_listing(store: ObjectStore) -> None:
    """Has two writers race for each of some names, and then lists those names."""
    prefix = f"probe-{secrets.token_hex(8)}/"
    names = [f"{prefix}{number}" for number in range(_NAMES)]
    starts = {name: threading.Barrier(2) for name in names}

    def race(name: str) -> bool:
        with contextlib.suppress(threading.BrokenBarrierError):
            starts[name].wait(_START_SECONDS)
        return store.create(name, b"probe")

    with _deleting(store, names):
        entrants = [name for name in names for _ in range(2)]
        winners = [name for name, won in zip(entrants, in_parallel(race, entrants, workers=2), strict=True) if won]
        if len(set(winners)) < len(winners):
            raise _two_winners()
        store.replace(names[0], b"again")  # a server that cannot replace an object fails here
        middle = _NAMES // 2
        listed = [found.name for found in store.list(prefix)]
        listed_after = [found.name for found in store.list(prefix, after=names[middle])]
        if listed != names or listed_after != names[middle + 1 :]:
            raise UsageError(
                "This store does not list its objects in the order of their names, so devices would miss changes.",
                f"If it encrypts names itself, use a bucket where that is off. {_CHOOSE}",
            )


def _two_winners() -> NoPutIfAbsentError:
    return NoPutIfAbsentError(
        "This store ignores put-if-absent: it let two writers have one name, "
        "so two devices could overwrite each other's changes."
    )


@contextlib.contextmanager
def _deleting(store: ObjectStore, names: list[str]) -> Iterator[None]:
    """Deletes the names after the block. A store that is out of reach keeps them, which harms nothing."""
    try:
        yield
    finally:
        with contextlib.suppress(UnreachableError):
            list(in_parallel(store.delete, names))

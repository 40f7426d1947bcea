"""Facts about the vault's past for which format 2 has no commit: that files were erased, and that history was lost.

Every device must learn these, even one that starts from a checkpoint which release 2.0 wrote. So each is a *mark*: a
reserved id among the retired packs of a prune commit. Every release keeps that list for ever, and one that knows
nothing of marks sees only a pack that is gone.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from syncsearch.vault.state.catalog import Catalog

# A mark has a pack id's 16 bytes: five zeros, its kind, and two numbers.
_PREFIX = bytes(5)
_NUMBER_SIZE = 5


class _Kind(IntEnum):
    ERASE = 1
    LOST_PERIOD = 2


class Period(NamedTuple):
    """A span of time in seconds since 1970. It includes `start` and not `end`."""

    start: int
    end: int


def erase_mark(commit_number: int) -> bytes:
    """Returns the mark which says that this commit forgot the versions of erased files."""
    return _encode(_Kind.ERASE, commit_number, 0)


def last_erase(catalog: Catalog) -> int:
    """Returns the number of the last commit that erased files, or 0."""
    return max((commit_number for commit_number, _ in _decode_all(catalog, _Kind.ERASE)), default=0)


def lost_period_mark(period: Period) -> bytes:
    """Returns the mark which says that the log lost commits from this period."""
    return _encode(_Kind.LOST_PERIOD, period.start, period.end)


def lost_periods(catalog: Catalog) -> list[Period]:
    return [Period(start, end) for start, end in _decode_all(catalog, _Kind.LOST_PERIOD)]


def _encode(kind: _Kind, first: int, second: int) -> bytes:
    # A clock that is set before 1970 gives a time below zero.
    return _PREFIX + bytes([kind]) + max(first, 0).to_bytes(_NUMBER_SIZE) + max(second, 0).to_bytes(_NUMBER_SIZE)


def _decode_all(catalog: Catalog, kind: _Kind) -> Iterator[tuple[int, int]]:
    prefix = _PREFIX + bytes([kind])
    for mark in catalog.retired_between(prefix, prefix + b"\xff" * 2 * _NUMBER_SIZE):
        numbers = mark.removeprefix(prefix)
        yield int.from_bytes(numbers[:_NUMBER_SIZE]), int.from_bytes(numbers[_NUMBER_SIZE:])

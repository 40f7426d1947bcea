"""Moments, as the vault stores them and as people see them."""

import re
from datetime import UTC, datetime, timedelta

from syncsearch.errors import UsageError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_AGO = re.compile(r"([0-9]{1,9}) ?([smhdw])")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 24 * 3600, "w": 7 * 24 * 3600}


def as_datetime(nanoseconds: int) -> datetime:
    # Not fromtimestamp, which on Windows refuses times before 1970.
    return _EPOCH + timedelta(seconds=nanoseconds // 10**9)


def parse_time(typed: str | datetime) -> datetime:
    """Returns the moment that a user typed, in UTC.

    It is ISO 8601, local unless it says otherwise, or a while ago: 90s, 30m, 2h, 3d or 1w.
    """
    try:
        if isinstance(typed, datetime):
            return typed.astimezone(UTC)
        if ago := _AGO.fullmatch(typed.strip().lower()):
            return datetime.now(UTC) - timedelta(seconds=int(ago[1]) * _SECONDS[ago[2]])
        return datetime.fromisoformat(typed.strip()).astimezone(UTC)
    except (ValueError, OverflowError, OSError):
        raise UsageError(
            f"{str(typed)[:80]!r} is not a time.", "Write it as 2026-01-31T18:30, or as a while ago: 30m, 2h, 3d."
        ) from None


def is_version_name(typed: str | datetime) -> bool:
    """Returns whether a user typed a version's name, such as 12.3, and not a time."""
    return isinstance(typed, str) and re.fullmatch(r"[0-9]{1,12}\.[0-9]{1,7}", typed) is not None

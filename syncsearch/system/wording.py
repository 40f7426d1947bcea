"""Numbers, sizes and times as messages spell them."""

import contextlib
from datetime import datetime


def count(number: int, noun: str) -> str:
    """Returns a number with its noun, as `1 file` or `2,000 files`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(number: float) -> str:
    """Returns a number of bytes in decimal units, as `4.2 MB`."""
    unit, *larger = "B", "kB", "MB", "GB", "TB"
    while number >= 999.5 and larger:
        number, unit = number / 1000, larger.pop(0)
    return f"{number:.{1 if number < 10 and unit != 'B' else 0}f} {unit}"


def moment(time: datetime) -> str:
    """Returns a time to the minute, in the local zone."""
    with contextlib.suppress(OSError, OverflowError, ValueError):
        time = time.astimezone()
    return f"{time:%Y-%m-%d %H:%M}"


def duration(seconds: float) -> str:
    """Returns a rough length of time, as `40 s`, `25 min` or `3 h`."""
    if seconds > 2 * 3600:
        return f"{seconds / 3600:,.0f} h"
    return f"{seconds / 60:.0f} min" if seconds > 120 else f"{max(seconds, 1):.0f} s"

"""Turns dates and words such as "last year" into stretches of local time, to compare with the files' times."""

import calendar
import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from enum import Enum
from typing import NamedTuple


class Unit(Enum):
    DAY = "d"
    WEEK = "w"
    MONTH = "m"
    YEAR = "y"


_UNIT_NAMES = {unit.name.lower(): unit for unit in Unit}
_ISO_DATE = re.compile(r"(?P<year>\d{4})(?:[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?)?")
_TIME_AGO = re.compile(r"(?P<count>\d{1,4}) ?(?P<unit>[dwmy]|(?:day|week|month|year)s?)(?: ago)?")


class Period(NamedTuple):
    first_day: date
    day_after: date

    @classmethod
    def around(cls, day: date, unit: Unit) -> "Period":
        """Returns the calendar day, week, month or year that a day is in. A week begins on Monday."""
        if unit is Unit.WEEK:
            day -= timedelta(day.weekday())
        elif unit is Unit.MONTH:
            day = day.replace(day=1)
        elif unit is Unit.YEAR:
            day = day.replace(month=1, day=1)
        return cls(day, _shifted(day, 1, unit))


def named_period(words: Sequence[str], today: date) -> Period | None:
    """Returns the period that folded words name, such as "yesterday", "last year" or "2 weeks ago", or None."""
    match words:
        case ["today"]:
            return Period.around(today, Unit.DAY)
        case ["yesterday"]:
            return Period.around(today - timedelta(1), Unit.DAY)
        case ["this", name] if name in _UNIT_NAMES:
            return Period.around(today, _UNIT_NAMES[name])
        case ["last", name] if name in _UNIT_NAMES:
            return Period.around(_shifted(today, -1, _UNIT_NAMES[name]), _UNIT_NAMES[name])
        case ["past", name] if name in _UNIT_NAMES:
            return Period(_shifted(today, -1, _UNIT_NAMES[name]), today + timedelta(1))
        case [count, name, "ago"] if re.fullmatch(r"\d{1,3}", count) and name.removesuffix("s") in _UNIT_NAMES:
            unit = _UNIT_NAMES[name.removesuffix("s")]
            return Period.around(_shifted(today, -int(count), unit), unit)
    return None


def read_day(text: str, today: date) -> date | None:
    """Returns the day that the value of `after:` or `before:` means, or None if it means none.

    `2025-01-31` is that day and `2w` the day two weeks ago. `2025` and `last-month` mean their first day.
    """
    words = re.split(r"[-_\s]+", text.lower())
    try:
        if iso := _ISO_DATE.fullmatch(text):
            return date(int(iso["year"]), int(iso["month"] or 1), int(iso["day"] or 1))
        if ago := _TIME_AGO.fullmatch(" ".join(words)):
            return _shifted(today, -int(ago["count"]), Unit(ago["unit"][0]))
    except (ValueError, OverflowError):
        return None
    period = named_period(words, today)
    return period.first_day if period else None


def midnight_ns(day: date) -> int:
    """Returns the start of a day in local time, in nanoseconds since 1970."""
    start = datetime(day.year, day.month, day.day)
    try:
        seconds = start.timestamp()
    except (OSError, OverflowError, ValueError):  # Windows knows no time zone before 1970
        seconds = (start - datetime(1970, 1, 1)).total_seconds()
    return int(seconds) * 10**9


def _shifted(day: date, count: int, unit: Unit) -> date:
    """Returns the day `count` units later. One month after 31 January is the last of February."""
    if unit in (Unit.DAY, Unit.WEEK):
        return day + timedelta(count * (7 if unit is Unit.WEEK else 1))
    months = 12 * day.year + day.month - 1 + count * (12 if unit is Unit.YEAR else 1)
    year, month = months // 12, months % 12 + 1
    return date(year, month, min(day.day, calendar.monthrange(year, month)[1]))

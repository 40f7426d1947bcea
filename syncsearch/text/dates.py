"""Reads dates as people write them: `2024-03-14`, `14.3.24`, `March 14th, 2024`, `14 de marzo`, `2024年3月`."""

import datetime
import re
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import NamedTuple

import msgspec

from syncsearch.text.folding import fold

ORDINAL_ENDINGS = ("st", "nd", "rd", "th", "er", "o")
# The small words that stand between the parts of a date.
LINKING_WORDS = ("of", "de", "del", "年", "月", "日", "년", "월", "일")

_YEAR = re.compile(r"(?:1[89]|2[01])\d\d")
_DAY = re.compile(rf"(?P<day>\d\d?)(?:{'|'.join(ORDINAL_ENDINGS)})?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_LEAP_YEAR = 2000
_YEARS_AHEAD = 15  # a year of two digits lies at most this far in the future


class Date(NamedTuple):
    """A day, a month of some year, or a day of any year."""

    year: int | None
    month: int
    day: int | None

    @property
    def is_complete(self) -> bool:
        return self.year is not None and self.day is not None


class _MonthNames(msgspec.Struct):
    """A section of months.toml."""

    full: str
    short: str = ""


@cache
def month_numbers(languages: frozenset[str] | None) -> dict[str, int]:
    """Maps folded names of months to their numbers: full names in every language, short ones in these and English.

    Other languages' short names are left out since many are ordinary words, such as Portuguese "set" and "out".
    With None for `languages`, none is left out.
    """
    table = resources.files(__package__).joinpath("months.toml").read_bytes()
    numbers = {}
    for language, names in msgspec.toml.decode(table, type=dict[str, _MonthNames]).items():
        is_used = languages is None or language in languages or language == "english"
        for months in (names.full, names.short) if is_used else (names.full,):
            for number, forms in enumerate(months.split(), start=1):
                numbers.update(dict.fromkeys(map(fold, forms.split("/")), number))
    return numbers


def read_dates(typed: str, months: Mapping[str, int]) -> list[Date]:
    """Returns each date that the whole of `typed` can mean: none for most texts, and two for `09/10/2020`."""
    words = fold(typed).split()
    if not words or words[0] in LINKING_WORDS or (words[-1] in LINKING_WORDS and words[-1].isascii()):
        return []
    if len(words) == 1 and (compact := _COMPACT.fullmatch(words[0])):
        words = list(compact.groups())
    parts = [word for word in words if word not in LINKING_WORDS]
    dates = (_as_date(dict(zip(order, parts, strict=True)), months) for order in _orders(typed, parts, months))
    return list(dict.fromkeys(date for date in dates if date))


def _orders(typed: str, parts: list[str], months: Mapping[str, int]) -> list[str]:
    """Returns the orders in which the parts may stand, as strings of y, m and d."""
    has_name = any(part in months for part in parts)
    has_year = any(map(_YEAR.fullmatch, parts))
    has_space = len(typed.split()) > 1
    if len(parts) == 3 and _YEAR.fullmatch(parts[0]):
        return ["ymd"]
    if len(parts) == 3 and (has_year or not has_space) and ":" not in typed:
        # Those who write the month first do not put points between numbers.
        return ["dmy", "mdy"] if has_name or "." not in typed else ["dmy"]
    if len(parts) == 2 and has_year and (has_name or not has_space):
        return ["ym", "my"]
    if len(parts) == 2 and has_name:
        return ["dm", "md"]
    return []


def _as_date(parts: Mapping[str, str], months: Mapping[str, int]) -> Date | None:
    """Returns the date whose year, month and day are written as parts["y"], ["m"] and ["d"], if there is one."""
    year = day = None
    if "y" in parts and (year := _year(parts["y"], may_be_short="d" in parts)) is None:
        return None
    if "d" in parts:
        if not (match := _DAY.fullmatch(parts["d"])):
            return None
        day = int(match["day"])
    month = int(parts["m"]) if re.fullmatch(r"\d\d?", parts["m"]) else months.get(parts["m"], 0)
    try:
        datetime.date(year or _LEAP_YEAR, month, 1 if day is None else day)
    except ValueError:
        return None
    return Date(year, month, day)


def _year(written: str, may_be_short: bool) -> int | None:
    if _YEAR.fullmatch(written):
        return int(written)
    if may_be_short and re.fullmatch(r"\d\d", written):
        latest = datetime.date.today().year + _YEARS_AHEAD
        return latest - (latest - int(written)) % 100
    return None

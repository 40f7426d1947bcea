"""Values and errors as the words on screen."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from PySide6.QtCore import QDate, QLocale, QTime

from syncsearch import Directory, File, Progress

Span = tuple[int, int]

# Controls and direction overrides can disguise a name, and Qt cannot hold the surrogates of one that is not UTF-8.
_UNSHOWABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_BETWEEN_SENTENCES = re.compile(r"(?<=\.) (?=[A-Z`])")


def displayable(text: str) -> str:
    """Returns text that is safe to show on one line. It keeps its length in code points, so marks still fit."""
    return _UNSHOWABLE.sub("\ufffd", text)


def error_text(error: object) -> str:
    """Returns an error or a reason without its advice for a terminal, since here a button stands in for that.

    Such advice is any sentence but the first that has something in backticks. No sentence is ever reworded.
    """
    cause, *later = _BETWEEN_SENTENCES.split(str(error))
    return displayable(" ".join([cause, *(sentence for sentence in later if "`" not in sentence)]))


def utf16_spans(text: str, spans: Iterable[Span]) -> list[Span]:
    """Converts spans of code points, which the API counts, to spans of UTF-16 units, which Qt counts."""

    def units(index: int) -> int:
        return index if text.isascii() else len(text[:index].encode("utf-16-le", "surrogatepass")) // 2

    return [(units(start), units(end)) for start, end in spans]


def name_of(path: str) -> str:
    return displayable(path.rpartition("/")[2])


def folder_of(path: str) -> str:
    return displayable(path.rpartition("/")[0]).replace("/", " › ")


def file_count(files: Iterable[File]) -> int:
    """Returns how many files these are, counting those inside the folders among them."""
    return sum(each.files if isinstance(each, Directory) else 1 for each in files)


def name_for(files: Sequence[File]) -> str:
    """Returns what a sentence calls these files and folders: one name, or "3 files"."""
    if len(files) == 1:
        return name_of(files[0].path) or "your folder"
    return counted(len(files), "item" if any(isinstance(each, Directory) for each in files) else "file")


def join_facts(*parts: str) -> str:
    """Joins the parts that are not empty with dots. A line that is too narrow drops them from the end."""
    return "  ·  ".join(filter(None, parts))


def short_path(location: str | Path) -> str:
    """Returns a location for display, with ~ for the user's home directory."""
    path = Path(location)
    return displayable(str("~" / path.relative_to(Path.home()) if path.is_relative_to(Path.home()) else location))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def size(count: int) -> str:
    if count < 1000:
        return counted(count, "byte")
    value = float(count)
    for unit in ("kB", "MB", "GB", "TB"):
        value /= 1000
        if value < 999.5 or unit == "TB":
            break
    return f"{value:.{1 if value < 9.95 else 0}f} {unit}"


def date_and_time(when: datetime, *, with_time: bool = False) -> str:
    """Returns the local date, or "Today" or "Yesterday". Those two always come with the time of day."""
    try:
        local = when.astimezone()
    except (OSError, OverflowError, ValueError):  # Windows has no local time before 1970
        local = when
    date = QDate(local.year, local.month, local.day)
    named = {0: "Today", 1: "Yesterday"}.get(date.daysTo(QDate.currentDate()))
    day = named or QLocale().toString(date, "d MMM yyyy")
    return f"{day}, {QLocale().toString(QTime(local.hour, local.minute), 'HH:mm')}" if named or with_time else day


def amount(progress: Progress) -> str:
    """Returns how far a job is, such as "3 MB of 8 MB", with its speed and the time left once those are known."""
    if not progress.total:
        return ""
    if progress.unit == "bytes":
        done = f"{size(progress.done)} of {size(progress.total)}"
        speed = f"{size(round(progress.rate))}/s" if progress.rate else ""
    else:
        done, speed = f"{progress.done:,} of {progress.total:,} {progress.unit}", ""
    return join_facts(done, speed, time_left(progress.seconds_left))


def time_left(seconds: float | None) -> str:
    if not seconds:
        return ""
    if seconds < 55:
        return "under a minute left"
    if seconds < 90 * 60:
        return f"about {counted(round(seconds / 60), 'minute')} left"
    return f"about {counted(round(seconds / 3600), 'hour')} left"

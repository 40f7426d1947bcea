"""What read a file and how far OCR has got with it, as the one string that each version keeps: `pdf/2 scans=3/40`."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple
from urllib.parse import quote, unquote

Kind = Literal["scans", "photos"]

_LABEL = re.compile(
    r"(?s)(?P<format>.*?)/(?P<version>\d+)"
    r"(?: scans=(?P<scans_done>\d+)/(?P<scans>\d+))?"
    r"(?: photos=(?P<photos_done>\d+)/(?P<photos>\d+))?"
    r"(?: text=(?P<text>\d+))?(?: unread=(?P<unread>\d+))?(?: tried=(?P<tried>\S+))?(?: as=\.(?P<suffix>\S*))?"
)


class Count(NamedTuple):
    """How many of a file's pictures OCR has been through."""

    done: int = 0
    total: int = 0

    @property
    def left(self) -> int:
        return self.total - self.done


class Label(NamedTuple):
    """The fields of that string. Those that are zero or empty are left out of it."""

    format: str
    version: int
    scans: Count = Count()  # pages of documents
    photos: Count = Count()
    text: int = 0  # this many bytes at the end of the text come from OCR
    unread: int = 0  # pictures with text that OCR could not make out
    tried: tuple[str, ...] = ()  # the marks of users' own models that have seen it
    suffix: str | None = None  # the extension that it was last read under, if it was read again after a rename

    def __str__(self) -> str:
        fields = {
            "scans": self.scans.total and "{}/{}".format(*self.scans),
            "photos": self.photos.total and "{}/{}".format(*self.photos),
            "text": self.text,
            "unread": self.unread,
            "tried": ",".join(self.tried),
            "as": "" if self.suffix is None else "." + quote(self.suffix, safe=""),
        }
        return f"{self.format}/{self.version}" + "".join(f" {name}={value}" for name, value in fields.items() if value)

    def afresh(self) -> "Label":
        """Returns the label with every picture still to be read."""
        return self._replace(scans=Count(0, self.scans.total), photos=Count(0, self.photos.total), unread=0)


@lru_cache(4096)
def parse_label(extractor: str) -> Label:
    """Parses a stored label. One in a later release's form becomes an unknown format, which nothing reads again."""
    found = _LABEL.fullmatch(extractor)
    if not found:
        return Label(extractor, 0)
    fields = found.groupdict(default="0")
    return Label(
        format=fields["format"],
        version=int(fields["version"]),
        scans=Count(int(fields["scans_done"]), int(fields["scans"])),
        photos=Count(int(fields["photos_done"]), int(fields["photos"])),
        text=int(fields["text"]),
        unread=int(fields["unread"]),
        tried=tuple(found["tried"].split(",")) if found["tried"] else (),
        suffix=None if found["suffix"] is None else unquote(found["suffix"]),
    )

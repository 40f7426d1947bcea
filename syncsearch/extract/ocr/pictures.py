"""The pictures that readers come upon in one file. They are counted always, and read when a task asks for it."""

import time
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from syncsearch.extract.label import Count, Kind, Label, parse_label
from syncsearch.extract.ocr.scripts import installation_advice

if TYPE_CHECKING:
    from PIL.Image import Image

UNAVAILABLE = "ocr-unavailable/1"
_MOSTLY_NEW = 0.7  # a share of a picture's text
_TESSERACT_FAILED = "Tesseract, which reads other scripts, did not run. Install it and its data again."


class Task(NamedTuple):
    """One more reading of a file, which keeps what OCR has found so far and may add to it."""

    label: str = ""  # of the reading before
    recognised: str = ""
    kind: Kind | None = None  # the pictures to go on with
    models: str = ""  # a directory of the user's own
    seconds: float = 0  # after which no further picture is begun


class PictureText(NamedTuple):
    text: str
    is_whole: bool  # it is about all the text that the picture shows
    tesseract_failed: bool = False


class UnavailableError(BaseException):
    """OCR cannot start. Not an Exception, so that no reader takes it for damage to the file."""


class Pictures:
    """Counts one file's pictures, and has OCR read those that the task asks for."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._before = parse_label(task.label)
        self._seen: Counter[Kind] = Counter()
        self._read: Counter[Kind] = Counter()
        self._unread = 0
        self._tesseract_failed = False
        self._deadline = 0.0
        self.recognised = task.recognised
        self.problem = ""  # holds until OCR has read the scans

    def add(self, kind: Kind, render: "Callable[[], Image]") -> None:
        """Counts a picture, and reads it if it is due and there is time. `render` is called only then.

        Readers come upon a file's pictures in the same order each time, so the count in the label says where to go on.
        """
        self._seen[kind] += 1
        if kind != self._task.kind or self._seen[kind] <= getattr(self._before, kind).done:
            return
        if self._read and time.monotonic() > self._deadline:
            return
        read_picture = _load_reader(self._task.models)
        self._deadline = self._deadline or time.monotonic() + self._task.seconds
        self._read[kind] += 1
        try:
            found = read_picture(render(), kind == "photos")
        except Exception:  # a damaged picture, or one that is too large to decode
            found = PictureText("", is_whole=False)
        self._unread += not found.is_whole
        self._tesseract_failed |= found.tesseract_failed
        self._keep(found.text)

    def _keep(self, text: str) -> None:
        """Adds a picture's text. If much of it is there already, as after a second try, only the new lines are."""
        lines = text.splitlines(keepends=True)
        known = set(self.recognised.splitlines(keepends=True))
        new = "".join(line for line in lines if line not in known)
        self.recognised += new if len(new) < _MOSTLY_NEW * len(text) else text

    def label(self, format: str, version: int) -> Label:
        """Returns the label of this reading, with OCR's progress in it."""
        before = self._before
        label = Label(
            format,
            version,
            scans=Count(before.scans.done + self._read["scans"], self._seen["scans"]),
            photos=Count(before.photos.done + self._read["photos"], self._seen["photos"]),
            text=len(self.recognised.encode()),
            unread=before.unread + self._unread,
            tried=before.tried,
        )
        if label.scans.total == before.scans.total and label.photos.total == before.photos.total:
            return label
        return label.afresh()  # a newer reader sees other pictures, so the old count means nothing

    def problem_with(self, label: Label) -> str:
        """Returns what to tell the user about the pictures of a file with this label, or ""."""
        if label.scans.left and label.scans.done and self.problem:
            return f"OCR has read {label.scans.done:,} of its {label.scans.total:,} scanned pages so far."
        if label.unread:
            which = f"{label.unread:,} of its pictures" if label.scans.total + label.photos.total > 1 else "it"
            cause = f"OCR could not make out text in {which}: it is unclear, or in a script that OCR does not know."
            return f"{cause} {_TESSERACT_FAILED if self._tesseract_failed else installation_advice()}".strip()
        return self.problem if label.scans.left or not self.recognised else ""


def _load_reader(models: str) -> "Callable[[Image, bool], PictureText]":
    """Returns the function that reads a picture. Raises UnavailableError if a library or a model does not load."""
    try:
        from syncsearch.extract.ocr.reader import PictureReader

        return PictureReader(models).read
    except Exception as error:  # about libraries and models, so it quotes nothing from the file
        cause = str(error).strip().rpartition("\n")[2].rstrip(".")
        raise UnavailableError(f"OCR could not start: {cause[:300]}.") from None

"""Reads one file's text and keywords in this process. `pool` does the same in guarded workers."""

import os
import stat
from collections import Counter
from functools import partial
from io import BytesIO
from typing import IO

from syncsearch.extract.detect import NO_FORMAT, choose_format, read_head
from syncsearch.extract.ocr.pictures import UNAVAILABLE, Task, UnavailableError
from syncsearch.extract.reading import Extraction, LimitReached, Limits, Reading
from syncsearch.text.tokens import keyword_batches
from syncsearch.text.weights import weigh

_DEFAULT_LIMITS = Limits()
_OPEN_FLAGS = os.O_RDONLY | sum(getattr(os, flag, 0) for flag in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


def extract(
    name: str, source: bytes | os.PathLike[str] | str, limits: Limits = _DEFAULT_LIMITS, task: Task | None = None
) -> Extraction:
    """Returns a file's text and keywords, given its content or its path.

    Whatever is wrong with the file becomes the result's `problem`. With a `task`, OCR goes on with the file's pictures.
    """
    reading = Reading(limits, _read_nested, task)
    format = NO_FORMAT
    try:
        with BytesIO(source) if isinstance(source, bytes) else _open_regular(source) as stream:
            head = read_head(stream.read)
            stream.seek(0)
            with reading.tolerating_damage():
                format = choose_format(name, head, reading)
                format.read(name, stream, reading)
    except UnavailableError as error:
        return Extraction(b"", b"", UNAVAILABLE, str(error))
    except LimitReached as limit:
        reading.problem = str(limit)
    except OSError as error:
        reading.problem = f"It could not be opened: {error.strerror}."
    label = reading.pictures.label(format.name, format.version)
    reading.problem = reading.problem or reading.pictures.problem_with(label)
    return _finish(reading, str(label))


def _open_regular(path: os.PathLike[str] | str) -> IO[bytes]:
    """Opens a file for reading. Raises OSError for a link, a pipe or a device."""
    # Windows has no O_NOFOLLOW, hence the first look. The second catches a swap in between.
    if stat.S_ISREG(os.lstat(path).st_mode):
        descriptor = os.open(path, _OPEN_FLAGS)
        if stat.S_ISREG(os.fstat(descriptor).st_mode):
            return open(descriptor, "rb")
        os.close(descriptor)
    raise OSError(0, "not a regular file")


def _read_nested(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Reads a file inside another. Only its start is unpacked unless it is in a format that holds text."""
    head = read_head(partial(reading.unpacked, stream))
    if (format := choose_format(name, head, reading)) is not NO_FORMAT:
        format.read(name, BytesIO(reading.whole(stream, head)), reading)


def _finish(reading: Reading, extractor: str) -> Extraction:
    """Returns the result of a reading: the readers' text, then OCR's, with their keywords and weights."""
    text = reading.text()
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if recognised := reading.pictures.recognised:
        if text and not text.endswith("\n"):
            text += "\n"
        text += recognised
    counts = _count_keywords(text, reading)
    keywords = sorted(counts)
    weights = weigh(keywords, counts, text, reading.title)
    return Extraction(
        text.encode(errors="replace"), b"\n".join(keywords), extractor, reading.problem, weights, counts.total()
    )


def _count_keywords(text: str, reading: Reading) -> Counter[bytes]:
    """Returns how often each keyword occurs, up to the limit on different keywords."""
    counts: Counter[bytes] = Counter()
    limit = reading.limits.keywords
    for batch in keyword_batches(text):
        room = limit - len(counts)
        if len(batch) > room:
            new = sorted(batch.keys() - counts)
            if len(new) > room:
                counts.update({keyword: batch[keyword] for keyword in new[:room]})
                reading.problem = f"Only {limit:,} of its different words are indexed."
                break
        counts.update(batch)
    return counts

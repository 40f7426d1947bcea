"""Reads one file's text and keywords in this process. `pool` does the same in confined workers."""

import os
from collections import Counter
from functools import partial
from io import BytesIO
from typing import IO

from syncsearch.extract.delegation import Delegate, DelegatedFormat
from syncsearch.extract.detect import NO_FORMAT, Format, choose_format, is_unconfined, read_head, suffix_of
from syncsearch.extract.files import not_opened, open_regular
from syncsearch.extract.ocr.pictures import UNAVAILABLE, Task, UnavailableError
from syncsearch.extract.reading import Extraction, LimitReached, Limits, Reading
from syncsearch.text.tokens import keyword_batches
from syncsearch.text.weights import weigh

_DEFAULT_LIMITS = Limits()


def extract(
    name: str, source: bytes | os.PathLike[str] | str, limits: Limits = _DEFAULT_LIMITS, task: Task | None = None
) -> Extraction:
    """Returns a file's text and keywords, given its content or its path."""
    try:
        with BytesIO(source) if isinstance(source, bytes) else open_regular(source) as stream:
            return extract_stream(name, stream, limits, task)
    except OSError as error:
        return not_opened(error)


def extract_stream(
    name: str, stream: IO[bytes], limits: Limits, task: Task | None, delegate: Delegate | None = None
) -> Extraction:
    """Returns the text and keywords of the file in a seekable stream.

    Whatever is wrong with the file becomes the result's `problem`. With a `task`, OCR goes on with the file's pictures.
    With `delegate`, the added formats that are not confined run elsewhere.
    """
    reading = Reading(limits, partial(_read_nested, delegate=delegate), task)
    format: Format | DelegatedFormat = NO_FORMAT
    head = read_head(stream.read)
    stream.seek(0)
    try:
        with reading.tolerating_damage():
            format = _choose(name, head, reading, delegate)
            format.read(name, stream, reading)
    except UnavailableError as error:
        return Extraction(b"", b"", UNAVAILABLE, str(error))
    except LimitReached as limit:
        reading.problem = str(limit)
    label = reading.pictures.label(format.name, format.version)
    reading.problem = reading.problem or reading.pictures.problem_with(label)
    return _finish(reading, str(label))


def _choose(name: str, head: bytes, reading: Reading, delegate: Delegate | None) -> Format | DelegatedFormat:
    if delegate and head and is_unconfined(suffix_of(name)):
        return DelegatedFormat(delegate)
    return choose_format(name, head, reading)


def _read_nested(name: str, stream: IO[bytes], reading: Reading, delegate: Delegate | None) -> None:
    """Reads a file inside another. Only its start is unpacked unless it is in a format that holds text."""
    head = read_head(partial(reading.unpacked, stream))
    if (format := _choose(name, head, reading, delegate)) is not NO_FORMAT:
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

"""The messages between the pool and a worker. Lengths and bytes only, since a worker reads hostile files."""

import json
import struct
from collections.abc import Sequence
from typing import IO

from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.reading import Extraction, Limits

READY = b"syncsearch-extractor-3\n"
EXIT_OUT_OF_MEMORY = 86

_LIMITS = struct.Struct("<2d6Q")
_COUNT = struct.Struct("<I")
_REQUEST = struct.Struct("<?IQI")  # whether the source is a path; lengths of name, source and task
_REPLY = struct.Struct("<?QIIHHI")  # whether the text is the source itself; its words; lengths of the five fields

Request = tuple[str, bytes | str, Task | None]  # a name, the content or a path, and what OCR is to do


def _exactly(stream: IO[bytes], size: int) -> bytes:
    """Returns the next `size` bytes. Raises EOFError if the other side has gone."""
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data


def encode_limits(limits: Limits) -> bytes:
    return _LIMITS.pack(*limits)


def read_limits(stream: IO[bytes]) -> Limits:
    return Limits(*_LIMITS.unpack(_exactly(stream, _LIMITS.size)))


def encode_requests(requests: Sequence[Request]) -> bytes:
    pieces = [_COUNT.pack(len(requests))]
    for name, source, task in requests:
        encoded_name = name.encode(errors="surrogatepass")
        body = source.encode(errors="surrogatepass") if isinstance(source, str) else source
        fields = encoded_name, body, json.dumps(task).encode() if task else b""
        pieces += _REQUEST.pack(isinstance(source, str), *map(len, fields)), *fields
    return b"".join(pieces)


def read_requests(stream: IO[bytes]) -> list[Request]:
    requests: list[Request] = []
    for _ in range(*_COUNT.unpack(_exactly(stream, _COUNT.size))):
        is_path, *sizes = _REQUEST.unpack(_exactly(stream, _REQUEST.size))
        name, body, task = (_exactly(stream, size) for size in sizes)
        source = body.decode(errors="surrogatepass") if is_path else body
        requests.append((name.decode(errors="surrogatepass"), source, Task(*json.loads(task)) if task else None))
    return requests


def encode_reply(extraction: Extraction, source: bytes | str) -> bytes:
    """Encodes a result. The text is left out if it is the file itself, as it mostly is, which the pool still holds."""
    unchanged = isinstance(source, bytes) and extraction.text == source
    fields = (
        b"" if unchanged else extraction.text,
        extraction.keywords,
        extraction.extractor.encode(errors="replace"),
        extraction.problem[:1000].encode(errors="replace"),
        extraction.weights,
    )
    return b"".join((_REPLY.pack(unchanged, extraction.words, *map(len, fields)), *fields))


def read_reply(stream: IO[bytes], source: bytes | str) -> Extraction:
    """Reads the result for `source`, the file that was sent."""
    unchanged, words, *sizes = _REPLY.unpack(_exactly(stream, _REPLY.size))
    text, keywords, extractor, problem, weights = (_exactly(stream, size) for size in sizes)
    if unchanged and isinstance(source, bytes):
        text = source
    return Extraction(
        text, keywords, extractor.decode(errors="replace"), problem.decode(errors="replace"), weights, words
    )

"""The messages between the pool and a worker.

    pool                             worker
    Setup                      ->
                               <-    READY, and what it could not give up
    a batch of Requests        ->
                               <-    BlockRequest (only for a file that is not sent whole)
    the block                  ->
                               <-    Extraction, for each request in turn

A worker reads hostile files, so the pool decodes nothing from it but lengths and bytes.
"""

import json
import struct
from collections.abc import Sequence
from typing import IO, NamedTuple

from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.reading import Extraction, Limits

READY = b"syncsearch-extractor-4\n"
BLOCK_SIZE = 256 * 1024

# The first byte of each message after the set-up.
_BATCH, _BLOCK, _BLOCK_REQUEST, _RESULT = b"B", b"b", b"?", b"R"
_NUMBER = struct.Struct("<Q")
_REQUEST = struct.Struct("<?Q")  # whether the content follows, and the file's size
_RESULT_HEADER = struct.Struct("<?QIIHHI")  # whether the text is the file itself; its words; lengths of the five fields
_LONGEST_PROBLEM = 1000


class Setup(NamedTuple):
    limits: Limits
    model_directories: Sequence[str]  # the user's own, which the worker must be able to read


class Request(NamedTuple):
    name: str
    size: int
    content: bytes | None  # None if the worker is to ask for it block by block
    task: Task | None


class BlockRequest(NamedTuple):
    number: int


def encode_setup(setup: Setup) -> bytes:
    return _with_length(json.dumps(setup).encode())


def read_setup(stream: IO[bytes]) -> Setup:
    limits, model_directories = json.loads(_read_with_length(stream))
    return Setup(Limits(*limits), model_directories)


def encode_batch(requests: Sequence[Request]) -> bytes:
    pieces = [_BATCH, _NUMBER.pack(len(requests))]
    for request in requests:
        pieces += [
            _with_length(request.name.encode(errors="surrogatepass")),
            _with_length(json.dumps(request.task).encode() if request.task else b""),
            _REQUEST.pack(request.content is not None, request.size),
            request.content or b"",
        ]
    return b"".join(pieces)


def encode_block(block: bytes) -> bytes:
    return _BLOCK + _with_length(block)


def read_from_pool(stream: IO[bytes]) -> list[Request] | bytes:
    """Returns the pool's next message: a batch, or a block."""
    if read_exactly(stream, 1) == _BLOCK:
        return _read_with_length(stream)
    return [_read_request(stream) for _ in range(_read_number(stream))]


def _read_request(stream: IO[bytes]) -> Request:
    name = _read_with_length(stream).decode(errors="surrogatepass")
    task = _read_with_length(stream)
    has_content, size = _REQUEST.unpack(read_exactly(stream, _REQUEST.size))
    content = read_exactly(stream, size) if has_content else None
    return Request(name, size, content, Task(*json.loads(task)) if task else None)


def encode_block_request(number: int) -> bytes:
    return _BLOCK_REQUEST + _NUMBER.pack(number)


def encode_result(extraction: Extraction, request: Request) -> bytes:
    """Encodes a result. The text is left out if it is the file itself, as it mostly is, which the pool still holds."""
    is_unchanged = extraction.text == request.content
    fields = (
        b"" if is_unchanged else extraction.text,
        extraction.keywords,
        extraction.extractor.encode(errors="replace"),
        extraction.problem[:_LONGEST_PROBLEM].encode(errors="replace"),
        extraction.weights,
    )
    return b"".join((_RESULT, _RESULT_HEADER.pack(is_unchanged, extraction.words, *map(len, fields)), *fields))


def read_from_worker(stream: IO[bytes], request: Request, most_bytes: int) -> Extraction | BlockRequest:
    """Returns the worker's next message about `request`. Raises EOFError if it has gone, or talks nonsense."""
    kind = read_exactly(stream, 1)
    if kind == _BLOCK_REQUEST:
        number = _read_number(stream)
        if request.content is not None or number * BLOCK_SIZE >= request.size:
            raise EOFError
        return BlockRequest(number)
    if kind != _RESULT:
        raise EOFError
    is_unchanged, words, *sizes = _RESULT_HEADER.unpack(read_exactly(stream, _RESULT_HEADER.size))
    if sum(sizes) > most_bytes:
        raise EOFError
    text, keywords, extractor, problem, weights = (read_exactly(stream, size) for size in sizes)
    if is_unchanged:
        text = request.content or b""
    return Extraction(
        text, keywords, extractor.decode(errors="replace"), problem.decode(errors="replace"), weights, words
    )


def read_exactly(stream: IO[bytes], size: int) -> bytes:
    """Returns the next `size` bytes. Raises EOFError if the other side has gone."""
    data = stream.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _read_number(stream: IO[bytes]) -> int:
    return int.from_bytes(read_exactly(stream, _NUMBER.size), "little")


def _with_length(data: bytes) -> bytes:
    return _NUMBER.pack(len(data)) + data


def _read_with_length(stream: IO[bytes]) -> bytes:
    return read_exactly(stream, _read_number(stream))

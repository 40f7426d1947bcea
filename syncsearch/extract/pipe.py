"""The messages between the pool and a worker.

    pool                             worker
    Setup                      ->
                               <-    READY, and what it could not give up
    a batch of Requests        ->
                               <-    BlockRequest (only for a file that is not sent whole)
    the block                  ->
                               <-    Extraction, for each request in turn

For a file in an added format that is not confined, the pool stands between the worker and a helper (see `delegation`):

    helper                           pool                             worker
                                                                <-    Delegation
                               <-    a batch of one Request
                                                                <-    CallsRequest, until it has the last batch
    CallBatch                  ->    the same CallBatch         ->

A worker reads hostile files, so the pool decodes nothing from it but lengths and bytes.
"""

import json
import struct
from collections.abc import Iterator, Sequence
from enum import Enum
from io import BytesIO
from typing import IO, NamedTuple

from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.reading import Extraction, Limits

READY = b"syncsearch-extractor-5\n"
BLOCK_SIZE = 256 * 1024

# The first byte of each message after the set-up.
_BATCH, _BLOCK, _BLOCK_REQUEST, _RESULT = b"B", b"b", b"?", b"R"
_DELEGATION, _CALLS_REQUEST, _CALL_BATCH = b"D", b"c", b"C"
_FLAG = struct.Struct("<?")
_NUMBER = struct.Struct("<Q")
_REQUEST = struct.Struct("<?Q")  # whether the content follows, and the file's size
_RESULT_HEADER = struct.Struct("<?QIIHHI")  # whether the text is the file itself; its words; lengths of the five fields
_LONGEST_PROBLEM = 1000


class Setup(NamedTuple):
    limits: Limits
    model_directories: Sequence[str]  # the user's own, which the worker must be able to read
    is_helper: bool = False


class Request(NamedTuple):
    name: str
    size: int
    content: bytes | None  # None if the worker is to ask for it block by block
    task: Task | None


class BlockRequest(NamedTuple):
    number: int


class Delegation(NamedTuple):
    """A worker's request to have a helper read a file."""

    name: str
    content: bytes | None  # of an inner file, or None for the file that the worker was given


class CallsRequest:
    """A worker's request for the next `CallBatch`."""


class CallBatch(NamedTuple):
    calls: bytes  # encoded. Only the worker decodes them
    is_last: bool


class CallKind(Enum):
    FORMAT = b"F"  # `text` is the format's name, and `data` its version in digits
    WRITE = b"W"
    NOTE = b"N"
    TITLE = b"T"
    ATTACHMENT = b"A"  # `text` is the file's name, and `data` its content
    LIMIT_REACHED = b"L"


class Call(NamedTuple):
    """One thing that an added format did in a helper."""

    kind: CallKind
    text: str
    data: bytes = b""


def encode_setup(setup: Setup) -> bytes:
    return _with_length(json.dumps(setup).encode())


def read_setup(stream: IO[bytes]) -> Setup:
    limits, model_directories, is_helper = json.loads(_read_with_length(stream))
    return Setup(Limits(*limits), model_directories, is_helper)


def encode_batch(requests: Sequence[Request]) -> bytes:
    pieces = [_BATCH, _NUMBER.pack(len(requests))]
    for request in requests:
        pieces += [
            _encode_text(request.name),
            _with_length(json.dumps(request.task).encode() if request.task else b""),
            _REQUEST.pack(request.content is not None, request.size),
            request.content or b"",
        ]
    return b"".join(pieces)


def encode_block(block: bytes) -> bytes:
    return _BLOCK + _with_length(block)


def read_from_pool(stream: IO[bytes]) -> list[Request] | bytes | CallBatch:
    """Returns the pool's next message: a batch of requests, a block, or a helper's calls."""
    kind = read_exactly(stream, 1)
    if kind == _BLOCK:
        return _read_with_length(stream)
    if kind == _CALL_BATCH:
        return _read_call_batch(stream)
    return [_read_request(stream) for _ in range(_read_number(stream))]


def _read_request(stream: IO[bytes]) -> Request:
    name = _read_text(stream)
    task = _read_with_length(stream)
    has_content, size = _REQUEST.unpack(read_exactly(stream, _REQUEST.size))
    content = read_exactly(stream, size) if has_content else None
    return Request(name, size, content, Task(*json.loads(task)) if task else None)


def encode_block_request(number: int) -> bytes:
    return _BLOCK_REQUEST + _NUMBER.pack(number)


def encode_delegation(delegation: Delegation) -> bytes:
    content = b"" if delegation.content is None else _with_length(delegation.content)
    return _DELEGATION + _encode_text(delegation.name) + _FLAG.pack(delegation.content is not None) + content


def encode_calls_request() -> bytes:
    return _CALLS_REQUEST


def encode_call_batch(batch: CallBatch) -> bytes:
    return _CALL_BATCH + _FLAG.pack(batch.is_last) + _with_length(batch.calls)


def _read_call_batch(stream: IO[bytes], most_bytes: int | None = None) -> CallBatch:
    is_last = _read_flag(stream)
    return CallBatch(_read_with_length(stream, most_bytes), is_last)


def encode_call(call: Call) -> bytes:
    return call.kind.value + _encode_text(call.text) + _with_length(call.data)


def decode_calls(calls: bytes) -> Iterator[Call]:
    stream = BytesIO(calls)
    while kind := stream.read(1):
        yield Call(CallKind(kind), _read_text(stream), _read_with_length(stream))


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


def read_from_worker(
    stream: IO[bytes], request: Request, most_bytes: int
) -> Extraction | BlockRequest | Delegation | CallsRequest | CallBatch:
    """Returns a worker's or helper's next message about `request`. Raises EOFError if it is gone, or talks nonsense."""
    kind = read_exactly(stream, 1)
    if kind == _BLOCK_REQUEST:
        number = _read_number(stream)
        if request.content is not None or number * BLOCK_SIZE >= request.size:
            raise EOFError
        return BlockRequest(number)
    if kind == _DELEGATION:
        name = _read_text(stream, most_bytes)
        return Delegation(name, _read_with_length(stream, most_bytes) if _read_flag(stream) else None)
    if kind == _CALLS_REQUEST:
        return CallsRequest()
    if kind == _CALL_BATCH:
        return _read_call_batch(stream, most_bytes)
    if kind == _RESULT:
        return _read_result(stream, request, most_bytes)
    raise EOFError


def _read_result(stream: IO[bytes], request: Request, most_bytes: int) -> Extraction:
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


def _read_with_length(stream: IO[bytes], most_bytes: int | None = None) -> bytes:
    size = _read_number(stream)
    if most_bytes is not None and size > most_bytes:
        raise EOFError
    return read_exactly(stream, size)


def _read_flag(stream: IO[bytes]) -> bool:
    return read_exactly(stream, _FLAG.size) != _FLAG.pack(False)


def _encode_text(text: str) -> bytes:
    return _with_length(text.encode(errors="surrogatepass"))


def _read_text(stream: IO[bytes], most_bytes: int | None = None) -> str:
    try:
        return _read_with_length(stream, most_bytes).decode(errors="surrogatepass")
    except UnicodeDecodeError:
        raise EOFError from None

"""Estimating what an upload will take in requests, time and money. docs/cloud.md gives the method.

Most of the cost is the index's, and that follows the number of pairs, where a pair is one keyword in one file. The
pairs are guessed from the files' names and sizes, without reading any.
"""

import math
from pathlib import PurePosixPath
from typing import NamedTuple

from syncsearch.sse.layouts import LAYOUTS
from syncsearch.sse.messages import Scheme
from syncsearch.sync.uploader import COMMIT_BYTES
from syncsearch.vault.postings import COMMIT_CHANGES, COMMIT_PAIRS

# Fitted to the Linux kernel's documentation: past the first 4 KiB, a text brings new words ever more slowly.
_PAIRS_PER_BYTE = 0.08
_FRESH_BYTES = 4096
_VOCABULARY_EXPONENT = 0.6
_MAX_TEXT_BYTES = 64_000_000
# Fitted to the same: from this many files in a commit on, ever more pairs share an entry of format 2.
_FEWEST_FILES_SHARING = 4
_SHARING_EXPONENT = -0.225

# Guesses at how much of a file is text, by its suffix. Any other file is taken to be all text.
_TEXT_SHARES = {
    suffix: share
    for share, suffixes in (
        (0.5, "htm html xhtml xml rtf eml mbox epub xlsx ods"),
        (0.2, "docx odt doc xls msg"),
        (0.05, "pdf pptx odp ppt zip"),
        (0.0, "jpg jpeg png gif webp heic tif tiff bmp ico psd raw cr2 cr3 nef arw dng"),
        (0.0, "mp3 m4a aac flac ogg opus wav mp4 m4v mov mkv avi webm wmv mts"),
        (0.0, "gz tgz bz2 xz zst 7z rar iso img dmg exe dll so dylib o a bin pyc class jar ttf otf woff woff2"),
    )
    for suffix in suffixes.split()
}

_PACK_BYTES = 32 * 2**20
_STORED_BYTES_PER_PAIR = 15  # the text record and the commit
_STORED_BYTES_PER_FILE = 300
GB = 2**30

# US dollars in us-east-1, without the free tier.
S3_PUT = 0.005 / 1000
S3_GB_MONTH = 0.023
_DYNAMODB_WRITE = 0.625 / 1e6
_DYNAMODB_GB_MONTH = 0.25
_LAMBDA_REQUEST = 0.20 / 1e6
_LAMBDA_SECOND = 1769 / 1024 * 0.0000166667

# The bytes that DynamoDB bills for an entry apart from its payload, including its own overhead of 100.
_ITEM_BYTES: dict[Scheme, int] = {"fastio": 137, "fast": 153}
_LOCAL_PAIRS_PER_SECOND: dict[Scheme, int] = {"fastio": 250_000, "fast": 200_000}
_DISK_BYTES_PER_SECOND = 100e6
_UPLINK_BYTES_PER_SECOND = 20e6 / 8


class _IndexCosts(NamedTuple):
    """How one kind of index takes entries. The defaults are a local index's, which needs no request."""

    entries_per_request: float = math.inf
    entries_per_second: float = math.inf
    on_dynamodb: bool = False


_SERVER = _IndexCosts(50_000, 60_000)
_INDEXES = {
    "http": _SERVER,
    "https": _SERVER,
    "dynamodb": _IndexCosts(25, 4000, on_dynamodb=True),  # what a new on-demand table takes
    "lambda": _IndexCosts(20_000, 4000, on_dynamodb=True),
}


class Estimate(NamedTuple):
    """The cost of an upload, or of one part of it."""

    requests: int  # that this device sends over the network
    seconds: float
    dollars: float  # once
    monthly_dollars: float


_FREE = Estimate(0, 0.0, 0.0, 0.0)


def likely_text_size(name: str, size: int) -> int:
    """Guesses the bytes of text in a file. A long text counts for less than its length, since it repeats its words."""
    text = min(size * _TEXT_SHARES.get(PurePosixPath(name).suffix[1:].lower(), 1.0), _MAX_TEXT_BYTES)
    if text > _FRESH_BYTES:
        text = _FRESH_BYTES * (text / _FRESH_BYTES) ** _VOCABULARY_EXPONENT
    return round(text)


def estimate(
    files: int,
    size: int,
    text_size: int,
    store: str,
    index: str,
    scheme: Scheme,
    format: int = 2,
    commit_pairs: int = COMMIT_PAIRS,
) -> Estimate:
    """Returns the cost of uploading `files` new files of `size` bytes in all.

    `text_size` is the sum of their likely text sizes. `store` and `index` are addresses.
    """
    if not files:
        return _FREE
    pairs = text_size * _PAIRS_PER_BYTE
    commits = min(files, math.ceil(max(pairs / commit_pairs, files / COMMIT_CHANGES, size / COMMIT_BYTES)))
    entries = pairs
    if format > 1 and files / commits > _FEWEST_FILES_SHARING:
        entries *= (files / commits / _FEWEST_FILES_SHARING) ** _SHARING_EXPONENT
    index_bytes = entries * _ITEM_BYTES[scheme] + pairs * LAYOUTS[format].operation_size
    store_bytes = size + pairs * _STORED_BYTES_PER_PAIR + files * _STORED_BYTES_PER_FILE
    local_seconds = pairs / _LOCAL_PAIRS_PER_SECOND[scheme] + size / _DISK_BYTES_PER_SECOND
    for_index = _index_part(index.partition("://")[0], entries, index_bytes, commits)
    for_store = _bucket_part(size, store_bytes, commits) if store.startswith("s3://") else _FREE
    return Estimate(
        requests=for_index.requests + for_store.requests,
        seconds=local_seconds + for_index.seconds + for_store.seconds,
        dollars=for_index.dollars + for_store.dollars,
        monthly_dollars=for_index.monthly_dollars + for_store.monthly_dollars,
    )


def _bucket_part(size: int, stored_bytes: float, commits: int) -> Estimate:
    # Each commit takes a data pack that is not full, a text pack, the log object and a listing.
    requests = size // _PACK_BYTES + 4 * commits
    seconds = stored_bytes / _UPLINK_BYTES_PER_SECOND
    return Estimate(requests, seconds, requests * S3_PUT, stored_bytes / GB * S3_GB_MONTH)


def _index_part(kind: str, entries: float, billed_bytes: float, commits: int) -> Estimate:
    costs = _INDEXES.get(kind, _IndexCosts())
    requests = commits * math.ceil(entries / commits / costs.entries_per_request)
    seconds = entries / costs.entries_per_second
    if not costs.on_dynamodb:
        return Estimate(requests, seconds, 0.0, 0.0)
    dollars = entries * _DYNAMODB_WRITE
    if kind == "lambda":
        dollars += requests * _LAMBDA_REQUEST + seconds * _LAMBDA_SECOND
    return Estimate(requests, seconds, dollars, billed_bytes / GB * _DYNAMODB_GB_MONTH)

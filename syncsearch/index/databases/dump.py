"""Lists all that an index directory holds, as its server sees it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rocksdict

from syncsearch.sse.messages import LABEL_SIZE, TOKEN_SIZE

_CACHE_VERSION_SIZE = 16


def raw_items(directory: Path) -> Iterator[tuple[bytes, bytes, bool]]:
    """Yields (key, value, is_cache) for each entry and each cache of every index in a directory.

    For an entry those are its label and masked value; for a cache, its keyword token and ids.
    """
    for path in directory.iterdir():
        rocks: Any = rocksdict.Rdict(
            str(path), rocksdict.Options(raw_mode=True), access_type=rocksdict.AccessType.read_only(False)
        )
        for key, value in rocks.items():
            if len(key) == LABEL_SIZE:
                yield key, value, False
            elif len(key) == TOKEN_SIZE + 1:
                yield key[1:], value[_CACHE_VERSION_SIZE:], True

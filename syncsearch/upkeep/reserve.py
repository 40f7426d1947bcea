"""A little space that a directory store holds back, so that a prune can still commit when the disk is full."""

import contextlib
import os

from syncsearch.errors import SyncSearchError
from syncsearch.store import is_directory
from syncsearch.store.base import ObjectStore

_NAME = "reserve"
_SIZE = 256 * 1024


def hold_reserve(store: ObjectStore) -> None:
    """Takes the space, if the store is a directory and has it to spare."""
    if is_directory(store.location):
        with contextlib.suppress(SyncSearchError):
            store.create(_NAME, os.urandom(_SIZE))  # a disk that compresses would give zeros no space


def release_reserve(store: ObjectStore) -> None:
    if is_directory(store.location):
        store.delete(_NAME)

"""Giving the system back what a large pass has left free in this process."""

import contextlib
import ctypes
import sys

from syncsearch.vault.state.database import Database


def release_memory(database: Database) -> None:
    """Empties the database's cache, and has the C library return its free pages."""
    database.drop_cached_pages()
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError):  # only glibc has it, and only glibc needs it
            ctypes.CDLL(None).malloc_trim(0)

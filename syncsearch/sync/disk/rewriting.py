"""Rewriting one of the user's own files of patterns."""

import os
from pathlib import Path

from syncsearch.errors import SyncError
from syncsearch.sync.disk import access
from syncsearch.system import durable
from syncsearch.system.renaming import patiently


def rewrite(file: Path, content: bytes) -> None:
    """Replaces or creates a file atomically and durably. It keeps its permissions."""
    try:
        with durable.staged(file.parent, [content]) as new:
            if file.exists():
                access.inherit(str(file), new, False)
            patiently(os.replace, new, file)
        durable.flush_directory(file.parent)
    except OSError as error:
        raise SyncError(f"Cannot write {file}: {error.strerror}.", "Check the folder's disk.") from None

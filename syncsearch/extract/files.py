"""Opens a file of the user's for reading its text, without following a link or waiting on a pipe."""

import os
import stat
from typing import IO

from syncsearch.extract.detect import NO_FORMAT
from syncsearch.extract.reading import Extraction

_OPEN_FLAGS = os.O_RDONLY | sum(getattr(os, flag, 0) for flag in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


def open_regular(path: os.PathLike[str] | str) -> IO[bytes]:
    """Opens a file for reading. Raises OSError for a link, a pipe or a device."""
    # Windows has no O_NOFOLLOW, hence the first look. The second catches a swap in between.
    if stat.S_ISREG(os.lstat(path).st_mode):
        descriptor = os.open(path, _OPEN_FLAGS)
        if stat.S_ISREG(os.fstat(descriptor).st_mode):
            return open(descriptor, "rb")
        os.close(descriptor)
    raise OSError(0, "not a regular file")


def not_opened(error: OSError) -> Extraction:
    """Returns the result for a file that could not be opened or read."""
    return Extraction(b"", b"", f"{NO_FORMAT.name}/{NO_FORMAT.version}", f"It could not be opened: {error.strerror}.")

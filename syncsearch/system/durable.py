"""Writes that survive a power cut. Everything that must be durable goes through here."""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from syncsearch.system.renaming import TEMPORARY_PREFIX, UNSUPPORTED, patiently, rename_if_first

# The temporary files that this process is writing. Any other is left from a crash.
being_written: set[str] = set()

_HOLE = bytes(64 * 1024)


def flush_file(descriptor: int) -> None:
    """Waits until what was written to an open file is on the disk."""
    if sys.platform == "darwin":
        import fcntl

        # On macOS fsync stops at the drive's cache. Network disks refuse the stronger call.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def flush_directory(directory: Path) -> None:
    """Makes the names in a directory durable. Windows has no such call; NTFS journals them."""
    if sys.platform != "win32":
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            flush_file(descriptor)
        except OSError as error:
            if error.errno not in UNSUPPORTED:
                raise
        finally:
            os.close(descriptor)


def make_directories(directory: Path, mode: int = 0o777) -> None:
    """Makes a directory and its missing parents, durably. `mode` is for the directory itself."""
    if not directory.is_dir():
        make_directories(directory.parent)
        directory.mkdir(mode, exist_ok=True)
        flush_directory(directory.parent)


@contextlib.contextmanager
def staged(
    directory: Path, pieces: Iterable[bytes], mode: int = 0o666, mtime_ns: int | None = None, *, sparse: bool = False
) -> Iterator[Path]:
    """Writes a complete, flushed temporary file in `directory`, and yields its path.

    The file is removed afterwards unless the caller has renamed it. With `sparse`, long runs of zeros take no space.
    """
    temporary = directory / f"{TEMPORARY_PREFIX}{secrets.token_hex(8)}.tmp"
    being_written.add(temporary.name)
    try:
        with open(temporary, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if sparse:
                write_with_holes(file, pieces)
            else:
                file.writelines(pieces)
            file.flush()
            if mtime_ns is not None:
                os.utime(temporary, ns=(mtime_ns, mtime_ns))
            flush_file(file.fileno())
        if mtime_ns is not None:
            os.utime(temporary, ns=(mtime_ns, mtime_ns))  # on Windows and SMB, closing the file set the time anew
        yield temporary
    finally:
        with contextlib.suppress(OSError):
            patiently(os.unlink, temporary)
        being_written.discard(temporary.name)


def write_with_holes(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    """Writes the pieces, but seeks over each 64 KiB of zeros."""
    ends_in_hole = False
    for piece in pieces:
        view = memoryview(piece)
        for start in range(0, len(piece), len(_HOLE)):
            ends_in_hole = piece.startswith(_HOLE, start)
            if ends_in_hole:
                file.seek(len(_HOLE), os.SEEK_CUR)
            else:
                file.write(view[start : start + len(_HOLE)])
    if ends_in_hole:
        file.truncate()  # a seek alone does not make the file longer


def write_file(
    path: Path, pieces: Iterable[bytes], *, replace: bool = True, mode: int = 0o666, mtime_ns: int | None = None
) -> None:
    """Writes a whole file or nothing. Without `replace`, an existing file raises FileExistsError."""
    with staged(path.parent, pieces, mode, mtime_ns) as temporary:
        if replace:
            patiently(os.replace, temporary, path)
        else:
            rename_if_first(temporary, path)
    flush_directory(path.parent)

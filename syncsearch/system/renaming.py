"""Renames that lose nothing, on every system and disk."""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

# Dropbox and Nextcloud both leave names of this shape alone.
TEMPORARY_PREFIX = ".~syncsearch.~"
_CLAIM = ".claim"

UNSUPPORTED = {errno.EPERM, errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EMLINK}
# Windows: a sharing or lock violation, and "access denied", which is what replacing an open file gives.
_IN_USE, _DENIED = (32, 33), 5
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8)


def is_in_use(error: OSError) -> bool:
    return getattr(error, "winerror", None) in _IN_USE


def patiently(change: Callable[..., object], *names: str | Path) -> None:
    """Rename, replace or delete. On Windows a virus scanner or an indexer holds every new file for a moment."""
    for pause in _PAUSES:
        try:
            change(*names)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in (*_IN_USE, _DENIED):
                raise
        time.sleep(pause)
    change(*names)


def rename_if_absent(source: Path, target: Path) -> None:
    """Rename a file, raising FileExistsError where a plain rename would replace the target."""
    if not _rename_atomically(source, target):
        # Other programs would heed no claim, so looking first is all that is left.
        if os.path.lexists(target):
            raise _exists(target)
        os.rename(source, target)


def rename_if_first(source: Path, target: Path) -> None:
    """The same for a temporary file, and atomic on any disk. Whoever finds the target empty calls `finish_claim`."""
    if not _rename_atomically(source, target):
        _rename_by_claim(source, target)


def _rename_atomically(source: Path, target: Path) -> bool:
    """False on a disk that has no way to, such as SMB from a Mac."""
    if sys.platform == "win32":
        patiently(os.rename, source, target)
        return True
    return _rename_exclusively(source, target) or _rename_by_link(source, target)


def _rename_exclusively(source: Path, target: Path) -> bool:
    """The kernel's own no-replace rename, which Python does not wrap. False where there is none."""
    import ctypes

    library = ctypes.CDLL(None, use_errno=True)
    old, new = os.fsencode(source), os.fsencode(target)
    if hasattr(library, "renameat2"):
        at_working_directory, no_replace = -100, 1
        failed = library.renameat2(at_working_directory, old, at_working_directory, new, no_replace)
    elif hasattr(library, "renamex_np"):
        exclusive = 4
        failed = library.renamex_np(old, new, exclusive)
    else:
        return False
    code = ctypes.get_errno()
    if failed and code not in UNSUPPORTED:
        raise OSError(code, os.strerror(code), str(target))
    return not failed


def _rename_by_link(source: Path, target: Path) -> bool:
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
        return False
    os.unlink(source)
    return True


def _rename_by_claim(source: Path, target: Path) -> None:
    """A writer renames a directory with its file to the target's claim, which fails while another's file is in that.

    Anyone may finish a claim, so a writer that dies blocks nobody and no clock is needed.
    """
    own, claim = source.with_suffix(".own"), _claim_for(target)
    own.mkdir()
    os.rename(source, own / source.name)
    has_lost = False
    try:
        while _is_vacant(target) and any(os.path.lexists(each / source.name) for each in (own, claim)):
            with _unless(errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST):
                os.rename(own, claim)
            finish_claim(target)
    finally:
        for directory in own, claim:
            with _unless(errno.ENOENT):
                os.unlink(directory / source.name)
                has_lost = True
            with contextlib.suppress(OSError):
                directory.rmdir()
    if has_lost:
        raise _exists(target)


def finish_claim(target: Path) -> None:
    """An empty file may only be keeping the place for one that is claimed."""
    claim = _claim_for(target)
    with _unless(errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST):
        for name in os.listdir(claim):
            if name.startswith(TEMPORARY_PREFIX):
                # Keeps out the devices that reach this disk in a way that needs no claim.
                with contextlib.suppress(FileExistsError):
                    target.touch(exist_ok=False)
                if _is_vacant(target):
                    os.replace(claim / name, target)
            elif not name.startswith("._"):  # macOS moves a file's attributes with it
                os.unlink(claim / name)
        claim.rmdir()


def remove_leftover(path: Path) -> None:
    """A temporary file or directory whose writer is long gone."""
    if path.suffix == _CLAIM:
        finish_claim(path.with_name(path.stem.removeprefix(TEMPORARY_PREFIX)))
    if path.is_dir():
        import shutil

        shutil.rmtree(path)
    else:
        path.unlink()


def _claim_for(target: Path) -> Path:
    return target.with_name(f"{TEMPORARY_PREFIX}{target.name}{_CLAIM}")


def _is_vacant(target: Path) -> bool:
    try:
        return not os.lstat(target).st_size
    except FileNotFoundError:
        return True


@contextlib.contextmanager
def _unless(*codes: int) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in codes:
            raise


def _exists(target: Path) -> FileExistsError:
    return FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target))

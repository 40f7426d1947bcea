"""Renames that lose nothing, on every system and disk.

A store needs "rename unless the target exists" to be atomic. Most disks offer that, as a flag of rename or as a hard
link. Where neither works, such as SMB from a Mac, writers *claim* the name, relying on one thing that every disk does:
a directory cannot be renamed onto a directory that has a file in it.

Say that A and B both want `log/7`. Each puts its finished file in a directory of its own, and renames that directory to
the claim for `log/7`. A gets there first, so B's rename fails. Then either of them *finishes* the claim, by moving the
file in it to `log/7`. B finds the target taken and its own file unused, and knows that it has lost. Since anyone may
finish a claim, a writer that dies blocks nobody and no clock is needed.
"""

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

# The ways in which a disk says that it lacks a feature.
UNSUPPORTED = {errno.EPERM, errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EMLINK}
# Windows: a sharing or lock violation, and "access denied", which is what replacing an open file gives.
_IN_USE, _DENIED = (32, 33), 5
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8)


def is_in_use(error: OSError) -> bool:
    """Returns whether Windows refused a call because another program has the file open."""
    return getattr(error, "winerror", None) in _IN_USE


def patiently(change: Callable[..., object], *names: str | Path) -> None:
    """Calls `change(*names)`, a rename, replace or delete, and retries for two seconds while the file is held.

    On Windows a virus scanner or an indexer holds every new file for a moment.
    """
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
    """Renames a file, but raises FileExistsError where a plain rename would replace the target."""
    if not _rename_atomically(source, target):
        # Other programs would heed no claim, so looking first is all that is left.
        if os.path.lexists(target):
            raise _exists(target)
        os.rename(source, target)


def rename_if_first(source: Path, target: Path) -> None:
    """Renames a temporary file unless the target exists, atomically on any disk.

    Raises FileExistsError. On a disk that needs claims the target is empty for a moment, so a reader who finds it so
    calls `finish_claim`.
    """
    if not _rename_atomically(source, target):
        _rename_by_claim(source, target)


def _rename_atomically(source: Path, target: Path) -> bool:
    """Renames unless the target exists. Returns False, having done nothing, on a disk that cannot."""
    if sys.platform == "win32":
        patiently(os.rename, source, target)
        return True
    return _rename_exclusively(source, target) or _rename_by_link(source, target)


def _rename_exclusively(source: Path, target: Path) -> bool:
    """Uses the kernel's own no-replace rename, which Python does not wrap. Returns False if there is none."""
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
    """Links the new name, which fails if it exists, and unlinks the old. Returns False if there are no links."""
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in UNSUPPORTED:
            raise
        return False
    os.unlink(source)
    return True


def _rename_by_claim(source: Path, target: Path) -> None:
    """Renames unless the target exists, by claiming the name as the module's docstring describes."""
    own, claim = source.with_suffix(".own"), _claim_for(target)
    own.mkdir()
    os.rename(source, own / source.name)
    has_lost = False  # the file is still in one of the two directories at the end, so it is not the target
    try:
        while _is_vacant(target) and any(os.path.lexists(each / source.name) for each in (own, claim)):
            with _ignoring(errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST):
                os.rename(own, claim)
            finish_claim(target)
    finally:
        for directory in own, claim:
            with _ignoring(errno.ENOENT):
                os.unlink(directory / source.name)
                has_lost = True
            with contextlib.suppress(OSError):
                directory.rmdir()
    if has_lost:
        raise _exists(target)


def finish_claim(target: Path) -> None:
    """Moves the file that has claimed `target`, if there is one, into place, and removes the claim."""
    claim = _claim_for(target)
    with _ignoring(errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST):
        for name in os.listdir(claim):
            if name.startswith(TEMPORARY_PREFIX):
                # The empty file keeps out the devices that reach this disk in a way that needs no claim.
                with contextlib.suppress(FileExistsError):
                    target.touch(exist_ok=False)
                if _is_vacant(target):
                    os.replace(claim / name, target)
            elif not name.startswith("._"):  # macOS moves a file's attributes with it
                os.unlink(claim / name)
        claim.rmdir()


def remove_leftover(path: Path) -> None:
    """Removes a temporary file or directory whose writer is long gone. A claim is finished first."""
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
    """Returns whether the target is missing, or is only the empty file that keeps a claim's place."""
    try:
        return not os.lstat(target).st_size
    except FileNotFoundError:
        return True


@contextlib.contextmanager
def _ignoring(*codes: int) -> Iterator[None]:
    """Suppresses an OSError that has one of these codes."""
    try:
        yield
    except OSError as error:
        if error.errno not in codes:
            raise


def _exists(target: Path) -> FileExistsError:
    return FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(target))

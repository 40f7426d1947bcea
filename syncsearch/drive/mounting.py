"""Mounts the drive, and follows the vault's changes until it is unmounted."""

import contextlib
import logging
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from syncsearch.api.arguments import Moment
from syncsearch.api.session import Session
from syncsearch.drive.chunks import Chunks
from syncsearch.drive.filesystem import Filesystem
from syncsearch.errors import ErrorKind, SyncError, SyncSearchError, UnreachableError, UsageError
from syncsearch.models import Tree

LOOK_SECONDS = 2.0

_INSTALL = {"darwin": "Install macFUSE or FUSE-T.", "win32": "Install WinFsp."}.get(
    sys.platform, "Install the package fuse3. On Debian and Ubuntu, `sudo apt install fuse3` does that."
)

log = logging.getLogger("syncsearch")


def _load_fuse() -> Any:
    """Returns the FUSE library, or raises UsageError to say what must be installed."""
    try:
        import mfusepy
    except ImportError:
        advice = 'Install SyncSearch with it: `pip install "PATH[mount]"`, where PATH is its checkout or wheel.'
        raise UsageError(
            "Mounting takes the extra “mount”, which is not installed.", advice, kind=ErrorKind.NO_FUSE
        ) from None
    except (OSError, AttributeError):
        raise UsageError("Mounting takes FUSE, which this system lacks.", _INSTALL, kind=ErrorKind.NO_FUSE) from None
    if sys.platform == "linux" and not os.access("/dev/fuse", os.R_OK | os.W_OK):
        advice = f"{_INSTALL} A container also needs to be given that device."
        raise UsageError("Mounting takes /dev/fuse, which this user cannot open.", advice, kind=ErrorKind.NO_FUSE)
    if sys.platform == "linux" and os.geteuid() and not (shutil.which("fusermount3") or shutil.which("fusermount")):
        raise UsageError("Mounting takes the program fusermount3.", _INSTALL, kind=ErrorKind.NO_FUSE)
    return mfusepy


def _require_vacant(place: Path, folder: Path) -> None:
    """Makes the mount point if it is missing, and raises UsageError if a drive cannot go there."""
    if Path(os.path.realpath(place)).is_relative_to(os.path.realpath(folder)):
        raise UsageError(f"{place} is in the synced folder, which would then hold itself.", "Name a place outside it.")
    try:
        if sys.platform != "win32" and not os.path.lexists(place):  # WinFsp makes the place itself
            place.mkdir(0o700)
        if os.path.lexists(place) and (os.listdir(place) or os.path.ismount(place)):
            raise UsageError(f"{place} is in use, and the drive would hide what it holds.", "Name an empty directory.")
    except OSError as error:
        advice = "Name an empty directory. If an earlier drive was killed there, `fusermount3 -u` or `umount` frees it."
        raise UsageError(f"Cannot mount at {place}: {error.strerror}.", advice) from None


def mount(session: Session, place: Path, at: Moment | None, ready: Callable[[], None]) -> None:
    """Shows the vault at `place`, and returns once it is unmounted.

    `ready` is called when it can be used. With `at`, the drive shows the vault as it was then, and does not change.
    """
    fuse = _load_fuse()
    try:
        tree = session.tree(at=at)
    except UnreachableError as error:
        tree = session.tree(at=at, refresh=False)
        log.warning("%s These are the files as this device last saw them.", error.cause)
    _require_vacant(place, session.folder)
    if tree.notice:
        log.warning(tree.notice)
    chunks, unmounted = Chunks(session.read_range, tree.chunk_size), threading.Event()
    filesystem = Filesystem(tree, chunks, ready)
    if at is None:
        threading.Thread(target=_follow, args=(session, tree, filesystem, unmounted), name="drive", daemon=True).start()
    # Without `allow_other`, the kernel lets no other user in. WinFsp takes -1 for the user who mounts.
    options = {"uid": -1, "gid": -1} if sys.platform == "win32" else {"ro": True, "attr_timeout": 0}
    try:
        fuse.FUSE(filesystem, str(place), raw_fi=True, foreground=True, fsname="syncsearch", **options)
    except RuntimeError:
        if not filesystem.was_mounted:  # or else it was ended by a signal
            raise SyncError(f"FUSE refused to mount at {place}.", "It has printed why.") from None
    finally:
        unmounted.set()
        chunks.close()


def _follow(session: Session, tree: Tree, filesystem: Filesystem, unmounted: threading.Event) -> None:
    """Keeps the drive's listing up to date until it is unmounted."""
    revision, seconds = tree.revision, 0.0
    # The longer a look takes, as for a large vault or a distant store, the less often it is taken.
    while not unmounted.wait(LOOK_SECONDS + min(50 * seconds, 8) + seconds):
        started = time.monotonic()
        with contextlib.suppress(SyncSearchError):  # the last listing stands
            if (now := session.tree(unless=revision)).revision != revision:
                filesystem.show(now)
                revision = now.revision
        seconds = time.monotonic() - started

"""What a worker gives up before it reads a byte of a user's file.

Anyone can mail the user a PDF, and native code parses it. If that code is taken over, it should find nothing to steal
and no way out: no home, no folder, no network, and not the daemon's socket, which hands out the recovery key. A
confined worker keeps its two pipes, and can read the programs and libraries that `readable` lists.

Each system has its own means, and some have too few. The worker goes on with what it could do, and `warning` tells the
user what is left open. It also names the added formats that run outside the confinement (see `extract.delegation`).
"""

import os
import sys
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

from syncsearch.extract.added import installed_formats
from syncsearch.extract.confinement.gaps import Gap
from syncsearch.extract.confinement.readable import readable_paths
from syncsearch.extract.detect import is_unconfined

if sys.platform == "win32":
    from syncsearch.extract.confinement import windows as _system
elif sys.platform == "darwin":
    from syncsearch.extract.confinement import macos as _system
else:
    from syncsearch.extract.confinement import linux as _system

__all__ = ["Gap", "confine", "hide_from_workers", "limit_memory", "record_gaps", "warning"]

_WORDS_FOR_GAP = {
    Gap.READING: "read your files",
    Gap.WRITING: "change your files",
    Gap.NETWORK: "use the network",
    Gap.OTHER_PROGRAMS: "reach your other programs",
}

_gaps_of_workers: set[Gap] = set()


def confine(memory: int, model_directories: Iterable[str] = ()) -> Gap:
    """Confines this process and its future children for good, and returns what it could not take away.

    Call it before any thread is started, because Linux confines only the calling thread and its descendants.
    """
    limit_memory(memory)
    return _system.confine(readable_paths(model_directories))


def limit_memory(memory: int) -> None:
    """Bounds this process's memory, and keeps that memory out of core dumps. A helper has no other confinement."""
    _system.limit_memory(memory)


def hide_from_workers(directory: Path) -> None:
    """Keeps workers from reading a directory on Windows. Elsewhere they can read none of the user's to begin with."""
    if sys.platform == "win32":
        _system.hide(str(directory))


def record_gaps(gaps: Gap) -> None:
    """Remembers what a worker said that it could not give up. It says so before it is handed any file."""
    _gaps_of_workers.update(gaps)


def warning(*private_directories: Path | str) -> str:
    """Returns what to tell the user about the workers' confinement, or "" if nothing is left open.

    `private_directories` are the home and the folder, which a worker can read if they lie among installed software.
    """
    return f"{_warning_about_workers(private_directories)} {_warning_about_added_formats()}".strip()


def _warning_about_workers(private_directories: Iterable[Path | str]) -> str:
    expected = _system.expected_gaps()
    left_open = [words for gap, words in _WORDS_FOR_GAP.items() if gap in expected or gap in _gaps_of_workers]
    if not left_open:
        return next(filter(None, map(_warning_about_place, private_directories)), "")
    listed = _listed(left_open)
    cause = f"This system cannot fully confine the programs that read documents: a malicious file could {listed}."
    return f"{cause} {_system.ADVICE}".strip()


def _warning_about_added_formats() -> str:
    unconfined = [
        f".{suffix} (from {added.package})" for suffix, added in installed_formats().items() if is_unconfined(suffix)
    ]
    if not unconfined:
        return ""
    return (
        f"Other packages read {_listed(sorted(unconfined))} files without confinement: "
        "a malicious file that takes over such a reader could do all that you can."
    )


def _listed(items: list[str]) -> str:
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


@lru_cache(16)
def _warning_about_place(directory: Path | str) -> str:
    resolved = Path(os.path.realpath(directory))
    if any(resolved.is_relative_to(os.path.realpath(path)) for path in readable_paths(()).contents):
        return f"{directory} lies among installed software, where a malicious file could read it. Move it elsewhere."
    return ""

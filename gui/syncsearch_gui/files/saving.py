"""Copies of several files, or of a folder, in a place that the user has chosen."""

import os
from collections.abc import Sequence
from pathlib import Path

from syncsearch import File, Progress, Session, SyncError
from syncsearch_gui.kit import wording
from syncsearch_gui.kit.notices import Report


def save_all(session: Session, chosen: Sequence[File], target: Path, report: Report) -> str:
    """Saves copies of the chosen files and folders in `target`, and returns the sentence to show.

    Nothing is replaced: a file whose name is taken is left out, and SyncError says so at the end.
    """
    wanted = []
    for each in chosen:
        # A chosen folder keeps its name and its inside, but not the directories above it.
        above = each.path.rfind("/") + 1
        wanted += [(file, target / file.path[above:]) for file in session.files(each.path, refresh=False)]
    total, done, taken = sum(file.size for file, _ in wanted), 0, []

    def advance(progress: Progress) -> None:
        report(Progress("Saving", done + progress.done, total, "bytes"))

    for file, place in wanted:
        advance(Progress(""))  # also between files, so that the job can be cancelled there
        # On Windows a name from another system can hold a drive or a backslash.
        if os.path.lexists(place) or not Path(os.path.abspath(place)).is_relative_to(target):
            taken.append(file.path)
            continue
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SyncError(f"Cannot create {place.parent}: {error.strerror}.", "Choose another place.") from None
        session.get(file.path, place, progress=advance)
        done += file.size
    saved = f"Saved {wording.counted(len(wanted) - len(taken), 'file')} in {wording.short_path(target)}."
    if taken:
        left = f"Left out {len(taken):,} whose name is taken there, such as {wording.name_of(taken[0])}."
        raise SyncError(saved, left)
    return saved

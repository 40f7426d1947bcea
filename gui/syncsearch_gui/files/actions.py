"""What can be done with files: open, show, save, keep here or not, delete, and get back."""

import sys
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QProcess, QUrl, Signal
from PySide6.QtGui import QDesktopServices

from syncsearch import (
    ChangeAction,
    DeletedFile,
    Directory,
    Erased,
    ErrorKind,
    File,
    Outcome,
    RemedyKind,
    Session,
    Status,
    SyncError,
    Upheaval,
    UpheavalKind,
    UsageError,
)
from syncsearch_gui.files import trash
from syncsearch_gui.files.conflicts import ConflictDialog, Keep
from syncsearch_gui.files.go_back import GoBackDialog
from syncsearch_gui.files.kinds import could_run
from syncsearch_gui.files.leaving_out import ExcludeDialog
from syncsearch_gui.files.saving import save_all
from syncsearch_gui.files.versions import VersionsDialog
from syncsearch_gui.kit import dialogs, tasks, wording
from syncsearch_gui.kit.notices import Activity, Report
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.preview.pane import show_large, subject_of
from syncsearch_gui.preview.viewer import Viewer
from syncsearch_gui.upkeep.outcomes import require_complete, summary
from syncsearch_gui.upkeep.remedies import Upkeep


class FileActions(QObject):
    """Runs each action as a job in `activity`, asking first where it cannot easily be undone."""

    ready = Signal(object)  # the Path of a file that was asked for, and is on this device now

    def __init__(self, session: Session, activity: Activity, *, open_files: bool = True, manage: bool = True) -> None:
        super().__init__(activity)
        self.upkeep = Upkeep(session, activity, manage=manage)
        self.upkeep.actions |= {
            RemedyKind.SETTLE: self.compare,
            RemedyKind.UNDO: self.undo,
            RemedyKind.REMOVE_STORED: self._ask_to_remove_stored,
        }
        self._session, self._activity, self._open_files, self._manages = session, activity, open_files, manage

    def open(self, path: str) -> None:
        """Downloads a file if it is online-only, and opens it."""

        def fetch_if_needed(report: Report) -> tuple[Path, bool]:
            file = self._session.folder / path
            # Only the vault knows that what lies at this path is the file, but asking would need the store.
            try:
                known = self._session.files(path, refresh=False)
            except UsageError as error:
                if error.kind != ErrorKind.USAGE or not file.exists():
                    raise
                known = []  # it is in the folder, and waits to be synced
            if not (file.exists() and all(each.local for each in known)):
                require_complete(self._session.fetch(path, progress=report))
            try:
                return file, could_run(file)
            except OSError as error:
                raise SyncError(f"{file.name} cannot be read: {error.strerror}.", "Check the folder.") from None

        self._run(f"Opening {wording.name_of(path)}", path, fetch_if_needed, lambda found: self._hand_over(*found))

    def show_in_folder(self, path: str) -> None:
        """Shows a file in the system's file manager, or else the nearest directory that is there."""

        def locate() -> tuple[Path, bool]:
            folder = self._session.folder
            file = folder / path
            nearest = next((place for place in (file, *file.parents) if place.exists()), file)
            if not nearest.is_relative_to(folder):
                raise SyncError(f"The folder {folder} is missing.", "Connect its disk, or move it back.")
            return nearest, nearest == folder

        tasks.start(self, locate, lambda found: self._reveal(*found), self.upkeep.show_error)

    def save(self, files: Sequence[File]) -> None:
        """Asks where, and saves copies of the files there."""

        def save_into(target: Path) -> None:
            work = partial(save_all, self._session, files, target)
            self._run(f"Saving {wording.name_for(files)}", target, work, self._say)

        if len(files) > 1 or isinstance(first := files[0], Directory):
            dialogs.pick_folder(self._activity, "Save copies in", save_into)
        else:
            self._save_version(first.path, first.version if isinstance(first, DeletedFile) else None)

    def keep(self, files: Sequence[File]) -> None:
        """Downloads the files, so that they are on this device."""
        self._fetch_or_evict("Downloading", files, self._session.fetch, "on this device now.")

    def free_space(self, files: Sequence[File]) -> None:
        """Makes the files online-only. It asks first if that is the whole folder."""
        state = "online-only now, and can still be found and opened."
        free = partial(self._fetch_or_evict, "Freeing up", files, self._session.evict, state)
        if files[0].path:
            free()
        else:
            consequence = "They stay in the vault. Opening one then needs the storage."
            dialogs.confirm(self._activity, "Take every file off this device?", consequence, "Free up space", free)

    def delete(self, files: Sequence[File]) -> None:
        paths, name = [each.path for each in files], wording.name_for(files)

        def remove(progress: Report) -> Outcome:
            outcome = self._session.remove(paths, progress=progress)
            self._dismiss_own_deletion(len(outcome.changes))
            return outcome

        def deleted(outcome: Outcome) -> None:
            gone = [change.path for change in outcome.changes]
            undo = [Choice("Undo", partial(self._restore, name, gone))] if gone else []
            self._activity.banner.say(f"Moved {name} to the Trash.", "good", undo)

        count = wording.counted(wording.file_count(files), "file")
        consequence = f"That takes {count} from every device. You can restore from the Trash."
        delete = partial(self._change, f"Deleting {name}", tuple(paths), remove, deleted)
        dialogs.confirm(self._activity, f"Delete {name}?", consequence, "Delete", delete)

    def exclude(self, files: Sequence[File]) -> None:
        """Asks, and then leaves the files out of the sync from now on."""
        name = wording.name_for(files)
        exclude = partial(self._exclude, name, tuple(each.path for each in files))
        ExcludeDialog(self._activity, name, exclude, are_all_here=all(each.local for each in files))

    def erase(self, files: Sequence[File]) -> None:
        """Finds out what erasing the files would destroy, asks, and then erases them with all their versions."""
        paths, name = tuple(trash.paths_in(files)), wording.name_for(files)

        def ask(planned: Erased) -> None:
            count, versions = wording.counted(len(planned.files), "file"), wording.counted(planned.versions, "version")
            consequence = (
                f"That deletes {count} from every device and forgets {versions}. Nothing goes to the Trash,"
                " and it cannot be undone."
            )
            erase = partial(self._run, f"Erasing {name}", paths, partial(work, False), finished)
            dialogs.confirm(self._activity, f"Erase {name} for good?", consequence, "Erase", erase)

        def work(dry_run: bool, report: Report) -> Erased:
            return self._session.erase(paths, dry_run=dry_run, progress=report)

        def finished(erased: Erased) -> None:
            if erased.problems:
                self._activity.banner.show_error(f"Not all of {name} could be erased. {summary(erased.problems)}")
            else:
                self._say(" ".join([f"Erased {name}.", *map(wording.error_text, erased.remains)]))

        self._run(f"Looking at the history of {name}", paths, partial(work, True), ask)

    def restore(self, files: Sequence[File]) -> None:
        self._restore(wording.name_for(files), trash.paths_in(files))

    def undo(self, before: str) -> None:
        """Undoes the upheaval that came just after the version `before`, if the status still lists it."""

        def found(status: Status) -> None:
            for upheaval in status.upheavals:
                if upheaval.before == before:
                    self._undo(upheaval)

        tasks.start(self, self._session.status, found, self.upkeep.show_error)

    def _undo(self, upheaval: Upheaval) -> None:
        """Undoes a mass deletion, or after a question a mass rewrite."""

        def done(outcome: Outcome) -> None:
            count = sum(each.action != ChangeAction.DELETE for each in outcome.changes)
            self._say(f"Brought back {wording.counted(count, 'file')}.")

        if upheaval.kind == UpheavalKind.DELETED:
            undelete = partial(self._session.undelete, upheaval.path, since=upheaval.before)
            self._change("Bringing files back", upheaval.before, undelete, done)
            return
        revert = partial(self._session.revert, upheaval.path, upheaval.before)
        consequence = "Changes since then are undone too, and newer files go to the Trash. The history keeps them all."
        question = f"Make {wording.name_of(upheaval.path) or 'your folder'} as it was before that?"
        go_back = partial(self._change, "Going back", upheaval.before, revert, done)
        dialogs.confirm(self._activity, question, consequence, "Go back", go_back)

    def preview(self, file: File, query: str, best: bool) -> None:
        show_large(
            self._activity, Viewer(self._session, self.upkeep.remedies, render=True), subject_of(file, query, best)
        )

    def show_versions(self, path: str) -> None:
        restore = partial(self._revert, path) if self._manages else None
        VersionsDialog(self._activity, self._session, path, partial(self._save_version, path), restore).open()

    def go_back(self, path: str) -> None:
        GoBackDialog(self._activity, self._session, path, partial(self._revert, path))

    def compare(self, copy: str) -> None:
        """Shows a conflict copy beside its original, and keeps the one that the user chooses."""

        def settle(keep: Keep) -> None:
            result = "Both are kept." if keep == "both" else "Settled. The copy that went is in the history."
            self._change("Settling", copy, partial(self._session.settle, copy, keep), lambda _: self._say(result))

        ConflictDialog(self._activity, self._session, copy, settle, self.open).open()

    def _ask_to_remove_stored(self, path: str) -> None:
        name = wording.name_of(path)
        question, remove = f"Move the stored copy of {name} to the Trash?", partial(self._exclude, name, (path,), True)
        dialogs.confirm(self._activity, question, "Every device keeps the copy that it has.", "Move it", remove)

    def _exclude(self, name: str, paths: tuple[str, ...], remove_stored: bool) -> None:
        def call(progress: Report) -> Outcome:
            outcome = self._session.exclude(paths, remove_stored=remove_stored, progress=progress)
            self._dismiss_own_deletion(len(outcome.changes))
            return outcome

        result = f"Stopped syncing {name}." + (" The stored copy is in the Trash." if remove_stored else "")
        self._change(f"Leaving out {name}", paths, call, lambda _: self._say(result))

    def _dismiss_own_deletion(self, count: int) -> None:
        """Dismisses the warning about a mass deletion that the user has only just confirmed."""
        if count <= 1:
            return
        for newest in self._session.status().upheavals[:1]:
            if newest.kind == UpheavalKind.DELETED and newest.files == count:
                self._session.dismiss([newest])

    def _save_version(self, path: str, version: str | None) -> None:
        def save(target: Path) -> None:
            work = partial(self._session.get, path, target, version=version)
            saved = f"Saved as {wording.short_path(target)}."
            self._run(f"Saving {name}", target, lambda report: work(progress=report), lambda _: self._say(saved))

        name = wording.name_of(path)
        dialogs.pick_target(self._activity, "Save a copy", name, save)

    def _restore(self, name: str, paths: list[str]) -> None:
        def work(report: Report) -> None:
            require_complete(trash.restore(self._session, paths, report))

        self._run(f"Restoring {name}", tuple(paths), work, lambda _: self._say(f"Restored {name}."))

    def _revert(self, path: str, moment: str | datetime) -> None:
        name = wording.name_of(path) or "your folder"
        result = f"Restored {name} as it was. What it replaced is in the history."
        self._change(
            f"Restoring {name}", path, partial(self._session.revert, path, moment), lambda _: self._say(result)
        )

    def _say(self, result: str) -> None:
        self._activity.banner.say(result, "good")

    def _run(
        self, title: str, subject: object, work: Callable[[Report], tasks.T], done: Callable[[tasks.T], object]
    ) -> None:
        self._activity.run(title, work, done, self.upkeep.show_error, subject=subject)

    def _change(
        self, title: str, subject: object, call: Callable[..., Outcome], done: Callable[[Outcome], object]
    ) -> None:
        """Runs a call of the session as a job, and treats any file that it could not handle as an error."""
        self._run(title, subject, lambda report: require_complete(call(progress=report)), done)

    def _fetch_or_evict(self, verb: str, files: Sequence[File], call: Callable[..., Outcome], state: str) -> None:
        """Runs `call` on the files' paths, and then says that they are in this `state`."""
        name, paths = wording.name_for(files), tuple(each.path for each in files)
        result = f"{name if paths[0] else name.capitalize()} {'is' if len(files) == 1 else 'are'} {state}"
        self._change(f"{verb} {name}", paths, partial(call, paths), lambda _: self._say(result))

    def _hand_over(self, file: Path, runnable: bool) -> None:
        """Announces that a file is here and, unless a host does that, opens it. A program is asked about first."""
        self.ready.emit(file)
        if self._open_files and runnable:
            dialogs.confirm(
                self._activity,
                f"Open {wording.displayable(file.name)}?",
                "This may be a program. Opening it could run it, with access to all your files.",
                "Open anyway",
                lambda: self._launch(file),
            )
        elif self._open_files:
            self._launch(file)

    def _reveal(self, place: Path, is_top: bool) -> None:
        if is_top:
            self._launch(place)
        elif sys.platform == "darwin":
            QProcess.startDetached("/usr/bin/open", ["-R", str(place)])
        elif sys.platform == "win32":
            QProcess.startDetached("explorer.exe", ["/select,", str(place)])
        else:
            self._launch(place.parent)

    def _launch(self, place: Path) -> None:
        # The URL is made from a URI, which carries the bytes of a name that is not UTF-8.
        if not QDesktopServices.openUrl(QUrl.fromEncoded(place.as_uri().encode())):
            self._activity.banner.show_error(
                f"No program on this computer opens {place.name}. Install one that does, then try again."
            )

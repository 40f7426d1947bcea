"""What can be done with a file: open it, show it, save a copy, keep it here or not, and mend the vault."""

import sys
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject, QProcess, QUrl, Signal
from PySide6.QtGui import QDesktopServices

from syncsearch import Checkup, IntegrityError, Outcome, Problem, Session, SyncError, SyncSearchError
from syncsearch_gui.kit import dialogs, tasks, wording
from syncsearch_gui.kit.notices import Activity, Report
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.search.kinds import could_run
from syncsearch_gui.search.versions import VersionsDialog


def require_complete(outcome: Outcome) -> None:
    """A file that could not be handled comes back as a problem, not as an error."""
    if not outcome.complete:
        damaged = [problem for problem in outcome.problems if problem.kind == "damaged"]
        raise (IntegrityError if damaged else SyncError)(_summary(damaged or outcome.problems), "")


def _summary(problems: list[Problem]) -> str:
    first, others = problems[0], len(problems) - 1
    text = f"{wording.name_of(first.path)}: {first.reason}" if first.path else first.reason
    return f"{text} ({wording.counted(others, 'other problem')} too.)" if others else text


class FileActions(QObject):
    ready = Signal(object)  # the Path of a file that was asked for, and is on this device now
    repaired = Signal()

    def __init__(self, session: Session, activity: Activity, *, open_files: bool = True) -> None:
        super().__init__(activity)
        self._session, self._activity, self._open_files = session, activity, open_files

    def open(self, path: str) -> None:
        def bring(report: Report) -> tuple[Path, bool]:
            file = self._session.folder / path
            # Only the vault knows that what lies at this path is the file, but asking would need the store.
            known = self._session.files(path, refresh=False)
            if not (file.exists() and all(each.local for each in known)):
                require_complete(self._session.fetch(path, progress=report))
            try:
                return file, could_run(file)
            except OSError as error:
                raise SyncError(f"{file.name} cannot be read: {error.strerror}.", "Check the folder.") from None

        self._run("Opening", path, bring, lambda found: self._hand_over(*found))

    def show_in_folder(self, path: str) -> None:
        def locate() -> tuple[Path, bool]:
            folder = self._session.folder
            file = folder / path
            nearest = next((place for place in (file, *file.parents) if place.exists()), file)
            if not nearest.is_relative_to(folder):
                raise SyncError(f"The folder {folder} is missing.", "Connect its disk, or move it back.")
            return nearest, nearest == folder

        tasks.start(self, locate, lambda found: self._reveal(*found), self.complain)

    def save_copy(self, path: str, version: str | None = None) -> None:
        def save(target: Path) -> None:
            self._run(
                "Saving",
                path,
                lambda report: self._session.get(path, target, version=version, progress=report),
                lambda _: self._activity.banner.say(f"Saved as {wording.place(target)}.", "good"),
                subject=target,
            )

        dialogs.pick_target(self._activity, "Save a copy", wording.name_of(path), save)

    def keep(self, path: str) -> None:
        self._place("Downloading", path, self._session.fetch, "is on this device now.")

    def free_space(self, path: str) -> None:
        self._place("Freeing up", path, self._session.evict, "is online-only now. You can still find and open it.")

    def delete(self, path: str) -> None:
        dialogs.confirm(
            self._activity,
            f"Delete {wording.name_of(path)}?",
            "It goes from every device. The vault keeps it as an earlier version until it is pruned.",
            "Delete",
            lambda: self._place("Deleting", path, self._session.remove, "was deleted."),
        )

    def show_versions(self, path: str) -> None:
        VersionsDialog(self._activity, self._session, path, lambda version: self.save_copy(path, version)).open()

    def repair(self, *, read_data: bool = False) -> None:
        def finished(checkup: Checkup) -> None:
            self.repaired.emit()
            if checkup.problems:
                self._activity.banner.complain(f"Some damage remains. {_summary(checkup.problems)}")
            else:
                self._activity.banner.say(wording.explained(" ".join(["Repair finished.", *checkup.notes])), "good")

        self._activity.run(
            "Repairing the vault", lambda report: self._session.repair(read_data=read_data, progress=report), finished
        )

    def complain(self, error: SyncSearchError) -> None:
        mend = [Choice("Repair", lambda: self.repair(read_data=True))] if isinstance(error, IntegrityError) else []
        self._activity.banner.say(wording.explained(error), "danger", mend)

    def _run(
        self,
        verb: str,
        path: str,
        work: Callable[[Report], tasks.T],
        done: Callable[[tasks.T], object],
        subject: object = None,
    ) -> None:
        self._activity.run(f"{verb} {wording.name_of(path)}", work, done, self.complain, subject=(path, subject))

    def _place(self, verb: str, path: str, call: Callable[..., Outcome], result: str) -> None:
        self._run(
            verb,
            path,
            lambda report: require_complete(call(path, progress=report)),
            lambda _: self._activity.banner.say(f"{wording.name_of(path)} {result}", "good"),
        )

    def _hand_over(self, file: Path, runnable: bool) -> None:
        self.ready.emit(file)
        if self._open_files and runnable:
            dialogs.confirm(
                self._activity,
                f"Open {wording.shown(file.name)}?",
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
        # From a URI, which carries the bytes of a name that is not UTF-8.
        if not QDesktopServices.openUrl(QUrl.fromEncoded(place.as_uri().encode())):
            self._activity.banner.complain(
                f"No program on this computer opens {place.name}. Install one that does, then try again."
            )

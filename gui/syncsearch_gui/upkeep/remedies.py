"""Upkeep of the whole vault, and which of it answers each kind of error."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal

from PySide6.QtCore import QObject, Signal

import syncsearch
from syncsearch import Checkup, ErrorKind, IntegrityError, Pruned, Session, Storage, SyncSearchError, UsageError
from syncsearch_gui.kit import dialogs, wording
from syncsearch_gui.kit.notices import Activity, Report
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.upkeep.forms import NewKeyDialog, StorageDialog
from syncsearch_gui.upkeep.outcomes import require_complete, summary


class Upkeep(QObject):
    """Runs the jobs that look after the whole vault, and offers them as remedies for errors.

    Without `manage` it offers only Repair, since the rest is a host application's to decide.
    """

    finished_work = Signal()  # a job has ended that may have mended an error on show

    def __init__(self, session: Session, activity: Activity, *, manage: bool) -> None:
        super().__init__(activity)
        self._session, self._activity, self._manages = session, activity, manage

    def remedies(self, error: SyncSearchError) -> list[Choice]:
        return self.remedies_for(error.kind, is_damage=isinstance(error, IntegrityError))

    def remedies_for(self, kind: ErrorKind, *, is_damage: bool) -> list[Choice]:
        """Returns the buttons that answer an error of this kind."""
        if is_damage:
            return [
                Choice("Repair", partial(self.repair, read_data=kind in (ErrorKind.DAMAGED, ErrorKind.DAMAGED_FILE)))
            ]
        locate, move = Choice("Find the storage…", self._locate_store), Choice("Move the storage…", self.move_store)
        lost = [locate, Choice("It is lost for good…", self._refill)]
        known = {
            ErrorKind.KEY_CHANGED: [Choice("Enter the new key…", self._ask_new_key)],
            ErrorKind.STORE_EMPTY: lost,
            ErrorKind.STORE_MISSING: lost,
            ErrorKind.FOREIGN_STORE: [locate],
            ErrorKind.STORE_MOVED: [locate],
            ErrorKind.SYNCED_STORE: [move],
            ErrorKind.STORE_FULL: [Choice("Remove old versions…", self.prune), move],
            ErrorKind.FOLDER_MISSING: [Choice("Choose the folder…", self._choose_folder)],
            ErrorKind.INDEX_MISSING: [Choice("Repair", self.repair)],
            ErrorKind.NEEDS_UPGRADE: [Choice("Upgrade…", self.upgrade)],
        }
        return known.get(kind, []) if self._manages else []

    def show_error(self, error: SyncSearchError) -> None:
        """Shows an error in the banner, with its remedies."""
        self._activity.banner.show_error(error, self.remedies(error))

    def sync(self, deletions: Literal["hold", "allow", "restore"] = "hold") -> None:
        def work(report: Report) -> None:
            require_complete(self._session.sync(deletions=deletions, progress=report))

        self._activity.run("Syncing", work, lambda _: self.finished_work.emit(), self.show_error, subject=deletions)

    def check(self, *, read_data: bool) -> None:
        def finished(checkup: Checkup) -> None:
            if checkup.problems:
                repair = Choice("Repair", partial(self.repair, read_data=read_data))
                self._activity.banner.show_error(f"There is damage. {summary(checkup.problems)}", [repair])
            else:
                self._activity.banner.say(wording.error_text(" ".join(["No damage found.", *checkup.notes])), "good")

        work = partial(self._session.verify, read_data=read_data)
        self._activity.run("Checking the vault", lambda report: work(progress=report), finished, self.show_error)

    def repair(self, *, read_data: bool = False, accept_loss: bool = False, refill: bool = False) -> None:
        def failed(error: SyncSearchError) -> None:
            if isinstance(error, IntegrityError) and self._manages and not accept_loss:
                self._activity.banner.show_error(error, [Choice("Go on without it…", self._accept_loss)])
            else:
                self.show_error(error)

        work = partial(self._session.repair, read_data=read_data, accept_loss=accept_loss, refill=refill)
        self._run("Repairing the vault", work, "Repair finished.", failed)

    def upgrade(self) -> None:
        consequence = "Every other device then needs this release of SyncSearch or a later one. It cannot be undone."
        run = partial(self._run, "Upgrading the vault", self._session.upgrade, "The vault is upgraded.")
        dialogs.confirm(self._activity, "Upgrade the vault?", consequence, "Upgrade", run)

    def reseal(self) -> None:
        result = "All that the storage holds is now under the new key. Its own backups are not."
        self._run("Encrypting older files again", self._session.reseal, result)

    def move_store(self) -> None:
        def check(storage: Storage) -> None:
            syncsearch.check_storage(storage)  # a vault there may be this one, from a move that was cut short

        def move() -> None:
            self._run("Moving the storage", partial(self._session.move_store, dialog.storage), "")

        purpose = (
            "Everything is copied and read back before the vault switches. The old copy is left for you to delete."
        )
        dialog = StorageDialog(self._activity, "Move the storage", purpose, "Move", check)
        dialog.accepted.connect(move)

    def prune(self, keep_days: int = 30) -> None:
        """Finds out what pruning would remove, asks, and then prunes."""

        def work(dry_run: bool, report: Report) -> Pruned:
            return self._session.prune(keep_days=keep_days, dry_run=dry_run, progress=report)

        def finished(pruned: Pruned) -> None:
            self.finished_work.emit()
            self._activity.banner.say(f"Freed {wording.size(pruned.reclaimed)} in the storage.", "good")

        def ask(pruned: Pruned) -> None:
            if not (pruned.versions or pruned.reclaimed):
                self._activity.banner.say(f"Nothing was replaced or deleted more than {days} ago.")
                return
            versions = wording.counted(pruned.versions, "old version")
            consequence = f"What was replaced or deleted more than {days} ago can never be restored again."
            run = partial(self._activity.run, "Removing old versions", partial(work, False), finished, self.show_error)
            dialogs.confirm(self._activity, f"Remove {versions} for good?", consequence, "Remove", run)

        days = wording.counted(keep_days, "day")
        self._activity.run("Looking for old versions", partial(work, True), ask, self.show_error)

    def _run(
        self,
        title: str,
        call: Callable[..., Checkup],
        result: str,
        failed: Callable[[SyncSearchError], None] | None = None,
    ) -> None:
        """Runs a job that returns a checkup, and then says `result` or what damage remains."""

        def finished(checkup: Checkup) -> None:
            self.finished_work.emit()
            if checkup.problems:
                self._activity.banner.show_error(f"Some damage remains. {summary(checkup.problems)}")
            else:
                self._activity.banner.say(" ".join([result, *map(wording.error_text, checkup.notes)]).strip(), "good")

        self._activity.run(title, lambda report: call(progress=report), finished, failed or self.show_error)

    def _clear_error(self) -> None:
        self._activity.banner.hide()
        self.finished_work.emit()

    def _ask_new_key(self) -> None:
        NewKeyDialog(self._activity, self._session).accepted.connect(self._clear_error)

    def _locate_store(self) -> None:
        def switch(storage: Storage) -> None:
            if not syncsearch.check_storage(storage):
                raise UsageError("There is no vault there.", "Compare the place with Settings on your other device.")
            self._session.configure(store=storage)

        purpose = "Say where this vault's storage is now. Any other vault is refused."
        StorageDialog(self._activity, "Find the storage", purpose, "Use it", switch).accepted.connect(self._clear_error)

    def _refill(self) -> None:
        consequence = (
            "Only the files that are on this device can be stored again. Online-only files and earlier versions"
            " cannot. If its disk is only unplugged, cancel and connect it."
        )
        refill = partial(self.repair, refill=True)
        dialogs.confirm(
            self._activity, "Start the storage again from this device?", consequence, "Fill it again", refill
        )

    def _accept_loss(self) -> None:
        consequence = (
            "Changes that cannot be read are given up. First try Repair on each other device: it may have them."
        )
        go_on = partial(self.repair, accept_loss=True)
        dialogs.confirm(self._activity, "Go on without what is damaged?", consequence, "Go on", go_on)

    def _choose_folder(self) -> None:
        def ask(folder: Path) -> None:
            work = partial(self._session.configure, folder=folder)
            use = partial(self._activity.run, "Changing the folder", lambda _: work(), lambda _: self.sync())
            consequence = "Everything in it is added to the vault. What is missing from it is not deleted."
            dialogs.confirm(self._activity, f"Sync {wording.short_path(folder)}?", consequence, "Use this folder", use)

        dialogs.pick_folder(self._activity, "Choose the synced folder", ask)

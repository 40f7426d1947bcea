"""Upkeep of the whole vault, and which of it answers each kind of error."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, Signal

import syncsearch
from syncsearch import (
    Checkup,
    HoldAnswer,
    HoldKind,
    IntegrityError,
    Outcome,
    ProblemKind,
    Pruned,
    Remedy,
    RemedyKind,
    Session,
    Status,
    Storage,
    SyncSearchError,
    UsageError,
)
from syncsearch_gui.kit import dialogs, tasks, wording
from syncsearch_gui.kit.notices import Activity, Report
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.setup.storage_form import has_vault
from syncsearch_gui.upkeep.forms import AccessKeyDialog, NewKeyDialog, StorageDialog
from syncsearch_gui.upkeep.outcomes import require_complete, summary

_REPAIRS = (RemedyKind.REPAIR, RemedyKind.REPAIR_DATA)
_ACT_AT_ONCE = (
    *_REPAIRS,
    RemedyKind.SYNC,
    RemedyKind.RESUME,
    RemedyKind.RESTORE_HOLD,
    RemedyKind.RESEAL,
    RemedyKind.UNDO,
)


class Upkeep(QObject):
    """Runs the jobs that look after the whole vault, and offers them as remedies for errors.

    Without `manage` it offers only Repair, since the rest is a host application's to decide.
    """

    finished_work = Signal()  # a job has ended that may have mended an error on show

    def __init__(self, session: Session, activity: Activity, *, manage: bool) -> None:
        super().__init__(activity)
        self._session, self._activity, self._manages = session, activity, manage
        # What each remedy does, given its target. `FileActions` adds those that are about files.
        self.actions: dict[RemedyKind, Callable[[str], object]] = {
            RemedyKind.SYNC: lambda _: self.sync(),
            RemedyKind.RESUME: lambda _: self._resume(),
            RemedyKind.ALLOW_HOLD: self._ask_to_allow_hold,
            RemedyKind.RESTORE_HOLD: lambda hold_id: self._answer_hold(int(hold_id), HoldAnswer.RESTORE),
            RemedyKind.REPAIR: lambda _: self.repair(),
            RemedyKind.REPAIR_DATA: lambda _: self.repair(read_data=True),
            RemedyKind.REFILL: lambda _: self._refill(),
            RemedyKind.UNLOCK: lambda _: self._ask_new_key(),
            RemedyKind.RESEAL: lambda _: self.reseal(),
            RemedyKind.UPGRADE: lambda _: self.upgrade(),
            RemedyKind.PRUNE: lambda _: self.prune(),
            RemedyKind.FIND_STORE: lambda _: self._locate_store(),
            RemedyKind.MOVE_STORE: lambda _: self.move_store(),
            RemedyKind.REPLACE_ACCESS_KEY: lambda _: self.replace_access_key(),
            RemedyKind.FORGET_DEVICE: self.forget_device,
            RemedyKind.CHOOSE_FOLDER: lambda _: self._choose_folder(),
        }

    def remedies(self, error: SyncSearchError) -> list[Choice]:
        """Returns the buttons that answer an error."""
        return self.buttons(syncsearch.remedies_for(error.kind))

    def buttons(self, remedies: Sequence[Remedy]) -> list[Choice]:
        """Returns a button for each remedy that is on offer here. One that asks something first ends in dots."""
        return [
            Choice(
                remedy.label if remedy.kind in _ACT_AT_ONCE else f"{remedy.label}…",
                partial(self.actions[remedy.kind], remedy.target),
            )
            for remedy in remedies
            if remedy.kind in self.actions and (self._manages or remedy.kind in _REPAIRS)
        ]

    def show_error(self, error: SyncSearchError) -> None:
        """Shows an error in the banner, with its remedies."""
        self._activity.banner.show_error(error, self.remedies(error))

    def sync(self) -> None:
        def work(report: Report) -> None:
            require_complete(self._session.sync(progress=report))

        self._activity.run("Syncing", work, lambda _: self.finished_work.emit(), self.show_error)

    def replace_access_key(self) -> None:
        def saved() -> None:
            self.finished_work.emit()
            self._activity.banner.say("The access key is replaced.", "good")

        AccessKeyDialog(self._activity, self._session).accepted.connect(saved)

    def forget_device(self, device_id: str) -> None:
        def forget() -> None:
            work = partial(self._session.forget_device, device_id)
            tasks.start(self, work, lambda _: self.finished_work.emit(), self.show_error)

        consequence = "It leaves the list until it syncs again. It keeps its key: if it is lost, change the key too."
        dialogs.confirm(self._activity, "Forget this device?", consequence, "Forget it", forget)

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
            # A vault that is there may be this one, from a move that was cut short.
            syncsearch.check_storage(storage, single_writer=bool(self._session.status().writer))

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

    def _resume(self) -> None:
        tasks.start(self, self._session.resume, lambda _: self.finished_work.emit(), self.show_error)

    def _ask_to_allow_hold(self, hold_id: str) -> None:
        """Looks the hold up, since it may have grown or been answered, and asks before its changes are sent."""

        def ask(status: Status) -> None:
            hold = next((each for each in status.holds if each.id == int(hold_id)), None)
            if hold is None:
                self._activity.banner.say("That has been answered already.")
                return
            files, allow = wording.counted(hold.files, "file"), partial(self._answer_hold, hold.id, HoldAnswer.ALLOW)
            if hold.kind == HoldKind.DELETIONS:
                question, verb = f"Delete {files} from every device?", "Delete"
                consequence = "You can restore them from the Trash."
            else:
                question, verb = f"Make {files} go back in time on every device?", "Keep them"
                consequence = "The newer versions stay in the history."
            dialogs.confirm(self._activity, question, consequence, verb, allow)

        tasks.start(self, self._session.status, ask, self.show_error)

    def _answer_hold(self, hold_id: int, answer: HoldAnswer) -> None:
        def work(report: Report) -> None:
            outcome = self._session.answer_hold(hold_id, answer, progress=report)
            # The files of other holds are no failure of this answer.
            problems = [each for each in outcome.problems if each.kind != ProblemKind.HELD]
            require_complete(Outcome(outcome.changes, problems))

        title = "Sending the changes" if answer == HoldAnswer.ALLOW else "Bringing the files back"
        self._activity.run(title, work, lambda _: self.finished_work.emit(), self.show_error, subject=hold_id)

    def _ask_new_key(self) -> None:
        NewKeyDialog(self._activity, self._session).accepted.connect(self._clear_error)

    def _locate_store(self) -> None:
        def switch(storage: Storage) -> None:
            if not has_vault(storage):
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

"""The pages of the first run. Each fills in its part of the plan, and calls `forward`."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

import syncsearch
from syncsearch import (
    ErrorKind,
    IntegrityError,
    LockedError,
    Progress,
    SharedFolder,
    Storage,
    SyncSearchError,
    UsageError,
)
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.secrets import NewPassphrase, Secret, SecretField
from syncsearch_gui.kit.step import Step, heading
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.setup.place import PlaceField
from syncsearch_gui.setup.storage_form import StorageForm, has_vault

Move = Callable[[], None]

_SAFE_WITH_ONE_WRITER = (ErrorKind.NEEDS_SINGLE_WRITER, ErrorKind.SYNCED_STORE)


@dataclass(repr=False)
class Plan:
    """The answers that the pages collect, and what carrying them out gave: the recovery key and a warning."""

    home: Path | None
    joining: bool
    folder: Path = field(default_factory=Path)
    mirror: bool = False
    one_way: bool = False
    syncthing: bool = False
    single_writer: bool = False
    starts_at_login: bool = False
    storage: Storage = field(default_factory=Storage)
    secret: Secret = field(default_factory=Secret)
    recovery_key: str = ""
    warning: str = ""

    def position(self, number: int) -> str:
        return f"Step {number} of {3 if self.joining else 5}"


class FolderStep(Step):
    def __init__(self, plan: Plan, forward: Move, back: Move) -> None:
        super().__init__("Continue", back)
        self._plan, self._forward = plan, forward
        self._folder = PlaceField("Folder", text=str(Path("~", "SyncSearch")))
        self._mirror = QCheckBox("Download every file now, not when I open it")
        self._one_way = QCheckBox("Dropbox, Syncthing or Nextcloud also syncs this folder")
        note = widgets.label("SyncSearch will store and index this folder, and apply no changes to it.", "muted")
        explanation = "Everything in it is encrypted, stored and made searchable. A new one is fine."
        title = heading(plan.position(1), "Choose your folder", explanation)
        self._shared: list[Path] = []
        self._picker = widgets.combo("Syncthing's folders", [])
        self._picker.setPlaceholderText("Choose one of Syncthing's folders")
        self._picker.activated.connect(lambda index: self._folder.fill(self._shared[index]))
        self._asking = tasks.LatestTask(self)
        self.lay_out(title, self._folder, 2, self._mirror, self._one_way, note, self._picker, first=self._folder)
        self._mirror.setVisible(plan.joining)
        self._one_way.toggled.connect(note.setVisible)
        self._one_way.toggled.connect(self._look_for_syncthing)
        note.hide()
        self._picker.hide()

    def proceed(self) -> None:
        self._plan.folder = self._folder.place()
        self._plan.mirror, self._plan.one_way = self._mirror.isChecked(), self._one_way.isChecked()
        self._plan.syncthing = self._plan.one_way and self._plan.folder in self._shared
        self.banner.hide()
        self._forward()

    def _look_for_syncthing(self, is_wanted: bool) -> None:
        """Offers Syncthing's folders while the box for another sync program is ticked."""

        def failed(error: SyncSearchError) -> None:
            if error.kind != ErrorKind.NO_HOST:
                self.banner.say(f"{wording.error_text(error)} Then tick the box again to list its folders.", "warning")

        self._asking.abandon()
        self._picker.hide()
        self.banner.hide()
        if is_wanted:
            self._asking.start(syncsearch.syncthing_folders, self._offer, failed)

    def _offer(self, folders: list[SharedFolder]) -> None:
        self._shared = [Path(each.path).expanduser() for each in folders]
        self._picker.clear()
        self._picker.addItems(
            [wording.join_facts(wording.displayable(each.label), wording.short_path(each.path)) for each in folders]
        )
        self._picker.setVisible(bool(folders))


class StorageStep(Step):
    def __init__(self, plan: Plan, forward: Move, back: Move) -> None:
        super().__init__("Continue", back)
        self._plan, self._forward = plan, forward
        self._form = StorageForm(joining=plan.joining)
        if plan.joining:
            title = "Where is your vault?", "Give the same storage as on your other device."
        else:
            title = "Choose where to store it", "The storage holds only encrypted data. It cannot read names or text."
        test = widgets.button("Test connection", lambda: self.attempt(lambda: self._check(self._report_success)))
        self.lay_out(heading(plan.position(2), *title), self._form, first=self._form, beside=test)
        self._form.edited.connect(self._forget_result)

    def proceed(self) -> None:
        self._check(self._forward)

    def failed(self, error: SyncSearchError) -> None:
        if not _offer_single_writer(self, self._plan, error):
            super().failed(error)

    def _forget_result(self) -> None:
        self._plan.single_writer = False  # that was agreed to for another storage
        self.banner.hide()

    def _check(self, then: Move) -> None:
        """Tests the storage on another thread, and calls `then` if it is fit for the plan."""
        plan = self._plan
        storage = plan.storage = self._form.storage()

        def check() -> None:
            if plan.joining:
                holds_vault = has_vault(storage)
            else:
                holds_vault = syncsearch.check_storage(storage, home=plan.home, single_writer=plan.single_writer)
            if holds_vault and not plan.joining:
                raise UsageError("There is a vault there already.", "Go back and join it, or choose another place.")
            if plan.joining and not holds_vault:
                raise UsageError("There is no vault there.", "Compare the place with Settings on your other device.")

        self.wait_for("Testing the connection…", check, lambda _: then())

    def _report_success(self) -> None:
        self.banner.say("Your vault is there." if self._plan.joining else "The connection works.", "good")


class KeyStep(Step):
    """Asks how this device unlocks. Its button makes the vault, or joins it."""

    def __init__(self, plan: Plan, forward: Move, back: Move) -> None:
        super().__init__("Join" if plan.joining else "Create the vault", back)
        self._plan, self._forward = plan, forward
        self._existing = SecretField()
        self._keyring = QCheckBox("Unlock automatically, with this computer's keyring")
        self._keyring.setChecked(True)
        self._login = QCheckBox("Start syncing when I log in")
        self._login.setChecked(True)
        self._new = NewPassphrase()
        if plan.joining:
            title = "Unlock your vault", "Enter its passphrase, or the recovery key that you saved when you made it."
        else:
            title = "Choose how to unlock it", "Your key can stay in the system's keyring, or behind a passphrase."
        first = self._existing if plan.joining else self._keyring
        self.lay_out(
            heading(plan.position(3), *title), self._existing, self._keyring, self._login, self._new, first=first
        )
        self._existing.setVisible(plan.joining)
        self._keyring.toggled.connect(self._show_what_applies)
        self._existing.textChanged.connect(self._show_what_applies)
        self._show_what_applies()

    def proceed(self) -> None:
        plan, use_keyring = self._plan, self._keyring.isChecked()
        secret = self._existing.secret() if plan.joining else Secret()
        plan.secret = secret if self._new.isHidden() else secret._replace(passphrase=self._new.passphrase())
        plan.starts_at_login = use_keyring and self._login.isChecked()
        if plan.joining:
            show = tasks.relay(self, self._show_progress)
            self.wait_for("Joining…", lambda: _join(plan, use_keyring, show), lambda _: self._forward())
        else:
            self.wait_for("Creating the vault…", lambda: _create(plan, use_keyring), lambda _: self._forward())

    def failed(self, error: SyncSearchError) -> None:
        if error.kind == ErrorKind.KEYRING_UNUSABLE:
            self._keyring.setChecked(False)
            advice = "Choose Join again to use the passphrase." if self._new.isHidden() else "Choose a passphrase."
            self.banner.say(wording.error_text(f"{error.cause} {advice}"), "warning")
            (self.main_button if self._new.isHidden() else self._new).setFocus()
            return
        if not _offer_single_writer(self, self._plan, error):
            super().failed(error)
        if isinstance(error, LockedError) and self._plan.joining:
            self._existing.select()

    def _show_progress(self, progress: Progress) -> None:
        self.banner.say(f"{progress.activity}… {wording.amount(progress)}")

    def _show_what_applies(self) -> None:
        """Asks for a new passphrase only if neither the keyring nor the vault's own will unlock this device."""
        has_passphrase = self._plan.joining and not self._existing.looks_like_a_key
        self._login.setVisible(self._keyring.isChecked())
        self._new.setVisible(not (self._keyring.isChecked() or has_passphrase))


def _offer_single_writer(step: Step, plan: Plan, error: SyncSearchError) -> bool:
    """Offers to go on with a single writer if that answers the error, and returns whether it does."""

    def agree() -> None:
        plan.single_writer = True
        step.attempt(step.proceed)

    if error.kind not in _SAFE_WITH_ONE_WRITER or plan.joining or plan.single_writer:
        return False
    consequence = "It is safe if only this device changes the vault. Others can then search and download."
    step.banner.say(f"{wording.error_text(error.cause)} {consequence}", "warning", [Choice("Only this device", agree)])
    return True


def _create(plan: Plan, use_keyring: bool) -> None:
    plan.recovery_key = syncsearch.create(
        plan.folder,
        plan.storage,
        home=plan.home,
        passphrase=plan.secret.passphrase,
        use_keyring=use_keyring,
        one_way=plan.one_way,
        syncthing=plan.syncthing,
        single_writer=plan.single_writer,
    )
    _start_at_login(plan)


def _join(plan: Plan, use_keyring: bool, report: Callable[[Progress], None]) -> None:
    try:
        plan.warning = syncsearch.join(
            plan.folder,
            plan.storage,
            home=plan.home,
            **plan.secret._asdict(),
            use_keyring=use_keyring,
            mirror=plan.mirror,
            one_way=plan.one_way,
            syncthing=plan.syncthing,
            progress=report,
        )
    except IntegrityError as error:
        # A damaged vault is joined all the same, so that it can be repaired from here.
        if error.kind != ErrorKind.JOINED_DAMAGED:
            raise
        plan.warning = str(error)
    _start_at_login(plan)


def _start_at_login(plan: Plan) -> None:
    """Registers the daemon to start at login. The vault exists by now, so a failure is only a warning."""
    try:
        if plan.starts_at_login:
            syncsearch.autostart(True, home=plan.home)
    except SyncSearchError as error:
        plan.warning = f"{plan.warning} Syncing will not start at login. {error}".strip()

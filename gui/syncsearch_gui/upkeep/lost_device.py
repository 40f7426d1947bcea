"""The pages that change the key after a device was lost. Nothing changes until the new key has been typed back."""

from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

from PySide6.QtWidgets import QStackedWidget, QWidget

from syncsearch import CancelledError, ErrorKind, Progress, Session, Status, SyncSearchError
from syncsearch_gui.kit import tasks, widgets, wording
from syncsearch_gui.kit.notices import Message
from syncsearch_gui.kit.secrets import NewPassphrase
from syncsearch_gui.kit.step import Step, heading
from syncsearch_gui.kit.widgets import Choice
from syncsearch_gui.setup.key_steps import ConfirmStep, RecoveryStep
from syncsearch_gui.upkeep.remedies import Upkeep

_PURPOSE = (
    "A new key shuts the lost device out of everything that is stored from now on. Each of your other devices stops"
    " until you give it the new key, once. Nothing can take back the files that are on the lost device."
)
_AFTERWARDS = (
    "Older files still open with the old key until they are encrypted again, which downloads and uploads them all."
    "\n\nAlso withdraw the lost device's access to your storage, such as its S3 keys or its network password."
    " Until then it can still destroy data. If this device shared those keys, give it new ones in Settings."
)


class _Start(Step):
    """The first page. It asks for a new passphrase only once the vault turns out to have one."""

    def __init__(
        self, status: Status, begin: Callable[[str | None, str | None], None], back: Callable[[], None]
    ) -> None:
        super().__init__("Continue", back)
        self._begin = begin
        self._new = NewPassphrase()
        self._token = widgets.field("New index token", "The index server's new token, if you changed it", secret=True)
        self.lay_out(heading("Step 1 of 3", "Change the key", _PURPOSE), self._new, self._token)
        self._new.hide()
        self._token.setVisible(status.index.startswith("http"))

    def proceed(self) -> None:
        passphrase = None if self._new.isHidden() else self._new.passphrase()
        self.main_button.setEnabled(False)
        self._begin(passphrase, self._token.text().strip() or None)

    def failed(self, error: SyncSearchError) -> None:
        self.main_button.setEnabled(True)
        if error.kind == ErrorKind.NEEDS_PASSPHRASE:
            self._new.show()
            self._new.setFocus()
            self.banner.say("This vault has a passphrase, so choose a new one.")
        else:
            super().failed(error)


class LostDevice(QStackedWidget):
    """Leads through one call of `rekey`, which runs on another thread.

    That call hands over the new recovery key and then waits on a queue. The user's confirmation puts True there, and
    the change goes ahead. Leaving the pages puts False there, which cancels it.
    """

    def __init__(self, session: Session, upkeep: Upkeep, status: Status, leave: Callable[[], None]) -> None:
        super().__init__()
        self._session, self._upkeep, self._folder, self._leave = session, upkeep, Path(status.folder), leave
        self._is_running = self._was_confirmed = False
        self._consent: SimpleQueue[bool] = SimpleQueue()
        self._start, self._message = _Start(status, self._begin, leave), Message()
        self.addWidget(self._start)
        self.addWidget(self._message)
        self.setFocusProxy(self._start)
        consent = self._consent
        self.destroyed.connect(lambda: consent.put(False))

    def _begin(self, passphrase: str | None, token: str | None) -> None:
        if self._is_running:
            return
        self._is_running, self._was_confirmed = True, False
        show, report, consent = tasks.relay(self, self._show_key), tasks.relay(self, self._report), self._consent

        def show_key(key: str) -> None:
            show(key)
            if not consent.get():
                raise CancelledError

        def work() -> None:
            self._session.rekey(passphrase=passphrase, index_token=token, show_key=show_key, progress=report)

        tasks.start(self, work, lambda _: self._finished(), self._failed)

    def _show_key(self, key: str) -> None:
        saving = RecoveryStep("Step 2 of 3", key, self._folder, lambda: self._show_page(checking), self._leave)
        saving.banner.say("Keep the old recovery key too, until this has finished.")
        checking = ConfirmStep("Step 3 of 3", key, "Change the key", self._confirmed, lambda: self._show_page(saving))
        self.addWidget(saving)
        self.addWidget(checking)
        self._show_page(saving)

    def _confirmed(self) -> None:
        self._was_confirmed = True
        self._report(Progress("Starting"))
        self._show_page(self._message)
        self._consent.put(True)

    def _report(self, progress: Progress) -> None:
        self._message.say("lock", "Changing the key…", f"{progress.activity}  {wording.amount(progress)}")

    def _finished(self) -> None:
        def reseal() -> None:
            self._leave()
            self._upkeep.reseal()

        choices = [Choice("Encrypt older files again", reseal, "primary"), Choice("Later", self._leave)]
        self._message.say("done", "The key is changed", _AFTERWARDS, choices, "good")
        self._show_page(self._message)

    def _failed(self, error: SyncSearchError) -> None:
        self._is_running = False
        if not self._was_confirmed:
            self._start.failed(error)
            return
        body = (
            f"{wording.error_text(error)}\n\nKeep both recovery keys. If the change has begun, the next sync ends it."
        )
        self._message.say("warning", "The change did not finish", body, [Choice("Close", self._leave)], "danger")
        self._show_page(self._message)

    def _show_page(self, page: QWidget) -> None:
        self.setCurrentWidget(page)
        page.setFocus()

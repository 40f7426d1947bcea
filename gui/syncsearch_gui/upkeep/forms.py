"""Small dialogs about the vault's storage and secrets."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from syncsearch import Session, Storage, SyncSearchError, UsageError
from syncsearch_gui.kit import tasks, widgets
from syncsearch_gui.kit.dialogs import Form
from syncsearch_gui.kit.secrets import NewPassphrase, SecretField
from syncsearch_gui.setup.storage_form import StorageForm


class StorageDialog(Form):
    """Asks for a storage and tries it. `attempt` runs on another thread, and the dialog stays open if it fails."""

    def __init__(
        self, parent: QWidget, title: str, purpose: str, verb: str, attempt: Callable[[Storage], object]
    ) -> None:
        super().__init__(parent, title, verb)
        self.storage = Storage()
        self._try_storage, self._form = attempt, StorageForm(joining=True)
        self._form.edited.connect(self.banner.hide)
        self._form.reshaped.connect(tasks.Delay(self, 0, self.fit).start)
        self.ask(widgets.label(purpose, "muted"), self._form, first=self._form)

    def proceed(self) -> None:
        storage = self.storage = self._form.storage()
        self.close_after(lambda: self._try_storage(storage))


class NewKeyDialog(Form):
    """Asks for the new secret after another device has changed the key."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, "Enter the new key", "Unlock")
        self._session, self._field = session, SecretField()
        purpose = "The key was changed on another device. Enter the new passphrase or the new recovery key, once."
        self.ask(widgets.label(purpose, "muted"), self._field, first=self._field)

    def proceed(self) -> None:
        secret = self._field.secret().secret
        self.close_after(lambda: self._session.unlock(secret=secret))

    def show_error(self, error: SyncSearchError) -> None:
        super().show_error(error)
        self._field.select()


class AccessKeyDialog(Form):
    """Asks for a new access key for the bucket. It is saved only once the bucket has accepted it."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, "Replace the access key", "Save")
        self._session = session
        self._key_id, self._secret = widgets.field("Access key ID"), widgets.field("Secret access key", secret=True)
        purpose = (
            "Make a new key on your provider's website, and enter it here. Do the same on each of your other devices."
        )
        fields = [widgets.captioned(each.accessibleName(), each) for each in (self._key_id, self._secret)]
        self.ask(widgets.label(purpose, "muted"), *fields, first=self._key_id)

    def proceed(self) -> None:
        key = Storage(access_key_id=self._key_id.text().strip(), secret_access_key=self._secret.text().strip())
        if not (key.access_key_id and key.secret_access_key):
            raise UsageError("An access key has an ID and a secret.", "Fill in both.")
        self.close_after(lambda: self._session.configure(store=key))


class PassphraseDialog(Form):
    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, "Set a passphrase", "Save")
        self._session, self._new = session, NewPassphrase()
        purpose = "It unlocks the vault and lets a new device join. The recovery key stays the same."
        self.ask(widgets.label(purpose, "muted"), self._new, first=self._new)

    def proceed(self) -> None:
        passphrase = self._new.passphrase()
        self.close_after(lambda: self._session.set_passphrase(passphrase))

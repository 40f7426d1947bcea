"""The page for a locked vault."""

from collections.abc import Callable

from PySide6.QtCore import Qt

from syncsearch import ErrorKind, LockedError, Session, SyncSearchError
from syncsearch_gui.kit import widgets, wording
from syncsearch_gui.kit.glyphs import Glyph
from syncsearch_gui.kit.secrets import Secret, SecretField
from syncsearch_gui.kit.step import Step


class Unlock(Step):
    def __init__(self, why: LockedError, start: Callable[[Secret], Session], done: Callable[[Session], None]) -> None:
        """`start` runs on another thread and starts the daemon with a secret. `done` gets its session."""
        super().__init__("Unlock")
        self._start, self._done = start, done
        self._secret = SecretField()
        title = widgets.label("Your vault is locked", heading=1.7)
        reason = widgets.label("Nothing syncs until you unlock it.", "muted")
        for text in (title, reason):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        retry = (
            widgets.button("Try the keyring again", lambda: self._try(Secret()))
            if why.kind == ErrorKind.KEYRING
            else None
        )
        lock = widgets.row(None, Glyph("lock", 52, "link"), None)
        self.lay_out(lock, title, reason, 10, self._secret, first=self._secret, beside=retry, height=330)
        if why.kind != ErrorKind.NO_SECRET:
            self.banner.say(wording.error_text(why), "warning")

    def proceed(self) -> None:
        self._try(self._secret.secret())

    def failed(self, error: SyncSearchError) -> None:
        super().failed(error)
        self._secret.select()

    def _try(self, secret: Secret) -> None:
        self.wait_for("Unlocking…", lambda: self._start(secret), self._done)

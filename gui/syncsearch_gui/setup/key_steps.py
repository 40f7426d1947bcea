"""Showing a new recovery key, and checking that it was saved."""

from pathlib import Path

from syncsearch import UsageError
from syncsearch_gui.kit import widgets
from syncsearch_gui.kit.secrets import KeyCard
from syncsearch_gui.kit.step import Step, heading
from syncsearch_gui.setup.steps import Move

_CONFIRMED_LETTERS = 8


class RecoveryStep(Step):
    def __init__(self, position: str, key: str, folder: Path, forward: Move, back: Move | None = None) -> None:
        super().__init__("I have saved it", back)
        self._forward = forward
        explanation = (
            "It opens your vault on any computer, even if this one is lost. Nobody can replace it for you,"
            " so write it down or put it in a password manager."
        )
        title = heading(position, "Save your recovery key", explanation)
        self.lay_out(title, KeyCard(key, folder, self.banner))

    def proceed(self) -> None:
        self._forward()


class ConfirmStep(Step):
    def __init__(self, position: str, key: str, verb: str, forward: Move, back: Move) -> None:
        super().__init__(verb, back)
        self._key, self._forward = _letters(key), forward
        self._typed = widgets.field("End of the recovery key", "XXXX-XXXX")
        explanation = "Look at your copy and type its last two groups, or paste all of it."
        self.lay_out(heading(position, "Check your copy", explanation), self._typed, first=self._typed)

    def proceed(self) -> None:
        typed = _letters(self._typed.text())
        if len(typed) < _CONFIRMED_LETTERS or not self._key.endswith(typed):
            self._typed.selectAll()
            raise UsageError("That is not how your recovery key ends.", "Go back to see it again.")
        self._forward()


def _letters(key: str) -> str:
    """Returns a key's letters and digits in upper case, to compare what was typed with the real key."""
    # A key has no 0, 1 or 8, so those are misread letters.
    return "".join(filter(str.isalnum, key)).upper().translate(str.maketrans("018", "OIB"))

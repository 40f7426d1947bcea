"""What the operations need from the loop that syncs in the background."""

from collections.abc import Iterable
from typing import Protocol


class Background(Protocol):
    """The daemon's loop, seen from the layer below it. Any thread may call."""

    paused: bool  # a daemon's pause lasts through a restart

    @property
    def is_watched(self) -> bool:
        """Whether every change in the folder would give a file event now."""

    @property
    def watch_trouble(self) -> str:
        """A sentence on why the folder, or part of it, has to be scanned at intervals instead, or ""."""

    def waiting(self) -> list[str]:
        """Returns the paths that have changed and were not looked at yet."""

    def start(self, *, watch: bool) -> None:
        """Starts the loop unless it runs. Without `watch`, it learns of local changes only through `note`."""

    def note(self, changed: Iterable[str]) -> None:
        """Has a pass look at these paths once they have been quiet for a moment."""

    def look_now(self) -> None:
        """Asks for a pass at once, after something that may have ended a trouble."""

    def join(self) -> None:
        """Waits for the loop to end, once the device has been told to stop."""

"""A small cache of the newest commits. Σ follows the catalog closely, and should not have to fetch them again."""

from syncsearch.vault.history.slots import Slot

_MOST_BYTES = 4 * 1024 * 1024
_MOST_COMMITS = 256


class RecentSlots:
    def __init__(self) -> None:
        self._slots: dict[int, Slot] = {}

    def get(self, number: int) -> Slot | None:
        return self._slots.get(number)

    def keep(self, slot: Slot) -> None:
        """Adds a commit, and drops the oldest ones while the cache is too large. The newest always stays."""
        slots = self._slots
        slots[slot.number] = slot
        while len(slots) > 1 and (
            len(slots) > _MOST_COMMITS or sum(kept.size for kept in slots.values()) > _MOST_BYTES
        ):
            del slots[next(iter(slots))]

    def release_through(self, number: int) -> None:
        """Drops the commits up to this one, which Σ has passed."""
        for kept in [kept for kept in self._slots if kept <= number]:
            del self._slots[kept]

    def clear(self) -> None:
        self._slots.clear()

"""Reading the store back, a slice a day, so that damage is found while some device still has a good copy.

The slices go through the needed extents in the order of their packs' ids, and start over at the end. One such *cycle*
reads all that was stored when it began. A pack that is written meanwhile may sort before the cursor, and then waits
for the next cycle. So the time that the status gives is when the last complete cycle began.
"""

import math
from collections import deque
from collections.abc import Collection

from msgspec import Struct
from msgspec.structs import replace

from syncsearch.models import ProgressCallback
from syncsearch.store import is_directory
from syncsearch.upkeep.health import damage, notes
from syncsearch.upkeep.prune_plan import DAY
from syncsearch.upkeep.verify import examine_structure
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import Extent
from syncsearch.vault.state.suspects import Place
from syncsearch.vault.vault import Vault

# Downloading from a bucket costs about four times what a month of storing does. So reading it once a year adds a third.
REMOTE_CYCLE_DAYS = 365
_LOCAL_CYCLE_DAYS = 30
_SMALLEST_REMOTE_SLICE = 10 * 10**6
_SMALLEST_LOCAL_SLICE = 250 * 10**6
_DAYS_BETWEEN_LOG_CHECKS = 30
_STEP_BYTES = 32 * 10**6  # the cursor is saved after each step, so that an interruption costs little of the budget
_SETTING = "read back"
_LAST_CHECKED = "all checked at"


class _Schedule(Struct, frozen=True, kw_only=True):
    """How far the reading has come. Times are in seconds since 1970, and 0 stands for never."""

    last_slice: int = 0
    bytes_left: int = 0  # of that slice
    last_log_check: int = 0
    cycle_began: int = 0
    cursor: Place | None = None  # the last extent that this cycle has read
    has_gaps: bool = False  # this cycle has met data that was out of reach


def daily_bytes(location: str, stored: int) -> int:
    """Returns how much of a store of this size is read back each day."""
    if is_directory(location):
        return min(stored, max(math.ceil(stored / _LOCAL_CYCLE_DAYS), _SMALLEST_LOCAL_SLICE))
    return min(stored, max(math.ceil(stored / REMOTE_CYCLE_DAYS), _SMALLEST_REMOTE_SLICE))


def last_checked_here(vault: Vault) -> int:
    """Returns the time before which all stored data has been read back by this device, or 0."""
    return vault.database.setting(_LAST_CHECKED, int, 0)


def last_checked(vault: Vault) -> int:
    """Returns the time before which all stored data has been read back by any one device, or 0."""
    return max([last_checked_here(vault), *(note.last_checked for note in notes.known(vault).by_device.values())])


def note_all_checked(vault: Vault, began: float) -> None:
    """Records that all data which was stored before this time has been read back."""
    vault.database.set_setting(_LAST_CHECKED, int(began))


def start_schedule(vault: Vault, now: float) -> None:
    """Makes the first slice due a day from now, unless there is a schedule. What was just uploaded can wait."""
    if not _schedule(vault).last_slice:
        _save(vault, _Schedule(last_slice=int(now)))


def is_due(vault: Vault, now: float) -> bool:
    """Returns whether a day has passed since the last slice began, or that slice was interrupted."""
    schedule = _schedule(vault)
    return schedule.bytes_left > 0 or _is_new_day(schedule, now)


def read_slice(vault: Vault, now: float, report: ProgressCallback) -> None:
    """Reads the day's slice, and records its damage. It also checks that every pack is there, and monthly the log."""
    vault.refresh()
    schedule, live = _schedule(vault), damage.live_extents(vault)
    if _is_new_day(schedule, now):
        damage.record(vault, _missing(vault, live))
        budget = daily_bytes(vault.store.location, sum(extent.length for extent in live))
        schedule = replace(schedule, last_slice=int(now), bytes_left=budget)
        if not schedule.cursor:
            schedule = replace(schedule, cycle_began=int(now), has_gaps=False)
        _save(vault, schedule)

    remaining = deque(sorted(extent for extent in live if not schedule.cursor or _place(extent) > schedule.cursor))
    while remaining and schedule.bytes_left > 0:
        step = _take(remaining, min(schedule.bytes_left, _STEP_BYTES))
        checked = damage.check(vault, {extent: live[extent] for extent in step}, report)
        damage.record(vault, checked.bad)
        schedule = replace(
            schedule,
            cursor=_place(step[-1]),
            bytes_left=schedule.bytes_left - sum(extent.length for extent in step),
            has_gaps=schedule.has_gaps or bool(checked.out_of_reach),
        )
        _save(vault, schedule)
    if not remaining:
        # A `verify` may have read everything since this cycle began.
        if not schedule.has_gaps and not schedule.cycle_began < last_checked_here(vault) <= now:
            note_all_checked(vault, schedule.cycle_began)
        schedule = replace(schedule, cursor=None, bytes_left=0)
        _save(vault, schedule)

    if abs(now - schedule.last_log_check) >= _DAYS_BETWEEN_LOG_CHECKS * DAY and not vault.expects_late_objects:
        examine_structure(vault, report)
        _save(vault, replace(schedule, last_log_check=int(now)))


def _is_new_day(schedule: _Schedule, now: float) -> bool:
    # A clock that was set back must not stop the reading.
    return bool(schedule.last_slice) and abs(now - schedule.last_slice) >= DAY


def _take(extents: deque[Extent], size: int) -> list[Extent]:
    """Removes and returns the first extents, up to and including the one that brings them to this size."""
    taken = []
    while extents and size > 0:
        taken.append(extents.popleft())
        size -= taken[-1].length
    return taken


def _missing(vault: Vault, extents: Collection[Extent]) -> set[Extent]:
    """Returns the extents whose pack is absent or too short, which a listing shows without any download."""
    if vault.expects_late_objects:
        return set()
    sizes = {pack: info.size for pack, info in list_packs(vault.store).items()}
    return {extent for extent in extents if sizes.get(extent.pack, 0) < extent.offset + extent.length}


def _place(extent: Extent) -> Place:
    return Place(extent.pack, extent.offset)


def _schedule(vault: Vault) -> _Schedule:
    return vault.database.setting(_SETTING, _Schedule, _Schedule())


def _save(vault: Vault, schedule: _Schedule) -> None:
    vault.database.set_setting(_SETTING, schedule)

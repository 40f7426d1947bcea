"""Reading the store back, a slice a day, so that damage is found while some device still has a good copy.

The slices go through the needed extents in the order of their packs' ids, and start over at the end. One such *cycle*
reads all that was stored when it began. A pack that is written meanwhile may sort before the cursor, and then waits
for the next cycle. So the time that the status gives is when the last complete cycle began.
"""

import math
from collections.abc import Collection

from msgspec import Struct
from msgspec.structs import replace

from syncsearch.models import ProgressCallback
from syncsearch.store import is_directory
from syncsearch.upkeep.health import damage, notes
from syncsearch.upkeep.verify import examine_structure
from syncsearch.vault.packs import list_packs
from syncsearch.vault.records import Extent
from syncsearch.vault.state.suspects import Place
from syncsearch.vault.vault import Vault

DAY = 24 * 3600

# Downloading from a bucket costs about four times what a month of storing does. So reading it once a year adds a third.
REMOTE_CYCLE_DAYS = 365
_LOCAL_CYCLE_DAYS = 30
_SMALLEST_REMOTE_SLICE = 10 * 10**6
_SMALLEST_LOCAL_SLICE = 250 * 10**6
_DAYS_BETWEEN_LOG_CHECKS = 30
_SETTING = "read back"


class _Schedule(Struct, frozen=True, kw_only=True):
    """How far the reading has come. Times are in seconds since 1970, and 0 stands for never."""

    last_slice: int = 0
    last_log_check: int = 0
    cycle_began: int = 0
    cursor: Place | None = None  # the last extent that this cycle has read
    has_gaps: bool = False  # this cycle has met data that was out of reach
    last_checked: int = 0  # when the last cycle without gaps began


def daily_bytes(location: str, stored: int) -> int:
    """Returns how much of a store of this size is read back each day."""
    if is_directory(location):
        return min(stored, max(math.ceil(stored / _LOCAL_CYCLE_DAYS), _SMALLEST_LOCAL_SLICE))
    return min(stored, max(math.ceil(stored / REMOTE_CYCLE_DAYS), _SMALLEST_REMOTE_SLICE))


def last_checked_here(vault: Vault) -> int:
    """Returns the time before which all stored data has been read back by this device, or 0."""
    return _schedule(vault).last_checked


def last_checked(vault: Vault) -> int:
    """Returns the time before which all stored data has been read back by any one device, or 0."""
    return max([last_checked_here(vault), *(note.last_checked for note in notes.known(vault).by_device.values())])


def note_all_checked(vault: Vault, began: float) -> None:
    """Records that a command which began at this time has read all stored data. The next cycle starts a day later."""
    _save(vault, _Schedule(last_slice=int(began), last_log_check=int(began), last_checked=int(began)))


def start_schedule(vault: Vault, now: float) -> None:
    """Makes the first slice due a day from now, unless there is a schedule. What was just uploaded can wait."""
    if not _schedule(vault).last_slice:
        _save(vault, _Schedule(last_slice=int(now)))


def is_due(vault: Vault, now: float) -> bool:
    last_slice = _schedule(vault).last_slice
    return bool(last_slice) and abs(now - last_slice) >= DAY  # a clock that was set back must not stop the reading


def read_slice(vault: Vault, now: float, report: ProgressCallback) -> None:
    """Reads the next slice, and records its damage. It also checks that every pack is there, and monthly the log."""
    vault.refresh()
    schedule, live = _schedule(vault), damage.live_extents(vault)
    if not schedule.cursor:
        schedule = replace(schedule, cycle_began=int(now), has_gaps=False)
    remaining = sorted(extent for extent in live if not schedule.cursor or _place(extent) > schedule.cursor)
    chosen = _first_bytes(remaining, daily_bytes(vault.store.location, sum(extent.length for extent in live)))
    checked = damage.check(vault, {extent: live[extent] for extent in chosen}, report)
    damage.record(vault, checked.bad | _missing(vault, live))

    schedule = replace(schedule, last_slice=int(now), has_gaps=schedule.has_gaps or bool(checked.out_of_reach))
    if len(chosen) < len(remaining):
        schedule = replace(schedule, cursor=_place(chosen[-1]))
    elif schedule.has_gaps:
        schedule = replace(schedule, cursor=None)
    else:
        schedule = replace(schedule, cursor=None, last_checked=schedule.cycle_began)
    _save(vault, schedule)

    if abs(now - schedule.last_log_check) >= _DAYS_BETWEEN_LOG_CHECKS * DAY and not vault.expects_late_objects:
        examine_structure(vault, report)
        _save(vault, replace(schedule, last_log_check=int(now)))


def _first_bytes(extents: list[Extent], budget: int) -> list[Extent]:
    """Returns the first extents, up to and including the one that uses up the budget."""
    for count, extent in enumerate(extents, start=1):
        budget -= extent.length
        if budget <= 0:
            return extents[:count]
    return extents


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

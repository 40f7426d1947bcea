"""Deciding what a prune may remove. It changes nothing.

A pack goes only on evidence: the log has let go of all that it holds, this device wrote it and never committed it, or
the user says so. That no commit names a pack is no evidence, since it may belong to a commit that was lost.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from syncsearch.errors import IntegrityError
from syncsearch.keys.master import OPEN
from syncsearch.keys.sealing import Role, padded_size
from syncsearch.store.base import ObjectInfo
from syncsearch.upkeep import set_aside
from syncsearch.vault.history.slots import HEADER_SIZE
from syncsearch.vault.packs import bears_mark, list_packs, pack_name
from syncsearch.vault.records import Extent, Version
from syncsearch.vault.vault import Vault

DAY = 24 * 3600
ORPHAN_GRACE = DAY  # a younger pack that no commit names may belong to an upload in progress
FOR_EVER = 100_000  # days

_WASTE_WORTH_REPACKING = 0.2
_SMALL_PACK = 256 * 1024
_SMALL_PACKS_WORTH_MERGING = 32

Extents = dict[Extent, Role]
ListedSlots = Sequence[tuple[int, ObjectInfo]]


class PruneOptions(NamedTuple):
    keep_days: int
    unclaimed: bool = False  # also remove packs that no commit names: the user vouches that no device needs them
    reseal: bool = False  # also rewrite all that is under an earlier master key
    erase: bool = False  # also remove every trace of the versions that are forgotten already

    @property
    def leaves_no_trace(self) -> bool:
        """Whether what is forgotten must go, however little space it takes."""
        return self.keep_days == 0 or self.erase


class PrunePlan(NamedTuple):
    packs: dict[bytes, ObjectInfo]  # all that the store has
    horizon: int  # the last commit whose history expires
    forgotten: set[int]  # the ids of the versions that expire
    unused: set[bytes]  # the packs that can go as they are
    to_repack: dict[bytes, Extents]  # what to copy out of each pack before it goes. The emptiest comes first
    to_stub: dict[int, int]  # the size of each slot whose commit can go, by its number
    set_aside: list[ObjectInfo]  # the copies that repair made, if they are to go
    unclaimed_bytes: int  # what stays only because the user has not asked to remove unclaimed data

    def reclaimed_bytes(self, retired: Iterable[bytes]) -> int:
        """Returns the space that the prune gives back if it retires these packs."""
        from_packs = sum(self.packs[pack].size - _length(self.to_repack.get(pack, {})) for pack in retired)
        from_slots = sum(size - HEADER_SIZE for size in self.to_stub.values())
        return from_packs + from_slots + sum(info.size for info in self.set_aside)


class _Usage(NamedTuple):
    """What the catalog needs of the packs, once the expired versions are forgotten."""

    forgotten: set[int]
    live: dict[bytes, Extents]  # by pack
    loosened: set[bytes]  # the packs that hold something which the log has let go of


def plan_prune(vault: Vault, options: PruneOptions, now: float) -> PrunePlan:
    packs, head = list_packs(vault.store), vault.catalog.position.number
    slots = [(number, info) for number, info in vault.replica.log.listing() if number <= head]
    horizon = _horizon(slots, now - options.keep_days * DAY, now) if options.keep_days else head
    usage = _usage(vault, options, horizon, now)

    unused = (usage.loosened.intersection(packs) - usage.live.keys()) | vault.catalog.retired_among(packs)
    orphans = packs.keys() - usage.live.keys() - unused
    old_orphans = {pack for pack in orphans if packs[pack].modified < now - ORPHAN_GRACE}
    # This device would know if it had committed one of its own, even if the store had lost the commit.
    own_orphans = {pack for pack in orphans if bears_mark(pack, vault.pack_mark)}
    unused |= own_orphans if options.leaves_no_trace or options.reseal else own_orphans & old_orphans

    copies = list(vault.store.list(set_aside.PREFIX))
    if options.unclaimed:
        unused |= old_orphans
        unclaimed_bytes = 0
    else:
        unclaimed_bytes = sum(packs[pack].size for pack in old_orphans - unused) + sum(info.size for info in copies)
        copies = []
    to_repack, to_stub = _to_repack(vault, options, usage, packs), _to_stub(vault, options, slots, horizon)
    return PrunePlan(packs, horizon, usage.forgotten, unused, to_repack, to_stub, copies, unclaimed_bytes)


def has_unclaimed_data(vault: Vault) -> bool:
    """Returns whether the store has packs that no commit names, or copies that repair has set aside."""
    return bool(list_packs(vault.store).keys() - vault.catalog.named_packs()) or any(vault.store.list(set_aside.PREFIX))


def has_data_under_earlier_keys(vault: Vault) -> bool:
    """Returns whether an earlier master key opens any pack that the catalog needs. Reads one piece of each."""
    samples: dict[bytes, Extents] = {}
    for version in vault.catalog.all_versions():
        for role, extent in version.live_extents():
            samples.setdefault(extent.pack, {extent: role})
    return not all(_is_under_newest_key(vault, extents) for extents in samples.values())


def _horizon(slots: ListedSlots, cutoff: float, now: float) -> int:
    """Returns the last commit that, like all before it, is older than the cutoff by the store's clock."""
    horizon = 0
    for number, info in slots:
        # A stub is as new as its pruning, and a time in the future says nothing. Later commits speak for both.
        if info.size > HEADER_SIZE and info.modified < now + DAY:
            if info.modified >= cutoff:
                break
            horizon = number
    return horizon


def _usage(vault: Vault, options: PruneOptions, horizon: int, now: float) -> _Usage:
    def has_expired(version: Version) -> bool:
        # Both the store's clock, which gave the horizon, and that of the device which replaced it must say so.
        is_recent = options.keep_days > 0 and now - options.keep_days * DAY <= version.superseded_at < now + DAY
        return 0 < version.superseded_by <= horizon and not is_recent

    forgotten: set[int] = set()
    superseded: set[Extent] = set()
    live: defaultdict[bytes, Extents] = defaultdict(dict)
    for version in vault.catalog.all_versions():
        if version.superseded_by:
            superseded.update(version.content.extents)
        if has_expired(version):
            forgotten.add(version.id)
        else:
            for role, extent in version.live_extents():
                live[extent.pack][extent] = role
    newly_loosened = {extent.pack for extent in superseded if extent not in live.get(extent.pack, ())}
    return _Usage(forgotten, dict(live), vault.catalog.loosened_packs() | newly_loosened)


def _to_repack(
    vault: Vault, options: PruneOptions, usage: _Usage, packs: Mapping[bytes, ObjectInfo]
) -> dict[bytes, Extents]:
    live = {pack: extents for pack, extents in usage.live.items() if pack in packs}
    chosen = _worth_repacking(live, packs)
    if options.leaves_no_trace:
        chosen |= {pack for pack in live if pack in usage.loosened or _has_waste(live[pack], packs[pack])}
    if options.reseal:
        chosen |= {pack for pack in live.keys() - chosen if not _is_under_newest_key(vault, live[pack])}
    emptiest_first = sorted(chosen, key=lambda pack: _length(live[pack]) / max(packs[pack].size, 1))
    return {pack: live[pack] for pack in emptiest_first}


def _to_stub(vault: Vault, options: PruneOptions, slots: ListedSlots, horizon: int) -> dict[int, int]:
    last = horizon
    if options.reseal:
        last = max(last, vault.key.changed_at)
    if options.erase:
        last = vault.catalog.position.number  # any commit may have the erased files' names or words
    # A `rekey` commit stays, since it tells a device with the old key to stop.
    rekeys = {generation.last_slot for generation in vault.key.generations}
    return {
        number: info.size
        for number, info in slots
        if number <= last and info.size > HEADER_SIZE and number not in rekeys
    }


def _length(extents: Iterable[Extent]) -> int:
    return sum(extent.length for extent in extents)


def _worth_repacking(live: Mapping[bytes, Extents], packs: Mapping[bytes, ObjectInfo]) -> set[bytes]:
    """Returns the packs that would shrink by enough, and the small ones once there are many of them."""
    wasteful = {
        pack for pack in live if padded_size(_length(live[pack])) < packs[pack].size * (1 - _WASTE_WORTH_REPACKING)
    }
    small = {pack for pack in live if packs[pack].size < _SMALL_PACK}
    return wasteful | small if len(small) >= _SMALL_PACKS_WORTH_MERGING else wasteful


def _has_waste(extents: Extents, pack: ObjectInfo) -> bool:
    """Returns whether the pack holds more than these extents: it has a gap, or a size that they do not explain."""
    last, length = max(extents), _length(extents)
    return length < last.offset + last.length or padded_size(length) < pack.size


def _is_under_newest_key(vault: Vault, extents: Extents) -> bool:
    """Returns whether the newest key opens the first of these extents, and so the pack that they lie in."""
    first = min(extents)
    try:
        sealed = vault.store.read(pack_name(first.pack), first.offset, first.length)
        vault.key.sealer_at(OPEN).open(extents[first], sealed)
    except IntegrityError:
        return False
    return True

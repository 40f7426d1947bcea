"""Carrying out a prune, which gives back the space of expired versions.

What needs no copy goes first, since the store may be full. Then partly used packs are rewritten, and last the log is
shrunk. A pack is retired in the log before it is deleted, and no later commit may name a retired pack. So a wrong
clock or a slow upload can cost a second upload, but never a file.
"""

import shutil
import time
from collections import deque
from collections.abc import Mapping, Set

from syncsearch.errors import IntegrityError
from syncsearch.keys.sealing import Role
from syncsearch.models import Progress, ProgressCallback, Pruned
from syncsearch.models.progress import Meter
from syncsearch.store import is_directory
from syncsearch.store.parallel import in_parallel
from syncsearch.upkeep.health import damage
from syncsearch.upkeep.prune_plan import Extents, PruneOptions, PrunePlan, plan_prune
from syncsearch.upkeep.repair.index import IndexChoice, IndexReplacement
from syncsearch.upkeep.reserve import hold_reserve, release_reserve
from syncsearch.vault.freshness import Need
from syncsearch.vault.history.marks import last_erase
from syncsearch.vault.history.retention import COPIES, write_checkpoints
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.packs import pack_name, read_extents
from syncsearch.vault.records import Extent, PruneCommit
from syncsearch.vault.updates import relocations
from syncsearch.vault.vault import Vault

KEPT_BY_BUCKET = (
    "The bucket keeps deleted versions, so this data stays stored until its lifecycle rule or retention period ends."
)

_MOST_BYTES_IN_A_ROUND = 2**30
_DEAD_KEYWORDS_WORTH_A_REBUILD = 0.25


def prune(vault: Vault, options: PruneOptions, dry_run: bool, report: ProgressCallback) -> Pruned:
    """Prunes the vault, and returns what was removed. A dry run returns what would be."""
    vault.refresh(Need.SURVEY, report)
    if dry_run:
        plan = plan_prune(vault, options, time.time())
        return _summary(plan, plan.unused | plan.to_repack.keys())
    release_reserve(vault.store)
    try:
        # The earlier of the two clocks, so that neither alone can expire history early.
        plan = plan_prune(vault, options, min(time.time(), _store_time(vault)))
        with vault.writing():
            # A checkpoint will need Σ. And an index that is ahead of the log means that commits were lost.
            vault.indexer.advance(report)
            vault.indexer.confirm()
        _commit(vault, plan.unused, forgotten=plan.forgotten, horizon=plan.horizon)
        retired = _delete_retired(vault, plan.unused, report)
        for info in plan.set_aside:
            vault.store.delete(info.name)
        retired |= _repack(vault, plan, report)
        _drop_dead_keywords(vault, options, report)
        _shrink_log(vault, plan, report)
    finally:
        hold_reserve(vault.store)
    if store_keeps_deleted(vault) and not options.erase:  # `erase` lists this with all else that remains
        report(Progress("Removing", notice=KEPT_BY_BUCKET))
    return _summary(plan, retired)


def store_keeps_deleted(vault: Vault) -> bool:
    """Returns whether a deletion has shown the store to be a bucket that only hides what is deleted."""
    return bool(getattr(vault.store.unguarded, "keeps_deleted", False))


def index_is_billed(vault: Vault) -> bool:
    """Returns whether each entry costs money to write, so that the index is not rebuilt lightly."""
    return vault.catalog.index.commit.location.startswith(("dynamodb://", "lambda://"))


def _summary(plan: PrunePlan, retired: Set[bytes]) -> Pruned:
    return Pruned(
        versions=len(plan.forgotten),
        packs=len(retired),
        commits=len(plan.to_stub),
        reclaimed=max(plan.reclaimed_bytes(retired), 0),
        unclaimed=plan.unclaimed_bytes,
    )


def _store_time(vault: Vault) -> float:
    """Returns the time by the store's clock, which shows only in the time of an object that was just written."""
    vault.store.replace("clock/now", b"")
    return max((info.modified for info in vault.store.list("clock/") if info.name == "clock/now"), default=0)


def _repack(vault: Vault, plan: PrunePlan, report: ProgressCallback) -> set[bytes]:
    """Copies what is still needed out of the planned packs, deletes them, and returns those that went.

    It works in rounds that fit the free space, with at least one pack in each. Each round is committed by itself.
    """
    waiting, retired = deque(plan.to_repack), set()
    total = sum(extent.length for extents in plan.to_repack.values() for extent in extents)
    meter = Meter(report, "Repacking", total, "bytes")
    while waiting:
        packs = {first := waiting.popleft()}
        room = _room_for_a_round(vault.store.location) - plan.packs[first].size
        while waiting and plan.packs[waiting[0]].size <= room:
            room -= plan.packs[waiting[0]].size
            packs.add(waiting.popleft())
        extents = {extent: role for pack in packs for extent, role in plan.to_repack[pack].items()}
        _commit(vault, packs, copies=_copy(vault, extents, meter))
        retired |= _delete_retired(vault, packs, report)
    return retired


def _room_for_a_round(location: str) -> int:
    if is_directory(location):
        return min(shutil.disk_usage(location).free // 2, _MOST_BYTES_IN_A_ROUND)
    return _MOST_BYTES_IN_A_ROUND


def _copy(vault: Vault, extents: Extents, meter: Meter) -> dict[Extent, Extent]:
    """Copies the extents to new packs, and returns the copy of each. A damaged one has none, so its pack stays."""
    copies = {}
    with vault.pack_writer() as writer:
        for role in (Role.CHUNK, Role.TEXT):
            ordered = sorted(extent for extent in extents if extents[extent] is role)
            for extent, data in zip(ordered, read_extents(vault.store, vault.key, role, ordered), strict=True):
                if not isinstance(data, IntegrityError):
                    copies[extent] = writer.add(role, data, extent.digest)
                meter.advance(extent.length)
        writer.flush()
    # The originals are about to go, so a store that dropped a write must be caught now.
    for role in (Role.CHUNK, Role.TEXT):
        written = sorted(copy for extent, copy in copies.items() if extents[extent] is role)
        for data in read_extents(vault.store, vault.key, role, written):
            if isinstance(data, IntegrityError):
                raise IntegrityError("The store did not keep what was just written to it.", "Check its disk.")
    damage.record(vault, extents.keys() - copies.keys())
    return copies


def _commit(
    vault: Vault,
    to_retire: Set[bytes],
    *,
    forgotten: Set[int] = frozenset(),
    horizon: int = 0,
    copies: Mapping[Extent, Extent] | None = None,
) -> None:
    """Forgets the versions, points the others at the copies, and retires those of the packs that nothing then needs."""
    copies = copies or {}

    def build() -> PruneCommit | None:
        # Other devices may have committed since the plan was made. They may have retired the packs of the copies, or
        # have come to need a pack that is to go.
        catalog = vault.catalog
        lost = catalog.retired_among({copy.pack for copy in copies.values()})
        moves: dict[Extent, Extent | None] = {old: new for old, new in copies.items() if new.pack not in lost}
        kept = [version for version in catalog.all_versions() if version.id not in forgotten]
        in_use = {moves.get(extent) or extent for version in kept for _, extent in version.live_extents()}
        retired = to_retire - {extent.pack for extent in in_use} - catalog.retired_among(to_retire)
        for version in kept:
            if (text := version.content.text) and text.pack in retired and text not in moves:
                moves[text] = None  # an earlier version's text record is dropped with its pack
        commit = PruneCommit(sorted(forgotten), list(relocations(kept, moves)), sorted(retired), horizon)
        forgets_names = catalog.format > 1 and any(rename.commit <= horizon for rename in catalog.renames())
        return commit if commit.forgotten or commit.relocations or commit.retired or forgets_names else None

    vault.commit(build)


def _delete_retired(vault: Vault, packs: Set[bytes], report: ProgressCallback) -> set[bytes]:
    """Deletes those of the packs that the log has retired, and returns them."""
    retired = vault.catalog.retired_among(packs)
    meter = Meter(report, "Removing", len(retired), "objects")
    for _ in in_parallel(vault.store.delete, map(pack_name, retired)):
        meter.advance()
    return retired


def _drop_dead_keywords(vault: Vault, options: PruneOptions, report: ProgressCallback) -> None:
    """Takes the keywords that no file has any more out of Σ and the index, if that is worth its cost."""
    if vault.catalog.has_private_indexes:
        # A private index drops them by itself when it takes in a prune commit.
        if vault.keywords.worth_folding(vault.catalog.index.commit.scheme, 1):
            bring_index_up_to_date(vault, report)
    elif _needs_new_index(vault, options):
        replacement = IndexReplacement(vault, IndexChoice())
        replacement.start()
        bring_index_up_to_date(vault, report)
        if not options.erase:  # `erase` does this itself, since it must say if the old index remains
            replacement.drop_replaced()


def _needs_new_index(vault: Vault, options: PruneOptions) -> bool:
    """Returns whether to replace the named index, which lets go of a keyword in no other way."""
    total, dead = vault.keywords.count()
    if dead > total * _DEAD_KEYWORDS_WORTH_A_REBUILD:
        return True
    if index_is_billed(vault):
        return False
    if options.erase:  # its entries show which words an erased file had, even if other files have them too
        return vault.catalog.index.start.number < last_erase(vault.catalog)
    return options.leaves_no_trace and dead > 0


def _shrink_log(vault: Vault, plan: PrunePlan, report: ProgressCallback) -> None:
    """Turns the planned slots into stubs, once there are checkpoints to stand in for their commits."""
    if plan.to_stub:
        write_checkpoints(vault, COPIES)
        log, meter = vault.replica.log, Meter(report, "Shrinking the log", len(plan.to_stub), "objects")
        for _ in in_parallel(lambda number: log.write_stub(log.read_header(number)), plan.to_stub):
            meter.advance()

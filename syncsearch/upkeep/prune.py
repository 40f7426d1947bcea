"""Reclaiming space. What needs no copy goes first, since the store may be full; the log is shrunk last.

A pack is retired in the log before it is deleted, and no later commit may name a retired pack. So a wrong
clock or a slow upload can cost a second upload, but never a file.
"""

import shutil
import time
from collections.abc import Mapping, Set

from syncsearch.errors import IntegrityError
from syncsearch.keys.sealing import Role
from syncsearch.models import ProgressCallback, Pruned
from syncsearch.models.progress import Meter
from syncsearch.store import is_directory
from syncsearch.store.parallel import in_parallel
from syncsearch.upkeep.prune_plan import Extents, Plan, Wishes, plan_prune
from syncsearch.upkeep.repair.index import IndexReplacement
from syncsearch.upkeep.repair.request import Request
from syncsearch.upkeep.reserve import hold_reserve, release_reserve
from syncsearch.vault.history.retention import COPIES, write_checkpoints
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.packs import pack_name, read_extents
from syncsearch.vault.records import Extent, PruneCommit
from syncsearch.vault.updates import relocations
from syncsearch.vault.vault import Vault

_ROUND_BYTES = 2**30
_DEAD_KEYWORDS_WORTH_A_REBUILD = 0.25


def prune(vault: Vault, wishes: Wishes, dry_run: bool, report: ProgressCallback) -> Pruned:
    vault.replica.catch_up(report, survey=True)
    if dry_run:
        plan = plan_prune(vault, wishes, time.time())
        return _summary(plan, plan.unused | plan.to_repack.keys())
    release_reserve(vault.store)
    try:
        plan = plan_prune(vault, wishes, min(time.time(), _store_time(vault)))
        with vault.replica.lock:
            # A checkpoint will need Σ. And an index ahead of the log means that commits were lost.
            vault.indexer.advance(report)
            vault.indexer.confirm()
        _commit(vault, plan.forgotten, plan.unused, {}, plan.horizon)
        retired = _delete_retired(vault, plan.unused, report)
        for info in plan.set_aside:
            vault.store.delete(info.name)
        retired |= _repack(vault, plan, report)
        _drop_dead_keywords(vault, wishes, report)
        _shrink_log(vault, plan, report)
    except IntegrityError:
        vault.replica.store.require_own()  # a disk that was swapped meanwhile is no damage
        raise
    finally:
        hold_reserve(vault.store)
    return _summary(plan, retired)


def _summary(plan: Plan, retired: Set[bytes]) -> Pruned:
    return Pruned(
        len(plan.forgotten), len(retired), len(plan.to_stub), max(plan.reclaimed(retired), 0), plan.left_unclaimed
    )


def _store_time(vault: Vault) -> float:
    vault.store.replace("clock/now", b"")
    return max((info.modified for info in vault.store.list("clock/") if info.name == "clock/now"), default=0)


def _repack(vault: Vault, plan: Plan, report: ProgressCallback) -> set[bytes]:
    """In rounds that fit the free space, or else one pack at a time. Each round is kept if the next is cut short."""
    waiting, retired = list(plan.to_repack.items())[::-1], set()
    meter = Meter(report, "Repacking", sum(each.length for _, extents in waiting for each in extents), "bytes")
    while waiting:
        extents: Extents = {}
        size, room = 0, _room_in(vault.store.location)
        while waiting and (not extents or size + plan.packs[waiting[-1][0]].size <= room):
            pack, more = waiting.pop()
            extents |= more
            size += plan.packs[pack].size
        packs = {extent.pack for extent in extents}
        _commit(vault, set(), packs, _copy(vault, extents, meter))
        retired |= _delete_retired(vault, packs, report)
    return retired


def _room_in(location: str) -> int:
    return min(shutil.disk_usage(location).free // 2, _ROUND_BYTES) if is_directory(location) else _ROUND_BYTES


def _copy(vault: Vault, extents: Mapping[Extent, Role], meter: Meter) -> dict[Extent, Extent]:
    """A damaged extent is not copied, and so keeps its pack from being retired."""
    moves = {}
    with vault.pack_writer() as writer:
        for role in (Role.CHUNK, Role.TEXT):
            ordered = sorted(extent for extent in extents if extents[extent] is role)
            for extent, data in zip(ordered, read_extents(vault.store, vault.key, role, ordered), strict=True):
                if not isinstance(data, IntegrityError):
                    moves[extent] = writer.add(role, data, extent.digest)
                meter.advance(extent.length)
        writer.flush()
    # The originals are about to go, so a store that dropped a write must be caught now.
    for role in (Role.CHUNK, Role.TEXT):
        copies = sorted(copy for extent, copy in moves.items() if extents[extent] is role)
        for data in read_extents(vault.store, vault.key, role, copies):
            if isinstance(data, IntegrityError):
                raise IntegrityError("The store did not keep what was just written to it.", "Check its disk.")
    return moves


def _commit(
    vault: Vault, forgotten: Set[int], to_retire: Set[bytes], copies: Mapping[Extent, Extent], horizon: int = 0
) -> None:
    def build() -> PruneCommit | None:
        """Against the catalog as it is now: other devices may have committed since the plan was made."""
        catalog = vault.catalog
        lost = catalog.retired_among({copy.pack for copy in copies.values()})
        moves: dict[Extent, Extent | None] = {old: new for old, new in copies.items() if new.pack not in lost}
        kept = [version for version in catalog.all_versions() if version.id not in forgotten]
        in_use = {(moves.get(extent) or extent) for version in kept for _, extent in version.live_extents()}
        retired = to_retire - {extent.pack for extent in in_use} - catalog.retired_among(to_retire)
        for version in kept:
            if (text := version.content.text) and text.pack in retired and text not in moves:
                moves[text] = None
        commit = PruneCommit(sorted(forgotten), list(relocations(kept, moves)), sorted(retired), horizon)
        forgets_names = catalog.format > 1 and any(rename.commit <= horizon for rename in catalog.renames())
        return commit if commit.forgotten or commit.relocations or commit.retired or forgets_names else None

    with vault.replica.lock:
        vault.replica.catch_up()
        vault.replica.append(build)


def _delete_retired(vault: Vault, packs: Set[bytes], report: ProgressCallback) -> set[bytes]:
    retired = vault.catalog.retired_among(packs)
    meter = Meter(report, "Removing", len(retired), "objects")
    for _ in in_parallel(vault.store.delete, map(pack_name, retired)):
        meter.advance()
    return retired


def _drop_dead_keywords(vault: Vault, wishes: Wishes, report: ProgressCallback) -> None:
    """A shared index lets go of a word only by being built again. A private one does it by itself after a prune."""
    if vault.catalog.has_private_indexes:
        if vault.keywords.worn(vault.catalog.index.commit.scheme, 1):
            bring_index_up_to_date(vault, report)
        return
    total, dead = vault.keywords.count()
    is_billed = vault.catalog.index.commit.location.startswith(("dynamodb://", "lambda://"))
    if dead > total * _DEAD_KEYWORDS_WORTH_A_REBUILD or (dead and wishes.keep_days == 0 and not is_billed):
        replacement = IndexReplacement(vault, Request())
        replacement.start()
        bring_index_up_to_date(vault, report)
        replacement.drop_replaced()


def _shrink_log(vault: Vault, plan: Plan, report: ProgressCallback) -> None:
    if plan.to_stub:
        write_checkpoints(vault, COPIES)
        log, meter = vault.replica.log, Meter(report, "Shrinking the log", len(plan.to_stub), "objects")
        for _ in in_parallel(lambda number: log.write_stub(log.read_header(number)), plan.to_stub):
            meter.advance()

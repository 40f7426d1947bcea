"""What this device knows to be damaged in the store, and checking extents to find out.

Damage is recorded as places in packs, and counts only while the catalog still needs what lies there. So it leaves the
status without a further step when any device stores the data again, or prunes or erases the version.
"""

from collections.abc import Callable, Iterable, Mapping, Set
from typing import NamedTuple

from syncsearch.errors import IntegrityError
from syncsearch.keys.sealing import Role
from syncsearch.models import Problem, ProblemKind, ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.store.base import ArchivedError
from syncsearch.upkeep.findings import Findings
from syncsearch.vault.packs import ExtentMissingError, read_extents_in_reach
from syncsearch.vault.records import Extent
from syncsearch.vault.state.suspects import Place
from syncsearch.vault.vault import Vault


class Checked(NamedTuple):
    """The extents that a check did not find sound."""

    bad: set[Extent]
    out_of_reach: set[Extent]  # in a bucket's archive tier, or not yet brought by the program that syncs the store


def known_damage(vault: Vault) -> Findings:
    """Returns the recorded damage to versions that is not mended yet. It reads nothing from the store."""
    damage = Findings()
    for version_id, places in sorted(vault.suspects.places().items()):
        if not (version := vault.catalog.version(version_id)):
            continue
        live = [extent for _, extent in version.live_extents()]
        if bad := [extent for extent in live if not places or Place(extent.pack, extent.offset) in places]:
            damage.damaged_versions.append(version)
            damage.bad_extents.update(bad)
    return damage


def problems(vault: Vault) -> list[Problem]:
    """Returns all known damage as the status shows it, with one problem for each file."""
    damage = known_damage(vault)
    damage.damaged_versions.sort(key=lambda version: bool(version.superseded_by))  # a current version matters most
    by_path: dict[str, Problem] = {}
    for problem in damage.problems():
        by_path.setdefault(problem.path, problem)
    return [*(Problem("", fault, ProblemKind.DAMAGED) for fault in vault.suspects.vault_faults()), *by_path.values()]


def live_extents(vault: Vault, is_wanted: Callable[[Extent], bool] = lambda extent: True) -> dict[Extent, Role]:
    """Returns the wanted extents among those that the store must keep. This reads the whole catalog."""
    versions = vault.catalog.all_versions()
    return {extent: role for version in versions for role, extent in version.live_extents() if is_wanted(extent)}


def check(vault: Vault, extents: Mapping[Extent, Role], report: ProgressCallback) -> Checked:
    """Reads the extents from the store, and returns those that are not sound."""
    checked = Checked(set(), set())
    meter = Meter(report, "Checking stored data", sum(extent.length for extent in extents), "bytes")
    for role in (Role.CHUNK, Role.TEXT):
        ordered = sorted(extent for extent in extents if extents[extent] is role)
        for extent, data in zip(ordered, read_extents_in_reach(vault.store, vault.key, role, ordered), strict=True):
            if isinstance(data, ArchivedError) or (isinstance(data, ExtentMissingError) and vault.expects_late_objects):
                checked.out_of_reach.add(extent)
            elif isinstance(data, IntegrityError):
                checked.bad.add(extent)
            meter.advance(extent.length)
    return checked


def record(vault: Vault, bad: Set[Extent], *, instead_of: Iterable[int] = ()) -> None:
    """Records each version that needs one of the bad extents as damaged, and forgets the versions in `instead_of`.

    It first catches up, since what another device has just pruned is no damage. Neither is a disk that was swapped.
    """
    by_version: dict[int, list[Extent]] = {}
    if bad:
        vault.refresh()
        vault.store.require_own()
        for version in vault.catalog.all_versions():
            if own := [extent for _, extent in version.live_extents() if extent in bad]:
                by_version[version.id] = own
    vault.suspects.add(by_version, instead_of=instead_of)

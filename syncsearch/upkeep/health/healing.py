"""Healing: confirming damage that this or another device has found, and storing good copies again.

For example, a laptop fails to read the online-only `film.mkv`, and names the pack in its note. At its next sync a
desktop reads that pack, and finds the same chunk altered. It has the file, so it uploads the chunk to a new pack and
commits a relocation. The laptop's catalog then no longer needs the bad place, so the damage leaves its status.

Healing only ever adds the very bytes that the log's digests call for. It makes no new version, changes no keyword and
deletes nothing. All else is left to `repair`: the log, the index, and a text that comes out otherwise than it did.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from syncsearch.extract.label import parse_label
from syncsearch.keys.sealing import Role
from syncsearch.models import Progress, ProgressCallback
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.health import damage, notes
from syncsearch.upkeep.repair.files import mend_chunks
from syncsearch.vault.access import Access
from syncsearch.vault.records import Extent, UpdateCommit, Version, identity_of
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import relocations, update_commit
from syncsearch.vault.vault import Vault

MENDING = Progress("Mending damaged files")
_HINTS_FOLLOWED = "hints followed"
_LARGEST_REREAD = 64 * 2**20
# Healing gives way to the user's commands, so it commits in rounds, of which an interruption loses only one.
_MOST_BYTES_IN_A_ROUND = 128 * 2**20


class Hint(NamedTuple):
    """One entry of a note's `damaged_packs`."""

    pack: str
    checksum: int


def new_hints(vault: Vault) -> set[Hint]:
    """Returns the damage in the other devices' notes that this device has not yet checked for itself."""
    return _hints(vault) - vault.database.setting(_HINTS_FOLLOWED, set[Hint], set())


def heal(engine: Engine, report: ProgressCallback) -> int:
    """Checks the known and the hinted damage, mends what the folder allows, and returns how many files that mended.

    The caller has caught up, and has the device's turn.
    """
    vault = engine.vault
    _confirm(vault, report)
    before = damage.known_damage(vault)
    if not before.bad_extents or vault.access is not Access.MAY_WRITE:
        return 0
    _mend_chunks(engine, before, report)
    _mend_texts(engine, damage.known_damage(vault), report)
    still_damaged = {version.path for version in damage.known_damage(vault).damaged_versions}
    return len({version.path for version in before.damaged_versions} - still_damaged)


def _hints(vault: Vault) -> set[Hint]:
    others = [note for device_id, note in notes.known(vault).by_device.items() if device_id != vault.device_id]
    return {Hint(pack, checksum) for note in others for pack, checksum in note.damaged_packs.items()}


def _confirm(vault: Vault, report: ProgressCallback) -> None:
    """Reads what is recorded as damaged, which may have been put back since, and the packs of the new hints."""
    hints, suspects = _hints(vault), vault.suspects.versions()
    hinted_packs = {hint.pack for hint in new_hints(vault)}
    if hinted_packs or suspects:
        known = damage.known_damage(vault).bad_extents
        extents = damage.live_extents(vault, lambda extent: extent in known or extent.pack.hex() in hinted_packs)
        checked = damage.check(vault, extents, report)
        damage.record(vault, checked.bad | (checked.out_of_reach & known), instead_of=suspects)
    if hints != vault.database.setting(_HINTS_FOLLOWED, set[Hint], set()):
        vault.database.set_setting(_HINTS_FOLLOWED, hints)


def _mend_chunks(engine: Engine, found: Findings, report: ProgressCallback) -> None:
    """Uploads each damaged chunk that a synced file in the folder has, whichever file that is."""
    holders = _holders(engine, {extent.digest for extent in found.bad_extents})
    chunks = {chunk for version in found.damaged_versions for chunk in version.content.chunks}
    mendable = [extent for extent in found.bad_extents & chunks if extent.digest in holders]
    mendable.sort(key=lambda extent: (holders[extent.digest], extent))  # so that few rounds read the same file
    for extents in _in_rounds(mendable):
        _mend_round(engine, Findings(bad_extents=extents, damaged_versions=found.damaged_versions), holders, report)


def _holders(engine: Engine, digests: set[bytes]) -> dict[bytes, str]:
    """Returns, for each of the digests that a synced file in the folder has a chunk of, that file's path."""
    digests_by_path = {}
    for version in engine.vault.catalog.all_versions():
        if not version.superseded_by and (own := digests.intersection(each.digest for each in version.content.chunks)):
            digests_by_path[paths.from_bytes(version.path)] = own
    return {digest: path for path in engine.ledger.held_among(digests_by_path) for digest in digests_by_path[path]}


def _in_rounds(extents: list[Extent]) -> Iterator[set[Extent]]:
    batch: set[Extent] = set()
    size = 0
    for extent in extents:
        batch.add(extent)
        size += extent.length
        if size >= _MOST_BYTES_IN_A_ROUND:
            yield batch
            batch, size = set(), 0
    if batch:
        yield batch


def _mend_round(engine: Engine, found: Findings, holders: dict[bytes, str], report: ProgressCallback) -> None:
    folder = engine.open_folder()
    sources: defaultdict[str, set[str]] = defaultdict(set)  # for each damaged file, the files that have its chunks
    for version in found.damaged_versions:
        for extent in found.bad_extents.intersection(version.content.chunks):
            sources[paths.from_bytes(version.path)].add(holders[extent.digest])

    def local_copies(path: str) -> Iterator[bytes]:
        for source in sources[path]:
            for chunk in folder.chunks(source):
                report(MENDING)
                yield chunk

    mend_chunks(engine.vault, found, local_copies)


def _mend_texts(engine: Engine, found: Findings, report: ProgressCallback) -> None:
    """Stores each damaged text record again, if reading the folder's file gives exactly the same record."""
    vault, replacements = engine.vault, {}
    with vault.pack_writer() as writer:
        for version in found.files_with_damaged_text():
            report(MENDING)
            record, lost = _text_record(engine, version), version.content.text
            if record and lost and vault.key.digest(Role.TEXT, record) == lost.digest:
                replacements[lost] = writer.add(Role.TEXT, record)
        writer.flush()

    def build() -> UpdateCommit | None:
        changes = list(relocations(vault.catalog.all_versions(), replacements))
        return update_commit(vault, changes) if changes and not vault.catalog.retired_among(writer.durable) else None

    if replacements:
        vault.commit(build)


def _text_record(engine: Engine, version: Version) -> bytes | None:
    """Returns the record that the folder's copy of the version gives now, or None if there is no use in trying."""
    path, content, vault = paths.from_bytes(version.path), version.content, engine.vault
    if content.size > _LARGEST_REREAD or parse_label(content.extractor).text:  # the latter came from OCR
        return None
    with contextlib.suppress(OSError), engine.open_folder().digesting(path) as (stamp, reading):
        chunks = list(reading) if stamp.size == content.size else []
        if identity_of(chunk.digest for chunk in chunks) == content.identity:
            extraction = engine.pool.submit(paths.base_name(path), b"".join(chunk.data for chunk in chunks)).result()
            return TextRecord.of(extraction, vault.catalog.format).encode()
    return None

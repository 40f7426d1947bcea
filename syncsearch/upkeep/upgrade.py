"""Bringing a vault from format 1 to format 2.

One commit decides it: that of a new index, of format 2. Any device then fills that index, as it would any new one.
Only the store's header is left to the device that began the upgrade.
"""

from syncsearch.keys.sealing import FORMAT
from syncsearch.models import Checkup, ProgressCallback
from syncsearch.upkeep.header import header_is_sound, write_header
from syncsearch.upkeep.repair.index import IndexChoice, IndexReplacement
from syncsearch.upkeep.reserve import hold_reserve
from syncsearch.vault.freshness import Need
from syncsearch.vault.history.retention import checkpoint_if_due
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.state.transitions import Kind, Transition, Transitions
from syncsearch.vault.vault import Vault


def upgrade(vault: Vault, report: ProgressCallback) -> Checkup:
    """Upgrades the vault, or finishes an upgrade that any device began, and returns notes for the user."""
    replacement = IndexReplacement(vault, IndexChoice(least_format=FORMAT))
    with vault.writing():
        vault.refresh(Need.SURVEY, report)
        if vault.catalog.format < FORMAT:
            Transitions(vault.database).record(Transition(Kind.UPGRADE))
            replacement.start()
        elif not replacement.is_unfinished() and header_is_sound(vault):
            return Checkup([f"The vault has format {FORMAT} already."], [])
    finish(vault)
    bring_index_up_to_date(vault, report)
    checkpoint_if_due(vault)
    notes = [f"The vault has format {FORMAT}. No file was uploaded again.", *replacement.drop_replaced()]
    if vault.catalog.has_private_indexes:
        notes.append("Each device now builds an index of its own, at its next sync or search.")
    return Checkup(notes, [])


def finish(vault: Vault) -> None:
    """Writes the new header if the upgrade's commit was made. An upgrade that was cut short before it is dropped."""
    with vault.writing():
        vault.refresh()
        if vault.catalog.format == FORMAT:
            write_header(vault)
            hold_reserve(vault.store)
        Transitions(vault.database).end(Kind.UPGRADE)

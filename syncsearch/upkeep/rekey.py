"""Changing the master key, and rewriting what is stored under the earlier ones.

A rekey has four steps, and each can be taken again after a crash:

1. The device records the transition and takes up the new key, which is then *pending*.
2. It puts the key's lineage in the store, and announces the key with a `rekey` commit. That decides the change.
3. The new passphrase replaces the old one, in the home and in the store.
4. A new index and new checkpoints replace those that the old key can read.

A device can also hold a pending key that another device drew, when the commit has not reached its copy of the store.
It has no record of a transition then, and only waits.
"""

import time
from datetime import datetime

import msgspec

from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, UnreachableError, UsageError
from syncsearch.keys import passphrase
from syncsearch.keys.master import Generation, MasterKey, id_of
from syncsearch.models import Checkup, ProgressCallback
from syncsearch.system.times import as_datetime
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.header import write_header
from syncsearch.upkeep.health import notes as device_notes
from syncsearch.upkeep.prune import prune
from syncsearch.upkeep.prune_plan import FOR_EVER, PruneOptions, has_data_under_earlier_keys, has_unclaimed_data
from syncsearch.upkeep.repair.index import IndexChoice, IndexReplacement
from syncsearch.upkeep.verify import examine_packs
from syncsearch.vault import key_custody
from syncsearch.vault.header import read_wrapped_key
from syncsearch.vault.history.key_changes import publish_lineage
from syncsearch.vault.history.retention import COPIES, drop_checkpoints_before, write_checkpoints
from syncsearch.vault.passphrases import Passphrases, opens
from syncsearch.vault.records import RekeyCommit
from syncsearch.vault.state.transitions import UNRESEALED_SETTING, Kind, Transition, Transitions
from syncsearch.vault.vault import Vault


def require_possible(vault: Vault, home: Home, config: Config, phrase: str | None) -> None:
    """Raises UsageError unless the key can be changed, with this new passphrase or none. The caller has caught up."""
    if vault.catalog.format < 2:
        raise UsageError(
            "A vault of format 1 cannot change its key.",
            "Run `syncsearch upgrade` first.",
            kind=ErrorKind.NEEDS_UPGRADE,
        )
    passphrases = Passphrases(home, vault.key)
    in_use = {read_wrapped_key(vault.store), passphrases.own()} - {None}
    if phrase:
        passphrase.require_long_enough(phrase)
        if any(opens(wrapped, phrase) for wrapped in in_use):
            raise UsageError("That is the passphrase which the vault has now.", "Choose a new one.")
        passphrases.require_never_replaced(phrase)
    elif in_use or not config.keyring:
        raise UsageError(
            "This vault has a passphrase, so a new key needs a new one.",
            "Type one. Without a terminal, set `SYNCSEARCH_NEW_PASSPHRASE`.",
            kind=ErrorKind.NEEDS_PASSPHRASE,
        )


def was_begun_here(vault: Vault) -> bool:
    """Returns whether this device has begun, and not finished, the change to the newest key that it holds."""
    transition = Transitions(vault.database).get(Kind.REKEY)
    return transition is not None and transition.target == vault.key.ids[-1]


def begin(vault: Vault, home: Home, config: Config, secret: bytes, phrase: str | None) -> None:
    """Takes up the new key. It may be the pending one, from a device that was lost before it could announce it."""
    generations = list(vault.key.generations)
    if secret != vault.key.secret:
        generations.append(Generation(secret))
    key = MasterKey.of(generations)
    with vault.writing():
        Transitions(vault.database).record(Transition(Kind.REKEY, id_of(secret)))
        if phrase:
            home.write(home.next_wrapped_key, passphrase.wrap(key, phrase))
        key_custody.keep(home, config, key)
        vault.key.become(generations)


def announce_key(vault: Vault) -> None:
    """Commits the pending key, if there is one, and writes the header that names it. The caller has caught up."""
    key = vault.key

    def build() -> RekeyCommit | None:
        if not key.is_pending:
            return None
        # The lineage goes first, so that the new key opens the vault from the moment that the old one no longer does.
        publish_lineage(vault.store, MasterKey.of(key.announced(key.ids[-1], vault.catalog.position.number + 1)))
        return RekeyCommit(key.ids[-1])

    if key.is_pending:
        with vault.database.transaction():
            # Repair comes here too, with a store that went back to before the change.
            Transitions(vault.database).record(Transition(Kind.REKEY, key.ids[-1]))
            vault.database.set_setting(UNRESEALED_SETTING, (key.ids[-1], time.time_ns()))
            IndexReplacement(vault, IndexChoice()).remember_current()  # another device may be the one to replace it
    vault.commit(build, refresh=False)
    write_header(vault)


def finish(vault: Vault, home: Home, index_token: str | None = None) -> list[str]:
    """Takes the steps that remain after `begin`, and returns notes for the user. The new index is left to be filled."""
    replacement = IndexReplacement(vault, IndexChoice(token=index_token))
    with vault.writing():
        vault.refresh()
        if len(vault.key.ids) > 1:  # otherwise the rekey was cut short before the device took up the key
            announce_key(vault)
            Passphrases(home, vault.key).put_in_force(vault.store)
            if vault.catalog.index.start.number < vault.key.changed_at or replacement.differs_from_current():
                replacement.start()
            vault.indexer.confirm()  # which creates the index, if a crash came just after its commit
            write_checkpoints(vault, COPIES)
    notes = replacement.drop_replaced()
    Transitions(vault.database).end(Kind.REKEY)
    return notes


def require_passphrase_in_force(vault: Vault, phrase: str | None) -> None:
    """Raises UsageError if the rekey was one that had been begun earlier, with another passphrase than this."""
    if phrase and not opens(read_wrapped_key(vault.store), phrase):
        raise UsageError(
            "The change of key that was cut short is now finished, with the passphrase that was given then.",
            "`syncsearch passphrase` sets another.",
        )


def unresealed_since(vault: Vault) -> datetime | None:
    """Returns when this device changed the key, if it has not resealed the vault since."""
    key_id, since = vault.database.setting(UNRESEALED_SETTING, tuple[str, int], ("", 0))
    return as_datetime(since) if key_id == vault.key.ids[-1] else None


def reseal(vault: Vault, report: ProgressCallback) -> Checkup:
    """Rewrites all that an earlier key opens, and returns what remains. It resumes from what the store holds."""
    if len(vault.key.ids) == 1:
        raise UsageError("This vault's key has never been changed.", "Run `syncsearch rekey`.")
    prune(vault, PruneOptions(FOR_EVER, reseal=True), False, report)
    drop_checkpoints_before(vault, vault.key.changed_at)
    device_notes.reseal(vault)
    notes = []
    if has_unclaimed_data(vault):
        notes.append(
            "The old key may still open data that no commit names, such as an upload that was cut short."
            " Once that is a day old and every device has synced, `syncsearch prune --unclaimed` removes it."
        )
    if not has_data_under_earlier_keys(vault):
        vault.database.set_setting(UNRESEALED_SETTING, ("", 0))
        return Checkup(notes, [])
    damage = Findings()
    examine_packs(vault, damage, report, read_data=True)
    if not damage.damaged_versions:
        raise UnreachableError("Another device changed the vault during the resealing.", "Run it again.")
    reason = "It is damaged in the store, so the old key still opens what lies beside it. Repair, then reseal again."
    return Checkup(notes, [msgspec.structs.replace(problem, reason=reason) for problem in damage.problems()])

"""Changing the master key. The device takes up the new key first; from then on any operation finishes the change."""

import time
from datetime import datetime
from pathlib import Path

from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UsageError
from syncsearch.keys import passphrase
from syncsearch.keys.master import Generation, MasterKey
from syncsearch.system.times import as_datetime
from syncsearch.upkeep.header import write_header
from syncsearch.upkeep.repair.index import IndexReplacement
from syncsearch.upkeep.repair.request import Request
from syncsearch.vault import key_custody
from syncsearch.vault.header import WRAPPED_KEY, read_wrapped_key
from syncsearch.vault.history.key_changes import publish_lineage
from syncsearch.vault.history.retention import COPIES, write_checkpoints
from syncsearch.vault.records import RekeyCommit
from syncsearch.vault.vault import Vault

_UNFINISHED = "rekey unfinished"
_UNRESEALED = "unresealed since"


def require_possible(vault: Vault, home: Home, config: Config, phrase: str | None) -> None:
    """The caller has caught up."""
    if vault.catalog.format < 2:
        raise UsageError(
            "A vault of format 1 cannot change its key.",
            "Run `syncsearch upgrade` first.",
            kind=ErrorKind.NEEDS_UPGRADE,
        )
    wrapped = set(filter(None, (read_wrapped_key(vault.store), _read(home.wrapped_key))))
    if not phrase and (wrapped or not config.keyring):
        advice = "Type one, or set SYNCSEARCH_NEW_PASSPHRASE."
        raise UsageError(
            "This vault has a passphrase, so a new key needs a new one.", advice, kind=ErrorKind.NEEDS_PASSPHRASE
        )
    if phrase:
        passphrase.require_long_enough(phrase)
        if any(_opens(each, phrase) for each in wrapped):
            raise UsageError("That is the passphrase which the vault has now.", "Choose a new one.")


def _opens(wrapped: bytes | None, phrase: str) -> bool:
    try:
        return bool(wrapped and passphrase.unwrap(wrapped, phrase))
    except (LockedError, IntegrityError):
        return False


def begin(vault: Vault, home: Home, config: Config, secret: bytes, phrase: str | None) -> None:
    key = MasterKey.of([*vault.key.generations, Generation(secret)])
    with vault.replica.lock:
        vault.database.set_setting(_UNFINISHED, True)
        if phrase:
            home.write(home.next_wrapped_key, passphrase.wrap(key, phrase))
        key_custody.keep(home, config, key, None)
        vault.key.become(key.generations)


def require_begun_with(vault: Vault, phrase: str | None) -> None:
    """Taking another one now would skip the check that it is not the old one."""
    if phrase and not _opens(read_wrapped_key(vault.store), phrase):
        raise UsageError(
            "The change of key that was cut short is now finished, with the passphrase that was given then.",
            "`syncsearch passphrase` sets another.",
        )


def is_unfinished(vault: Vault) -> bool:
    return vault.key.is_pending or vault.database.setting(_UNFINISHED, bool, False)


def unresealed_since(vault: Vault) -> datetime | None:
    key_id, since = vault.database.setting(_UNRESEALED, tuple[str, int], ("", 0))
    return as_datetime(since) if key_id == vault.key.ids[-1] else None


def drop_earlier_checkpoints(vault: Vault) -> None:
    """Unfinished ones too: a device that is still writing one has the old key."""
    checkpoints = vault.replica.checkpoints
    if earlier := [each for each in checkpoints.listing() if each.number < vault.key.changed_at]:
        write_checkpoints(vault, COPIES)
        for checkpoint in earlier:
            checkpoints.delete(checkpoint)


def note_resealed(vault: Vault) -> None:
    vault.database.set_setting(_UNRESEALED, ("", 0))


def announce_key(vault: Vault) -> None:
    """The caller has caught up."""
    key = vault.key

    def build() -> RekeyCommit | None:
        if not key.is_pending:
            return None
        # First, so that the new key opens the vault from the moment that the old one no longer does.
        publish_lineage(vault.store, MasterKey.of(key.announced(key.ids[-1], vault.catalog.position.number + 1)))
        return RekeyCommit(key.ids[-1])

    if key.is_pending:
        with vault.database.transaction():
            vault.database.set_setting(_UNFINISHED, True)
            vault.database.set_setting(_UNRESEALED, (key.ids[-1], time.time_ns()))
            IndexReplacement(vault, Request()).remember_current()  # another device may be the one to replace it
    vault.replica.append(build)
    write_header(vault)


def finish(vault: Vault, home: Home, index_token: str | None = None) -> list[str]:
    """Returns notes. The new index is left to be filled."""
    replacement = IndexReplacement(vault, Request(token=index_token))
    with vault.replica.lock:
        vault.replica.catch_up()
        if len(vault.key.ids) > 1:
            announce_key(vault)
            _put_passphrase_in_force(vault, home)
            if vault.catalog.index.start.number < vault.key.changed_at or replacement.is_asked_for():
                replacement.start()
            vault.indexer.confirm()  # which creates it, if a crash came in between
            write_checkpoints(vault, COPIES)
    notes = replacement.drop_replaced()
    vault.database.set_setting(_UNFINISHED, False)
    return notes


def _put_passphrase_in_force(vault: Vault, home: Home) -> None:
    def if_current(wrapped: bytes | None) -> bytes | None:
        return wrapped if wrapped and passphrase.belongs_to(wrapped, vault.key) else None

    if chosen := if_current(_read(home.next_wrapped_key)):
        home.write(home.wrapped_key, chosen)
    stored = read_wrapped_key(vault.store)
    # This device's passphrase may be its own alone, so it goes only where the store has an outdated one.
    if (chosen or stored) and not if_current(stored) and (own := if_current(_read(home.wrapped_key))):
        vault.store.replace(WRAPPED_KEY, own)
    home.next_wrapped_key.unlink(missing_ok=True)


def _read(file: Path) -> bytes | None:
    return file.read_bytes() if file.is_file() else None

"""Sets up a home: makes a new vault or joins one. It also restores from a store with no home at all."""

import contextlib
import os
import secrets
import shutil
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn

from syncsearch.config.home import Config, Home
from syncsearch.errors import ErrorKind, IntegrityError, LockedError, UnreachableError, UsageError
from syncsearch.index import open_index
from syncsearch.keys import os_keyring, passphrase
from syncsearch.keys.master import MasterKey
from syncsearch.keys.recovery import format_recovery_key, parse_recovery_key
from syncsearch.keys.sealing import FORMAT
from syncsearch.models import Outcome, Problem, ProblemKind, ProgressCallback, Storage, SyncthingAccess
from syncsearch.operations import hosting, unfinished_setup, writing
from syncsearch.operations.files.export import scratch_directory
from syncsearch.operations.files.getting_back import restore
from syncsearch.operations.home_lock import own
from syncsearch.operations.stores import aws_for, require_unsynced, saved_part
from syncsearch.sse.messages import Scheme
from syncsearch.store import location_forms, open_store
from syncsearch.store.base import ObjectStore
from syncsearch.store.kinds import kind_of
from syncsearch.store.probe import require_fit
from syncsearch.sync.disk.marker import Marker
from syncsearch.system import durable
from syncsearch.upkeep.reserve import hold_reserve
from syncsearch.vault import key_custody
from syncsearch.vault.access import StoreMovedError
from syncsearch.vault.header import HEADER, WRAPPED_KEY, encode_header, read_header, read_wrapped_key
from syncsearch.vault.history.own_store import opens_the_log
from syncsearch.vault.history.witness import RolledBackError
from syncsearch.vault.indexing.filling import index_commit, start_index
from syncsearch.vault.locations import absolute, is_directory, require_apart
from syncsearch.vault.state.database import remove_database
from syncsearch.vault.unlocking import Secrets, no_secret, open_vault, save_credentials, wrong_vault
from syncsearch.vault.vault import Vault


class Choices(NamedTuple):
    """What a user decides for a device at set-up, whether it makes the vault or joins it."""

    folder: str
    storage: Storage
    use_keyring: bool
    mirror: bool
    one_way: bool
    syncthing: SyncthingAccess | None = None


def checked_scheme(name: str) -> Scheme:
    if name not in ("fastio", "fast"):
        raise UsageError(f"There is no scheme {name!r}.", "Choose fastio or fast.")
    return "fast" if name == "fast" else "fastio"


def create(home: Home, choices: Choices, scheme: str, phrase: str | None, format: int, single_writer: bool) -> str:
    """Makes a new vault, sets up this device for it, and returns the recovery key.

    After a failure it can simply be run again.
    """
    key, storage, use_keyring = MasterKey.generate(), choices.storage, choices.use_keyring
    if format not in range(1, FORMAT + 1):
        raise UsageError(f"There is no format {format}.", f"Choose {FORMAT}, or 1 for devices that run release 1.0.")
    first = index_commit(checked_scheme(scheme), absolute(storage.index), *_server_access(storage), format)
    config = _config(home, key, choices)
    if not single_writer:
        require_unsynced(config.store)
    elif format == 1 or storage.index:
        raise UsageError(
            "One writer takes format 2 and an index on each device.", "Leave out `--format` and `--index`."
        )
    if not (phrase or use_keyring):
        raise LockedError(
            "With no keyring, the vault needs a passphrase.", "Choose one. `SYNCSEARCH_PASSPHRASE` can hold it."
        )
    wrapped = passphrase.wrap(key, phrase) if phrase else None
    with _owning_empty_home(home), contextlib.ExitStack() as undo:
        store = open_store(config.store, aws_for(storage), create=True)
        if abandoned := unfinished_setup.abandoned_vault(home, store):
            unfinished_setup.remove_objects(store)
            if use_keyring:
                os_keyring.discard(abandoned)
        if _holds_vault(store):
            raise _store_taken(config.store)
        require_fit(store, single_writer=single_writer)
        unfinished_setup.note_start(home, key.vault_id)
        if use_keyring:
            os_keyring.save(key)
            undo.callback(os_keyring.discard, key.vault_id)
        header = encode_header(key.vault_id, first.format)
        if not store.create(HEADER, header) and store.read(HEADER) != header:
            raise _store_taken(config.store)
        undo.callback(unfinished_setup.remove_objects_quietly, store)
        if wrapped:
            store.replace(WRAPPED_KEY, wrapped)
        with _fresh_device(home, config, key, storage, wrapped) as vault:
            start_index(vault, first)
            if single_writer:
                writing.take(vault)
        _finish_set_up(home, config)
        undo.pop_all()
    hold_reserve(store)
    return format_recovery_key(key)


def join(home: Home, choices: Choices, given: Secrets, report: ProgressCallback) -> str:
    """Sets up this device for an existing vault.

    Returns a warning about what it cannot do yet, or nothing. A device joins even if the index is out of reach or the
    vault is damaged, since it can then fetch files and repair.
    """
    storage = choices.storage
    _require_places(home, choices)
    with _owning_empty_home(home):
        store = _existing_store(storage)
        key = _key_of(store, given)
        config = _config(home, key, choices)
        own_phrase = given.recovery_key and given.passphrase
        wrapped = passphrase.wrap(key, own_phrase) if own_phrase else read_wrapped_key(store)
        damage, warning = None, ""
        with _fresh_device(home, config, key, storage, wrapped) as vault:
            try:
                writing.catch_up_to_join(vault, report)
                if storage.index and not vault.catalog.has_private_indexes:
                    config.index_aliases[vault.catalog.index.commit.location] = absolute(storage.index)
                warning = _index_warning(vault)
            except IntegrityError as error:
                damage = error
            warning = f"{_store_warning(vault, store)} {warning}".strip()
        if choices.use_keyring:
            os_keyring.save(key)
        if len(key.ids) > 1:
            key_custody.note_change(home, key)
        _finish_set_up(home, config)
    if damage:
        cause = f"This device has joined, but the vault is damaged. {damage.cause}"
        raise IntegrityError(cause, damage.advice, kind=ErrorKind.JOINED_DAMAGED)
    return warning


def restore_from(storage: Storage, given: Secrets, target: Path, at: str | None, report: ProgressCallback) -> Outcome:
    """Copies a vault's files into `target`. It needs no home, keyring or index, and writes nothing to the store."""
    store = _existing_store(storage)
    key = _key_of(store, given)

    def no_index(*_: object) -> NoReturn:
        raise UnreachableError("No index is used when restoring.")

    with (
        scratch_directory(target) as scratch,
        contextlib.closing(Vault(key, store, no_index, Path(scratch, "state.db"), "")) as vault,
    ):
        problems = []
        try:
            vault.refresh(report=report)
        except StoreMovedError as moved:
            problems.append(
                Problem("", f"{moved.cause} These are the files as they were at the move.", ProblemKind.FAILED)
            )
        except IntegrityError as error:
            raise IntegrityError(error.cause, "Run `syncsearch join`, and then `syncsearch repair`.") from None
        outcome = restore(vault, target, at, report)
        return Outcome(outcome.changes, problems + outcome.problems)


def check_storage(storage: Storage, home: Home | None = None, single_writer: bool = False) -> bool:
    """Returns whether the store holds a vault. Raises what set-up would raise about the store or the index.

    What an unfinished set-up in `home` has left in the store does not count as a vault.
    """
    if storage.index:
        _check_index(storage)
    location = absolute(storage.store)
    if not location:
        return False
    store = open_store(location, aws_for(storage))
    try:
        if _holds_vault(store) and not (home and unfinished_setup.abandoned_vault(home, store)):
            return True
    except UnreachableError as error:
        if not (error.kind == ErrorKind.STORE_MISSING and kind_of(location).is_made_at_set_up):
            raise
        if is_directory(location):
            _require_creatable(location)
        return False
    require_fit(store, single_writer=single_writer)
    return False


def _check_index(storage: Storage) -> None:
    location = absolute(storage.index)
    if is_directory(location):
        _require_creatable(location)
        return
    token, ca_pem = _server_access(storage)
    any_id = secrets.token_bytes(16)
    index = open_index(location, any_id, format=FORMAT, token=token, ca_pem=ca_pem, aws=aws_for(storage))
    with contextlib.closing(index):
        try:
            index.position()
        except UnreachableError as error:
            set_up_makes_it = error.kind == ErrorKind.INDEX_MISSING and location.startswith("dynamodb://")
            if not set_up_makes_it:
                raise


def _require_creatable(directory: str) -> None:
    existing = next(place for place in (Path(directory), *Path(directory).parents) if place.exists() or not place.name)
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise UsageError(f"{existing} is not a directory that you can write to.", "Choose another place.")


def _server_access(storage: Storage) -> tuple[str, str]:
    """Returns the token and the certificate authority for an index server. Other indexes take neither."""
    return (storage.index_token, storage.index_ca) if storage.index.startswith("http") else ("", "")


def _require_places(home: Home, choices: Choices) -> tuple[str, str]:
    """Returns the full locations of the folder and the store, having checked that no place is in another."""
    folder, storage = os.path.abspath(os.path.expanduser(choices.folder)), choices.storage
    store = absolute(storage.store) or str(home.directory / "store")
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise UsageError(f"{folder} is not a directory.", "Name the folder to sync.")
    require_apart(folder, home=str(home.directory), store=store, index=absolute(storage.index))
    return folder, store


def _config(home: Home, key: MasterKey, choices: Choices) -> Config:
    folder, store = _require_places(home, choices)
    config = Config(
        vault=key.vault_id,
        device_id=secrets.token_hex(4),
        device=socket.gethostname().partition(".")[0].encode(errors="replace").decode() or "device",
        folder=folder,
        store=store,
        keyring=choices.use_keyring,
        mirror=choices.mirror,
        one_way=choices.one_way,
        aws=saved_part(aws_for(choices.storage)),
    )
    return hosting.with_syncthing(config, choices.syncthing) if choices.syncthing else config


def _finish_set_up(home: Home, config: Config) -> None:
    """Marks the folder and writes the settings. The home counts as set up from then on."""
    hosting.hide_marker(config)
    Marker(config).create()
    home.write_config(config)
    unfinished_setup.note_end(home)


@contextlib.contextmanager
def _owning_empty_home(home: Home) -> Iterator[None]:
    """Holds the lock of a home that has no vault yet, and raises UsageError if it has one."""

    def require_no_vault() -> None:
        if home.config_file.exists():
            raise UsageError(
                f"A vault is set up in {home.directory} already. Nothing was changed.",
                "Use it with `syncsearch sync`, or choose another `--home` for a second vault.",
            )

    require_no_vault()
    try:
        durable.make_directories(home.directory, 0o700)
    except OSError as error:
        raise UsageError(f"Cannot create {home.directory}: {error.strerror}.", "Choose another `--home`.") from None
    with own(home):
        require_no_vault()
        yield


def _fresh_device(
    home: Home, config: Config, key: MasterKey, storage: Storage, wrapped: bytes | None
) -> contextlib.closing[Vault]:
    """Clears what a failed set-up may have left in the home, saves the secrets there, and opens the vault."""
    remove_database(home.state)
    shutil.rmtree(home.keys, ignore_errors=True)
    for stale in (home.wrapped_key, home.credentials):
        stale.unlink(missing_ok=True)
    if wrapped:
        home.write(home.wrapped_key, wrapped)
    if storage.access_key_id:
        save_credentials(home, key, storage.access_key_id, storage.secret_access_key)
    return contextlib.closing(open_vault(home, config, key))


def _holds_vault(store: ObjectStore) -> bool:
    return read_header(store) is not None or any(store.list("log/")) or any(store.list("packs/"))


def _store_taken(location: str) -> UsageError:
    return UsageError(
        f"The store {location} holds a vault already. Nothing was changed.",
        "Join it, or choose another place. `syncsearch join` joins it.",
    )


def _existing_store(storage: Storage) -> ObjectStore:
    if not storage.store:
        raise UsageError("No store was named.", f"Give {location_forms()}.")
    store = open_store(absolute(storage.store), aws_for(storage))
    if not _holds_vault(store):
        raise UsageError(
            f"There is no vault in {storage.store}.", "Check the place. `syncsearch init` makes a new vault."
        )
    return store


def _key_of(store: ObjectStore, given: Secrets) -> MasterKey:
    """Returns the vault's current key, from the recovery key or the passphrase, once the store has confirmed it."""
    if given.recovery_key:
        key = parse_recovery_key(given.recovery_key)
    elif (wrapped := read_wrapped_key(store)) is None:
        raise LockedError(
            "This vault has no passphrase.", "Give its recovery key. `SYNCSEARCH_RECOVERY_KEY` can hold it."
        )
    elif given.passphrase:
        key = passphrase.unwrap(wrapped, given.passphrase)
    else:
        raise no_secret()
    key, header = key_custody.with_stored_lineage(store, key), read_header(store)
    if header and header.vault == key.vault_id:
        if header.key and header.key not in key.ids:
            raise key_custody.replaced_key()
        return key
    if opens_the_log(store, key):  # it is the header that is lost or damaged
        return key
    if given.recovery_key:
        raise wrong_vault()
    raise IntegrityError("The store's passphrase-protected key belongs to another vault.", "Use the recovery key.")


def _store_warning(vault: Vault, store: ObjectStore) -> str:
    """Returns what a joining device should know about writing to the store, or nothing."""
    if vault.follows_only:
        return f"It can search and fetch. Only {vault.catalog.writer.device} may change the vault."
    try:
        require_fit(store)
    except UnreachableError as error:
        return f"This device can search and fetch, but could not write to the store. {error.cause}"
    return writing.store_warning(vault)


def _index_warning(vault: Vault) -> str:
    """Returns why a joining device cannot search yet, or nothing."""
    try:
        if not vault.catalog.has_private_indexes:
            vault.indexer.confirm()
    except RolledBackError:
        raise  # it is the store that is behind, so even a listing would be out of date
    except (UnreachableError, UsageError, IntegrityError) as error:
        return f"Files can be listed and fetched, but not yet searched. {error}"
    return ""

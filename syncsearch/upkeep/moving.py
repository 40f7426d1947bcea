"""Moving a store: copy, read back, and only then end the old log with a commit that gives the new address."""

import contextlib
import secrets

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError, UsageError
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.store.base import ObjectInfo, ObjectMissingError, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.store.probe import require_put_if_absent
from syncsearch.upkeep.header import write_header
from syncsearch.upkeep.reserve import hold_reserve, release_reserve
from syncsearch.vault.history.own_store import require_own
from syncsearch.vault.history.slots import Log, same_commit
from syncsearch.vault.history.witness import Witness
from syncsearch.vault.records import MovedCommit
from syncsearch.vault.updates import update_commit
from syncsearch.vault.vault import Vault

# In this order, a copy that is cut short names nothing that it lacks.
_PREFIXES = ("keys/", "packs/", "set-aside/", "log/", "checkpoints/")


def require_continuation(vault: Vault, store: ObjectStore) -> None:
    """Raises UsageError unless the store holds this vault, with all that this device has seen."""
    advice = "Name the store that holds this vault. Nothing was changed."
    try:
        require_own(store, vault.key, set)
        Witness(Log(store, vault.key), vault.database).require_in_log(vault.replica.witness.newest)
    except (UnreachableError, UsageError) as error:
        if error.kind in (ErrorKind.STORE_EMPTY, ErrorKind.STORE_MISSING, ErrorKind.FOREIGN_STORE):
            raise UsageError(error.cause, advice, kind=error.kind) from None
        raise
    except IntegrityError:
        raise UsageError(
            f"The store {store.location} holds an older or another copy of this vault.",
            "Name the newest. If this is a backup and the store itself is lost, put it in the store's place and run"
            " `syncsearch repair`.",
            kind=ErrorKind.OLDER_STORE,
        ) from None


def move_store(vault: Vault, target: ObjectStore, report: ProgressCallback) -> None:
    """Afterwards the old store ends in a signpost. Running it again goes on with a copy that was cut short."""
    vault.replica.catch_up(report, survey=True)
    _require_vacant(vault, target)
    require_put_if_absent(target)
    _require_another_place(vault.store, target)
    write_header(vault, target)
    copied: set[ObjectInfo] = set()
    _copy(vault.store, target, copied, report)  # most of it, while searches can still commit
    with vault.replica.lock:
        release_reserve(vault.store)
        while True:
            vault.replica.catch_up()
            _copy(vault.store, target, copied, report)
            if not copied.issuperset(vault.store.list("checkpoints/")):
                continue  # a prune elsewhere needs no commit to make stubs, which only these stand in for
            write_header(vault, target)
            hold_reserve(target)
            if vault.replica.log.append(vault.catalog.position, MovedCommit(target.location)):
                return


def _require_vacant(vault: Vault, target: ObjectStore) -> None:
    """Empty, or what an earlier move left there: nothing in its log that this one lacks."""
    try:
        require_own(target, vault.key, vault.catalog.named_packs)
    except UnreachableError as error:
        if error.kind == ErrorKind.STORE_EMPTY:
            return
        raise
    except UsageError as error:
        raise UsageError(error.cause, "Choose an empty place.", kind=error.kind) from None
    log = Log(target, vault.key)
    if last := max((number for number, _ in log.listing()), default=0):
        with contextlib.suppress(IntegrityError):
            slot = log.read(last)
            is_signpost = isinstance(slot.commit, MovedCommit)
            ours = vault.replica.log.read_header(last - is_signpost)
            if same_commit(ours.digest, slot.previous if is_signpost else slot.digest):
                if vault.catalog.position.number < last:  # or the two signposts would point at each other
                    vault.replica.append(lambda: update_commit(vault, []))
                return
        raise UsageError(
            f"The store {target.location} holds a copy of this vault that has gone its own way.",
            "Choose an empty place.",
        )


def _require_another_place(source: ObjectStore, target: ObjectStore) -> None:
    """One place can have two addresses, and a signpost to itself would end the vault."""
    name = f"probe-{secrets.token_hex(8)}"
    target.create(name, b"")
    try:
        source.read(name)
    except ObjectMissingError:
        return
    finally:
        target.delete(name)
    raise UsageError(
        f"{target.location} is this same store under another name.",
        "To use that name on this device, run `syncsearch configure --store S`.",
    )


def _copy(source: ObjectStore, target: ObjectStore, copied: set[ObjectInfo], report: ProgressCallback) -> None:
    def copy(info: ObjectInfo) -> ObjectInfo:
        try:
            data = source.read(info.name)
        except ObjectMissingError:  # another device has just pruned it, and its commit will be copied too
            return info
        if not (info.name in there and target.read(info.name) == data):
            target.replace(info.name, data)
            with contextlib.suppress(ObjectMissingError):
                if target.read(info.name) == data:
                    return info
            raise IntegrityError(
                f"The store {target.location} did not keep what was just written to it.", "The vault has not moved."
            )
        return info

    # The log is listed before the packs, so every pack that a copied commit names is copied.
    listed = {prefix: [info for info in source.list(prefix) if info not in copied] for prefix in _PREFIXES[::-1]}
    meter = Meter(report, "Copying the store", sum(info.size for group in listed.values() for info in group), "bytes")
    for prefix in _PREFIXES:
        there = {info.name for info in target.list(prefix)}
        for info in in_parallel(copy, listed[prefix], workers=4):
            copied.add(info)
            meter.advance(info.size)

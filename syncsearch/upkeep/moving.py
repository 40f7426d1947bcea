"""Moving a store: copy it, read the copy back, and only then end the old log with a signpost to the new address.

The signpost, a `moved` commit, decides the move. Until it has won its slot, the old store is the vault and other
devices go on writing to it, so the copy is topped up until nothing is missing. A move that is cut short needs no
record: the next one finds what is there already.

Once there is a signpost, the new store is live and must not be overwritten with what the old one holds. Another device
may write that signpost at any moment, to the same place. So objects are copied with put-if-absent, and before anything
is replaced or deleted the old log is checked for a signpost again.

A place that the vault has left earlier still has the signpost from then. It keeps the devices that slept there from
writing to the copy, so it stays until the move is decided. Otherwise a move that was cut short would leave two live
stores. A note in the target names its slot, and the first device to arrive puts the true commit there.
"""

import contextlib
import secrets
from collections.abc import Sequence

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError, UsageError
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.store.base import ObjectInfo, ObjectMissingError, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.store.probe import require_fit
from syncsearch.upkeep import set_aside
from syncsearch.upkeep.header import write_header
from syncsearch.upkeep.health import notes
from syncsearch.upkeep.reserve import hold_reserve, release_reserve
from syncsearch.vault.forwarding import FORWARDING, leave_forwarding_address
from syncsearch.vault.freshness import Need
from syncsearch.vault.history.own_store import require_own
from syncsearch.vault.history.slots import Log, same_commit, slot_name
from syncsearch.vault.history.witness import Witness
from syncsearch.vault.packs import list_packs, pack_name
from syncsearch.vault.records import MovedCommit
from syncsearch.vault.updates import update_commit
from syncsearch.vault.vault import Vault

_CHECKPOINTS = "checkpoints/"
_OLD_SIGNPOSTS = "old-signposts/"  # an empty object for each, named by its slot's number
_OBJECTS_BETWEEN_CHECKS = 32
_TRANSFERS_AT_ONCE = 4


class _OvertakenError(Exception):
    """Another device has moved the store since this move began."""


def require_continuation(vault: Vault, store: ObjectStore) -> None:
    """Raises UsageError unless the store holds this vault, with every commit that this device has seen.

    A device that has read a signpost has nowhere else to go, so it also takes a store that has lost commits since the
    move. Its next catch-up then reports that, and repair mends it. Such a device also finishes the move, if need be.
    """
    try:
        require_own(store, vault.key, known_packs=set)
        signpost = vault.replica.rules.signpost
        has_read_signpost = signpost is not None and signpost.found_in == vault.store.location
        if has_read_signpost:
            _replace_old_signposts(vault, store)
        if not has_read_signpost or _ends_in_earlier_signpost(vault, store):
            Witness(Log(store, vault.key), vault.database).require_in_log(vault.replica.witness.newest)
    except (UnreachableError, UsageError) as error:
        if error.kind in (ErrorKind.STORE_EMPTY, ErrorKind.STORE_MISSING, ErrorKind.FOREIGN_STORE):
            advice = "Name the store that holds this vault. Nothing was changed."
            raise UsageError(error.cause, advice, kind=error.kind) from None
        raise
    except IntegrityError:
        raise UsageError(
            f"The store {store.location} holds an older or another copy of this vault.",
            "Name the newest. If this is a backup and the store itself is lost, put it in the store's place and run"
            " `syncsearch repair`.",
            kind=ErrorKind.OLDER_STORE,
        ) from None


def _replace_old_signposts(vault: Vault, target: ObjectStore) -> None:
    """Takes the last step of a move that is decided. The vault must still be using the store that it leaves."""
    log = Log(target, vault.key)
    for note in list(target.list(_OLD_SIGNPOSTS)):
        digits = note.name.removeprefix(_OLD_SIGNPOSTS)
        # A note for a slot beyond the catalog belongs to a later move, which may not be decided.
        if digits.isdecimal() and (number := int(digits)) <= vault.catalog.position.number:
            with contextlib.suppress(IntegrityError):  # a damaged slot is for repair
                if isinstance(log.read(number).commit, MovedCommit):
                    target.replace(slot_name(number), vault.store.read(slot_name(number)))
            target.delete(note.name)


def undo_move(vault: Vault, target: ObjectStore) -> bool:
    """Removes the signpost to `target` if that store can never be followed to, and returns whether it did.

    Say that the vault moved from A to B and back, and that A was then put back from a backup of the time between. Now
    each points at the other. B has the longer log, so the vault goes on there.
    """
    if not _ends_in_earlier_signpost(vault, target):
        return False
    name = slot_name(vault.catalog.position.number + 1)
    set_aside.set_aside(vault.store, [name])
    vault.store.delete(name)
    return True


def _ends_in_earlier_signpost(vault: Vault, store: ObjectStore) -> bool:
    """Returns whether the store's log ends in a signpost, in a slot that this device's catalog has passed."""
    log = Log(store, vault.key)
    last = max((number for number, _ in log.listing()), default=0)
    with contextlib.suppress(IntegrityError):
        return 0 < last <= vault.catalog.position.number and isinstance(log.read(last).commit, MovedCommit)
    return False


def move_store(vault: Vault, target: ObjectStore, report: ProgressCallback) -> None:
    """Moves the vault to `target`, and leaves a signpost in the old store. The caller then switches to the target."""
    origin, target = vault.store.location, vault.store.cancellable(target)
    try:
        _Move(vault, target, report).run()
    except (_OvertakenError, UsageError, IntegrityError):
        # A target that has gone live looks like a fork, or like a disk that does not keep what it is given.
        vault.refresh()
        if vault.store.location == origin:
            raise
        if not _is_same_place(vault.store, target):
            raise UsageError(
                f"Another device has just moved the store to {vault.store.location}.",
                "To move it on from there, run this again.",
            ) from None


def _is_same_place(source: ObjectStore, target: ObjectStore) -> bool:
    """Returns whether the two are one store, which can have several addresses."""
    name = f"probe-{secrets.token_hex(8)}"
    target.create(name, b"")
    try:
        source.read(name)
    except ObjectMissingError:
        return False
    finally:
        target.delete(name)
    return True


class _Move:
    def __init__(self, vault: Vault, target: ObjectStore, report: ProgressCallback) -> None:
        self._vault = vault
        self._origin = vault.store.location
        self._target = target
        self._target_log = Log(target, vault.key)
        self._report = report
        self._copied: set[ObjectInfo] = set()  # with its size and time, so that one which changes is copied again
        self._slot_numbers: dict[str, int] = {}  # by the slot's name
        self._old_signposts: set[ObjectInfo] = set()

    def run(self) -> None:
        vault = self._vault
        vault.refresh(Need.SURVEY, self._report)
        self._require_vacant()
        require_fit(self._target, single_writer=bool(vault.catalog.writer.device_id))
        if _is_same_place(vault.store, self._target):  # a signpost to itself would end the vault
            raise UsageError(
                f"{self._target.location} is this same store under another name.",
                "To use that name on this device, run `syncsearch configure --store S`.",
            )
        self._require_no_signpost()
        write_header(vault, self._target)
        self._copy_what_is_new()  # nearly everything, while this device's other threads can still commit
        release_reserve(vault.store)
        vault.commit(self._complete_the_copy)
        _replace_old_signposts(vault, self._target)

    def _require_vacant(self) -> None:
        """Refuses a target unless it is empty, or holds an earlier state of this very log."""
        vault = self._vault
        try:
            require_own(self._target, vault.key, vault.catalog.named_packs)
        except UnreachableError as error:
            if error.kind == ErrorKind.STORE_EMPTY:
                return
            raise
        except UsageError as error:
            raise UsageError(error.cause, "Choose an empty place.", kind=error.kind) from None
        last = max((number for number, _ in self._target_log.listing()), default=0)
        if not last:
            return
        try:
            slot = self._target_log.read(last)
            if isinstance(slot.commit, MovedCommit):
                is_ours = same_commit(vault.replica.log.read_header(last - 1).digest, slot.previous)
            else:
                is_ours = same_commit(vault.replica.log.read_header(last).digest, slot.digest)
        except IntegrityError:
            is_ours = False
        if not is_ours:
            raise self._diverged()
        # The old signpost needs a commit to take its place, or the two stores would point at each other.
        vault.commit(lambda: update_commit(vault, []) if vault.catalog.position.number < last else None)

    def _complete_the_copy(self) -> MovedCommit:
        """Makes the target hold the vault as it is at the catalog's commit, and returns the signpost to it."""
        vault = self._vault
        while True:
            position = vault.catalog.position
            self._copy_what_is_new()
            self._remove_what_is_gone()
            self._require_no_signpost()
            # A prune elsewhere needs no commit to turn slots into stubs, which only its checkpoints stand in for.
            if vault.catalog.position == position and self._copied.issuperset(vault.store.list(_CHECKPOINTS)):
                break
        write_header(vault, self._target)
        hold_reserve(self._target)
        self._target.delete(FORWARDING)
        leave_forwarding_address(vault.store, vault.key, self._target.location)
        for info in self._old_signposts:
            self._target.replace(f"{_OLD_SIGNPOSTS}{self._slot_numbers[info.name]}", b"")
        return MovedCommit(self._target.location)

    def _copy_what_is_new(self) -> None:
        vault = self._vault
        # Each group is listed before those that it names, and copied after them. So a copy that is cut short names
        # nothing that it lacks. A slot beyond the catalog is left out, since it may be another device's signpost.
        checkpoints = list(vault.store.list(_CHECKPOINTS))
        known = vault.catalog.position.number
        slots = {info: number for number, info in vault.replica.log.listing() if number <= known}
        self._slot_numbers |= {info.name: number for info, number in slots.items()}
        others = [list(vault.store.list(prefix)) for prefix in ("keys/", notes.PREFIX, "packs/", set_aside.PREFIX)]
        groups = [[info for info in group if info not in self._copied] for group in [*others, slots, checkpoints]]
        meter = Meter(self._report, "Copying the store", sum(info.size for group in groups for info in group), "bytes")
        for group in groups:
            for start in range(0, len(group), _OBJECTS_BETWEEN_CHECKS):
                self._copy(group[start : start + _OBJECTS_BETWEEN_CHECKS], meter)

    def _copy(self, objects: Sequence[ObjectInfo], meter: Meter) -> None:
        self._require_no_signpost()
        differing = []
        for info, is_there in zip(objects, in_parallel(self._create, objects, _TRANSFERS_AT_ONCE), strict=True):
            if not is_there:
                differing.append(info)
            meter.advance(info.size)
        if differing:
            self._require_no_signpost()
            self._old_signposts.update(filter(self._is_old_signpost, differing))
            outdated = [info for info in differing if info not in self._old_signposts]
            list(in_parallel(self._replace, outdated, _TRANSFERS_AT_ONCE))
        self._copied.update(objects)

    def _create(self, info: ObjectInfo) -> bool:
        """Copies an object unless the target has one of that name. Returns False if that one is different."""
        try:
            data = self._vault.store.read(info.name)
        except ObjectMissingError:  # another device has just pruned it, and its commit will be copied too
            return True
        try:
            return self._target.read(info.name) == data
        except ObjectMissingError:
            if not self._target.create(info.name, data):
                return self._target.read(info.name) == data
        self._require_kept(info.name, data)
        return True

    def _replace(self, info: ObjectInfo) -> None:
        with contextlib.suppress(ObjectMissingError):
            data = self._vault.store.read(info.name)
            self._target.replace(info.name, data)
            self._require_kept(info.name, data)

    def _require_kept(self, name: str, data: bytes) -> None:
        with contextlib.suppress(ObjectMissingError):
            if self._target.read(name) == data:
                return
        raise IntegrityError(
            f"The store {self._target.location} did not keep what was just written to it.", "The vault has not moved."
        )

    def _is_old_signpost(self, info: ObjectInfo) -> bool:
        """Returns whether the target has a signpost under this name. Raises if it has a commit that this log lacks."""
        if (number := self._slot_numbers.get(info.name)) is None:
            return False
        try:
            theirs, ours = self._target_log.read(number), self._vault.replica.log.read_header(number)
        except IntegrityError:
            return False
        if isinstance(theirs.commit, MovedCommit):
            return True
        if not same_commit(theirs.digest, ours.digest):
            raise self._diverged()
        return False

    def _remove_what_is_gone(self) -> None:
        """Deletes from the target what a prune, a reseal or an erase has removed since it was copied there.

        A pack that is merely unknown stays, since a device that still uses this place may be about to commit it.
        """
        vault, prefixes = self._vault, (_CHECKPOINTS, notes.PREFIX, set_aside.PREFIX)
        names = {info.name for prefix in prefixes for info in self._target.list(prefix)}
        names -= {info.name for prefix in prefixes for info in vault.store.list(prefix)}
        names.update(map(pack_name, vault.catalog.retired_among(list_packs(self._target))))
        self._require_no_signpost()
        for name in sorted(names, reverse=True):  # a checkpoint's manifest sorts last, and must go first
            self._target.delete(name)

    def _require_no_signpost(self) -> None:
        if self._vault.has_news():
            self._vault.refresh()  # which follows a signpost
        if self._vault.store.location != self._origin:
            raise _OvertakenError

    def _diverged(self) -> UsageError:
        return UsageError(
            f"The store {self._target.location} holds a copy of this vault that has gone its own way.",
            "Choose an empty place.",
        )

"""When checkpoints are written, and when the older ones are removed."""

import contextlib
from collections.abc import Sequence, Set

from syncsearch.errors import IntegrityError
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.history.replica import Mark
from syncsearch.vault.vault import Vault

# Once the log is pruned a checkpoint is the only copy of the catalog, so there are always two.
COPIES = 2

# The log's tail is the commits after the newest checkpoint.
_SHORTEST_TAIL = 256 * 1024
_MOST_TAIL_COMMITS = 1000
_ABANDONED_AFTER_SECONDS = 24 * 3600


def checkpoint_if_due(vault: Vault) -> None:
    """Writes a checkpoint if the tail has very many commits, or is half the size of the last checkpoint."""
    replica, number = vault.replica, vault.catalog.position.number
    if number < replica.checkpoint_due.number and replica.bytes_applied < replica.checkpoint_due.bytes_applied:
        return
    last = next((checkpoint for checkpoint in replica.checkpoints.listing() if checkpoint.finished), None)
    tail_sizes = [info.size for _, info in replica.log.listing(last.number + 1 if last else 1)]
    commits_left = _MOST_TAIL_COMMITS - len(tail_sizes)
    bytes_left = max(_SHORTEST_TAIL, last.size // 2 if last else 0) - sum(tail_sizes)
    replica.checkpoint_due = Mark(number + commits_left, replica.bytes_applied + bytes_left)
    if commits_left < 0 or bytes_left < 0:
        write_checkpoints(vault, 1)


def write_checkpoints(vault: Vault, copies: int) -> None:
    """Writes that many checkpoints of the current commit, reads them back, and deletes the older ones."""
    checkpoints = vault.replica.checkpoints
    with contextlib.ExitStack() as snapshot:
        with vault.writing():
            if not vault.catalog.has_private_indexes:
                vault.indexer.advance()  # a named index's Σ goes into the checkpoint, and must be at the same commit
            snapshot.enter_context(vault.snapshot())
        # Other threads can commit again while this one uploads.
        number = vault.catalog.position.number
        written = {checkpoints.write() for _ in range(copies)}
    faulty = {name for name in written if not checkpoints.is_sound(name)}
    listed = checkpoints.listing()
    for checkpoint in listed:
        if checkpoint.name in faulty:
            checkpoints.delete(checkpoint)
    # It is no fault if another device has just replaced them by newer ones.
    if faulty and sum(each.number > number and checkpoints.is_sound(each.name) for each in listed) < COPIES:
        vault.refresh()  # which raises the true cause, if those newer ones are under a new key
        raise IntegrityError("The store did not keep a checkpoint that was just written to it.", "Check its disk.")
    _delete_abandoned(vault, listed, written)
    _delete_superseded(vault, [each for each in listed if each.finished and each.name not in faulty], number, written)


def drop_checkpoints_before(vault: Vault, number: int) -> None:
    """Replaces every checkpoint from before that commit, even one that is unfinished, by those of the current one."""
    checkpoints = vault.replica.checkpoints
    if earlier := [checkpoint for checkpoint in checkpoints.listing() if checkpoint.number < number]:
        write_checkpoints(vault, COPIES)
        for checkpoint in earlier:
            checkpoints.delete(checkpoint)


def _delete_abandoned(vault: Vault, listed: Sequence[Checkpoint], written: Set[str]) -> None:
    """Deletes the unfinished checkpoints that are too old for another device to be still writing them."""
    store_time = max((checkpoint.modified for checkpoint in listed if checkpoint.name in written), default=0)
    for checkpoint in listed:
        if not checkpoint.finished and checkpoint.modified < store_time - _ABANDONED_AFTER_SECONDS:
            vault.replica.checkpoints.delete(checkpoint)


def _delete_superseded(vault: Vault, newest_first: Sequence[Checkpoint], number: int, written: Set[str]) -> None:
    """Deletes the checkpoints from before commit `number` that enough newer, sound ones stand in for."""
    checkpoints, sound = vault.replica.checkpoints, 0
    for checkpoint in newest_first:
        if checkpoint.number < number and sound >= COPIES:
            checkpoints.delete(checkpoint)
        elif checkpoint.name in written or checkpoints.is_sound(checkpoint.name):
            sound += 1

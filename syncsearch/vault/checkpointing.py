"""When checkpoints are written and removed."""

from syncsearch.vault.vault import Vault

# Once the log is pruned a checkpoint is the only copy of the catalog, so there are always two.
COPIES = 2

_SHORTEST_TAIL = 256 * 1024
_MOST_TAIL_COMMITS = 1000


def checkpoint_if_due(vault: Vault) -> None:
    """Due when reading the log's tail would cost a new device half as much again as the last checkpoint."""
    last = next((checkpoint for checkpoint in vault.replica.checkpoints.listing() if checkpoint.finished), None)
    tail = [info.size for _, info in vault.replica.log.listing(last.number + 1 if last else 1)]
    if len(tail) > _MOST_TAIL_COMMITS or sum(tail) > max(_SHORTEST_TAIL, last.size // 2 if last else 0):
        write_checkpoints(vault, 1)


def write_checkpoints(vault: Vault, copies: int, *, read_back: bool = False) -> int:
    """Returns the number of the commit that they cover."""
    checkpoints = vault.replica.checkpoints
    with vault.replica.lock:
        vault.indexer.advance()
        number = vault.catalog.position.number
        names = [checkpoints.write() for _ in range(copies)]
    if read_back:
        for name in names:
            checkpoints.check(name)
    kept = 0
    for checkpoint in checkpoints.listing():
        # One at this very commit may be another device's, half written.
        if checkpoint.number < number and (kept >= COPIES or not checkpoint.finished):
            checkpoints.delete(checkpoint)
        else:
            kept += checkpoint.finished
    return number

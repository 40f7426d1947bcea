"""Several devices store one folder that a host keeps alike, and each sees its changes at another moment.

So a difference from the vault is seldom a conflict: one side is just behind. A version that came through a host says
so in its device's name. Against any other version, both are kept as usual.
"""

import time
from collections.abc import Callable, Iterable, Mapping

from syncsearch.models import Problem, ProblemKind
from syncsearch.sync.hosts.base import Host
from syncsearch.sync.observer import Observation
from syncsearch.sync.trees import Action, Step, file_at
from syncsearch.system import paths
from syncsearch.vault.vault import Vault

PATIENCE_SECONDS = 600


def signed(device: str, host: Host | None) -> str:
    return f"{device} via {host.name}" if host else device


def is_fresh_edit(action: Action, seen: Observation) -> bool:
    """A file that the host brings back may have gone back to earlier bytes meanwhile. Its time shows that it is new."""
    base, local, remote = seen.trees[:3]
    here, there = file_at(local, action.path), file_at(remote, action.path)
    return bool(here and there and action.path not in base and here.mtime_ns > there.mtime_ns)


def reconsider(
    actions: list[Action],
    seen: Observation,
    vault: Vault,
    host: Host,
    last_synced: Callable[[Iterable[str]], Mapping[str, bytes]],
) -> list[Action]:
    local, remote = seen.trees.local, seen.trees.remote
    freed = last_synced(path for step, path, _ in actions if step is Step.SET_ASIDE_REMOTE)
    ahead, behind, signature = set(), set(), signed("", host)
    for step, path, _ in actions:
        is_new = step is Step.UPLOAD and path not in remote
        if not (is_new or (step is Step.SET_ASIDE_REMOTE and file_at(local, path))):
            continue
        if not (history := vault.catalog.history(paths.to_bytes(path))):
            continue
        last, here = history[0], local[path]
        is_twins = last.device.endswith(signature)
        is_recent = abs(time.time() - (last.superseded_at or last.stored_at)) < PATIENCE_SECONDS
        if is_new:
            was_deleted = (last.content.size, last.mtime_ns) == (here.size, here.mtime_ns)
            if was_deleted and is_twins and is_recent and last.device != vault.device:
                behind.add(path)
        elif freed.get(path) == last.content.identity or (is_twins and here.mtime_ns >= last.mtime_ns):
            ahead.add(path)
        elif is_twins and is_recent:
            behind.add(path)
    reason = f"Another device has stored a later change, which {host.name} has yet to bring."
    seen.problems.extend(Problem(path, reason, ProblemKind.WAITING) for path in behind)
    decided = ahead | behind
    return [action for action in actions if action.path not in decided] + [
        Action(Step.UPLOAD, path) for path in sorted(ahead)
    ]

"""Telling a conflict from a mere delay, where several devices store one folder that a host keeps alike.

Each of these twins sees the folder's changes at another moment. So when a file differs from both the base and the
vault, usually one side is just behind. A version that came through a host says so in its device's name. Against any
other version, both are kept as usual.
"""

import time
from typing import NamedTuple

from syncsearch.sync.hosts.base import Host
from syncsearch.sync.hosts.evicted import EvictedFiles
from syncsearch.sync.trees import Trees, is_directory_at, is_same
from syncsearch.system import paths
from syncsearch.vault.vault import Vault

# After this long the host is no longer expected to bring another twin's change, and both versions are kept.
PATIENCE_SECONDS = 600


class Comparison(NamedTuple):
    ahead: set[str]  # files that are later than the vault's, and replace them
    behind: set[str]  # files that another twin has replaced or deleted, as the host will do here


def device_name(device: str, host: Host | None) -> str:
    """Returns the name that a device signs its commits with."""
    return f"{device} via {host.name}" if host else device


def compare(trees: Trees, vault: Vault, evicted_files: EvictedFiles) -> Comparison:
    """Says which side is later, for the files that seem new or seem to have changed on both sides."""
    base, remote = trees.base, trees.remote
    in_doubt = {
        path: node
        for path, node in trees.local.items()
        if node.is_file
        and not is_same(node, base.get(path))
        and not (is_same(remote.get(path), node) or is_same(remote.get(path), base.get(path)))
        and not is_directory_at(remote, path)
    }
    when_evicted = evicted_files.identities(in_doubt.keys() & remote.keys())
    result, signature = Comparison(set(), set()), device_name("", evicted_files.host)
    for path, here in in_doubt.items():
        if not (versions := vault.catalog.history(paths.to_bytes(path))):
            continue
        last = versions[0]
        is_from_twin = last.device.endswith(signature)
        is_recent = abs(time.time() - (last.superseded_at or last.stored_at)) < PATIENCE_SECONDS
        if path not in remote:
            is_the_deleted_file = (last.content.size, last.mtime_ns) == (here.size, here.mtime_ns)
            if is_the_deleted_file and is_from_twin and is_recent and last.device != vault.device:
                result.behind.add(path)
        elif when_evicted.get(path) == last.content.identity or (is_from_twin and here.mtime_ns >= last.mtime_ns):
            result.ahead.add(path)
        elif is_from_twin and is_recent:
            result.behind.add(path)
    return result

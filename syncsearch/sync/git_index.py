"""Telling a real change of git's index from a refresh of it.

`.git/index` lists the staged files, and caches each one's times and inode. Even `git status` rewrites it when those
differ, as they do on every other device. If such a refresh won a conflict against a commit made elsewhere, the index
would be older than the branch, and the next commit would silently undo that work. So when both sides have changed an
index, a side that only refreshed it counts as unchanged.
"""

import hashlib
import struct

from msgspec.structs import replace

from syncsearch.errors import IntegrityError
from syncsearch.sync.corrections import base_entry
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.observer import Observation
from syncsearch.sync.trees import Node, file_at, is_same
from syncsearch.system import paths
from syncsearch.vault.records import identity_of
from syncsearch.vault.vault import Vault

_LARGEST_INDEX = 256 * 1024 * 1024
_HEADER = struct.Struct(">4sII")  # signature, version, number of entries
_STAT_SIZE, _MODE = 40, slice(24, 28)  # an entry begins with ten cached numbers, of which only the mode is content
_HAS_MORE_FLAGS = 0x40


def ignore_refreshes(seen: Observation, vault: Vault, folder: Folder) -> None:
    """Corrects the base of each index that both sides changed, if one of them only refreshed it."""
    for path in [each for each in seen.changed if _is_index(each)]:
        trees = seen.trees
        base, local, remote = (file_at(tree, path) for tree in (trees.base, trees.local, trees.remote))
        if not (base and local and remote) or is_same(base, local) or is_same(base, remote) or is_same(local, remote):
            continue
        if max(base.size, local.size, remote.size) > _LARGEST_INDEX:
            continue
        before = staged_files(_stored_bytes(vault, path, base))
        if before is None:
            continue
        if staged_files(_local_bytes(folder, path, local)) == before:
            entry = seen.changed[path]
            seen.correct({path: entry._replace(node=replace(entry.node, document=base.document))})
        elif staged_files(_stored_bytes(vault, path, remote)) == before:
            seen.correct({path: base_entry(remote)})


def staged_files(index: bytes) -> list[bytes] | None:
    """Returns each entry's mode, object id, flags and name, or None if this is no index that is understood."""
    id_size = 32 if hashlib.sha256(index[:-32]).digest() == index[-32:] else 20
    try:
        signature, version, count = _HEADER.unpack_from(index)
        if signature != b"DIRC" or version not in (2, 3, 4):
            return None
        entries, start = [], _HEADER.size
        for _ in range(count):
            flags = start + _STAT_SIZE + id_size
            name = flags + (4 if index[flags] & _HAS_MORE_FLAGS else 2)
            if version == 4:  # the name comes after a number, which says how much of the last name to drop
                while index[name] & 0x80:
                    name += 1
                name += 1
            end = index.index(b"\0", name)
            entries.append(index[start : start + _STAT_SIZE][_MODE] + index[start + _STAT_SIZE : end])
            # Before version 4, one to eight zeros bring an entry's length to a multiple of eight.
            start = end + 1 if version == 4 else start + (end - start) // 8 * 8 + 8
    except (struct.error, IndexError, ValueError):
        return None
    # A split index keeps most of its entries in another file.
    return None if index.startswith(b"link", start) else entries


def _is_index(path: str) -> bool:
    """Returns whether this is the index of a repository, or of one of its work trees or submodules."""
    return path.endswith("/index") and "/.git/" in f"/{path}"


def _stored_bytes(vault: Vault, path: str, node: Node) -> bytes:
    """Returns the bytes of the path's version that has the node's content, or nothing if the vault has lost them."""
    for version in vault.catalog.history(paths.to_bytes(path)):
        if version.content.identity == node.identity:
            try:
                return b"".join(vault.contents.stream(version))
            except IntegrityError:
                break
    return b""


def _local_bytes(folder: Folder, path: str, node: Node) -> bytes:
    """Returns the file's bytes, or nothing if they are no longer those of the node."""
    try:
        with folder.digesting(path) as (_, read):
            chunks = list(read)
    except OSError:
        return b""
    is_unchanged = identity_of([chunk.digest for chunk in chunks]) == node.identity
    return b"".join(chunk.data for chunk in chunks) if is_unchanged else b""

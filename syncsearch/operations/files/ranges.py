"""What a drive needs: the whole vault in one listing, and any part of a file's bytes."""

from collections.abc import Iterator

from msgspec.structs import replace

from syncsearch.errors import UsageError
from syncsearch.models import Tree, TreeFile
from syncsearch.system import paths
from syncsearch.vault.contents import ForgottenError
from syncsearch.vault.past import current_tree, tree_at
from syncsearch.vault.records import CHUNK_SIZE, Version
from syncsearch.vault.vault import Vault


def _handle(version: Version) -> str:
    """A version's number alone is given again after a repair that lost commits."""
    return f"{version.id}-{version.content.identity.hex()}"


def tree(vault: Vault, at: str | None, unless: str) -> Tree:
    with vault.replica.lock:
        revision = vault.catalog.position.digest.hex()
        if revision == unless:
            return Tree(revision, CHUNK_SIZE)
        found = current_tree(vault) if at is None else tree_at(vault, at)
    if at is not None and not found.files:
        raise UsageError(f"The vault held no files then. {found.doubt}".strip(), "Choose a later time.")
    files = [
        TreeFile(paths.from_bytes(each.path), each.content.size, each.mtime_ns, each.executable, _handle(each))
        for each in found.files
    ]
    return Tree(revision, CHUNK_SIZE, files, list(filter(None, map(paths.from_bytes, found.directories))), found.doubt)


def version_for(vault: Vault, handle: str) -> Version:
    number = handle.partition("-")[0]
    if not (number.isascii() and number.isdigit() and len(number) < 19):
        raise UsageError(f"{handle[:80]!r} is not a file's handle.", "Take one from `tree`.")
    version = vault.catalog.version(int(number))
    if not version or _handle(version) != handle:
        raise ForgottenError("The vault no longer has that version.", "List the files again.")
    return version


def pieces(vault: Vault, version: Version, offset: int, length: int) -> Iterator[bytes]:
    """Fetches and checks only the chunks that the range touches. It ends where the file does."""
    if offset < 0 or length < 0:
        raise UsageError("A range's offset and length cannot be negative.")
    if (end := min(offset + length, version.content.size)) <= offset:
        return
    first, last = offset // CHUNK_SIZE, (end - 1) // CHUNK_SIZE
    part = replace(version, content=replace(version.content, chunks=version.content.chunks[first : last + 1]))
    for number, chunk in enumerate(vault.contents.stream(part), first):
        yield chunk[max(offset - number * CHUNK_SIZE, 0) : end - number * CHUNK_SIZE]

"""What a mounted drive needs: the whole vault in one listing, and any part of a file's bytes."""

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
    """Returns the name by which a drive asks for a version's bytes.

    It includes the content's identity, since a repair that loses commits gives their version numbers out again.
    """
    return f"{version.id}-{version.content.identity.hex()}"


def tree(vault: Vault, at: str | None, unless: str) -> Tree:
    """Returns every file and directory, now or at the time `at`. If the revision is `unless`, it lists none."""
    with vault.snapshot():
        revision = vault.catalog.position.digest.hex()
        if revision == unless:
            return Tree(revision, CHUNK_SIZE)
        found = current_tree(vault) if at is None else tree_at(vault, at)
    if at is not None and not found.files:
        raise UsageError(f"The vault held no files then. {found.why_incomplete}".strip(), "Choose a later time.")
    files = [
        TreeFile(paths.from_bytes(each.path), each.content.size, each.mtime_ns, each.executable, _handle(each))
        for each in found.files
    ]
    directories = [paths.from_bytes(directory) for directory in found.directories if directory]
    return Tree(revision, CHUNK_SIZE, files, directories, found.why_incomplete)


def version_for(vault: Vault, handle: str) -> Version:
    """Returns the version that a handle from `tree` names."""
    number = handle.partition("-")[0]
    if not (number.isascii() and number.isdigit() and len(number) < 19):  # a longer number would overflow SQLite's
        raise UsageError(f"{handle[:80]!r} is not a file's handle.", "Take one from `tree`.")
    version = vault.catalog.version(int(number))
    if not version or _handle(version) != handle:
        raise ForgottenError("The vault no longer has that version.", "List the files again.")
    return version


def pieces(vault: Vault, version: Version, offset: int, length: int) -> Iterator[bytes]:
    """Yields a range of a version's bytes, up to the file's end. Only the chunks that the range touches are fetched."""
    if offset < 0 or length < 0:
        raise UsageError("A range's offset and length cannot be negative.")
    end = min(offset + length, version.content.size)
    if end <= offset:
        return
    first, last = offset // CHUNK_SIZE, (end - 1) // CHUNK_SIZE
    part = replace(version, content=replace(version.content, chunks=version.content.chunks[first : last + 1]))
    for number, chunk in enumerate(vault.contents.stream(part), first):
        chunk_start = number * CHUNK_SIZE
        yield chunk[max(offset - chunk_start, 0) : end - chunk_start]

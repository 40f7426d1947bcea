"""The one way to make a stored version current again, for `undelete`, `revert` and `repair`.

It has one rule for a path that is taken: a file that the user did not name is never replaced. The version then goes
beside it, under a conflict copy's name. For example, if `tax/2025.pdf` is to come back and `tax` is now a file, it
becomes `tax (conflict from laptop 2026-01-02)/2025.pdf`.
"""

from collections import defaultdict
from collections.abc import Sequence, Set
from typing import NamedTuple

import msgspec

from syncsearch.extract.detect import suffix_of
from syncsearch.extract.label import parse_label
from syncsearch.extract.pool import ExtractorPool
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.system import paths
from syncsearch.upkeep.rereading.needs import LastReading
from syncsearch.upkeep.texts import text_for
from syncsearch.vault.conflicts import conflict_name
from syncsearch.vault.postings import COMMIT_PAIRS, estimated_pairs, in_commit_sized_batches
from syncsearch.vault.records import Content, Put, Rename, Version, commit_of
from syncsearch.vault.updates import Draft, commit_in_batches
from syncsearch.vault.vault import Vault


class Placement(NamedTuple):
    """A version, and the place where it is to be current."""

    version: Version
    path: bytes
    document: int  # whose history it will belong to

    # The file that it takes the place of. If another is at the path by then, the version is not put back.
    replaces: Version | None = None


class Places:
    """Finds paths at which files can be put back. `leaving` are the files and directories that will make way."""

    def __init__(self, vault: Vault, leaving: Set[bytes] = frozenset()) -> None:
        self._catalog = vault.catalog
        self._device = vault.device
        self._leaving = leaving
        self._claimed_files: set[str] = set()
        self._claimed_directories: set[str] = set()

    def is_free(self, path: bytes) -> bool:
        name = paths.from_bytes(path)
        return not self._is_taken(name) and not any(map(self._is_file, paths.ancestors(name)))

    def at_or_beside(self, path: bytes, identity: bytes | None = None) -> bytes:
        """Returns the path if it is free, and otherwise one with a conflict copy's name for the part that is taken.

        A file whose bytes have this `identity` is not in the way, so going back twice makes only one copy.
        """

        def is_taken(name: str) -> bool:
            current = self._catalog.current(paths.to_bytes(name))
            is_same = current is not None and current.content.identity == identity
            return name in self._claimed_files or (self._is_taken(name) and not is_same)

        name = paths.from_bytes(path)
        for directory in filter(self._is_file, paths.ancestors(name)):
            name = conflict_name(directory, self._device, self._is_file) + name.removeprefix(directory)
        return paths.to_bytes(conflict_name(name, self._device, is_taken) if is_taken(name) else name)

    def claim(self, path: bytes) -> bytes:
        """Keeps later files away from this path, and returns it."""
        name = paths.from_bytes(path)
        self._claimed_files.add(name)
        self._claimed_directories.update(paths.ancestors(name))
        return path

    def _is_file(self, name: str) -> bool:
        path = paths.to_bytes(name)
        return name in self._claimed_files or (path not in self._leaving and self._catalog.is_file(path))

    def _is_taken(self, name: str) -> bool:
        if name in self._claimed_files or name in self._claimed_directories:
            return True
        return paths.to_bytes(name) not in self._leaving and self._catalog.holds(name)


def put_of(version: Version, path: bytes, document: int, content: Content) -> Put:
    """Returns the change that stores a new version with this version's time and permissions."""
    return Put(path, document, version.mtime_ns, version.executable, content, version.mode)


def put_back(
    vault: Vault, pool: ExtractorPool, placements: Sequence[Placement], report: ProgressCallback = ignore_progress
) -> list[Placement]:
    """Commits the versions as new ones, and returns those that no other commit got in the way of.

    No file is uploaded: the new version names the old one's chunks.
    """
    meter = Meter(report, "Bringing files back", len(placements))
    done = []
    renames = defaultdict(list)
    for rename in vault.catalog.renames() if placements else ():
        renames[rename.document].append(rename)
    for batch in in_commit_sized_batches(placements, lambda each: estimated_pairs(each.version), COMMIT_PAIRS):
        drafts = []
        with vault.pack_writer() as writer:
            for placement in batch:
                version, path = placement.version, placement.path
                content, keywords = text_for(vault, msgspec.structs.replace(version, path=path), pool, writer)
                if content == version.content:
                    content = _labelled(content, _path_when_stored(version, renames[version.document]), path)
                put = put_of(version, path, placement.document, content)
                drafts.append(Draft(put, placement.replaces, keywords))
                meter.advance()
            writer.flush()
        # Of two that want one path, the first gets it.
        first_at = {placement.path: placement for placement in reversed(batch)}
        done += [first_at[change.path] for change in commit_in_batches(vault, drafts)]
    return done


def _path_when_stored(version: Version, renames: Sequence[Rename]) -> bytes:
    """Returns the path that the version had at first, given its document's renames from the oldest on."""
    return next((rename.path for rename in renames if rename.commit > commit_of(version.id)), version.path)


def _labelled(content: Content, stored_path: bytes, path: bytes) -> Content:
    """Returns the content with a label that has it read again, if its text was read under another extension."""
    label = parse_label(content.extractor)
    if str(label) != content.extractor:  # a later release wrote it
        return content
    stored_suffix, suffix = (suffix_of(paths.base_name(paths.from_bytes(each))) for each in (stored_path, path))
    read_under = stored_suffix if label.suffix is None else label.suffix
    reading = LastReading(content.extractor, content.tokenizer, suffix=read_under, stored_suffix=suffix)
    return msgspec.structs.replace(content, extractor=str(reading.label_for(label)))

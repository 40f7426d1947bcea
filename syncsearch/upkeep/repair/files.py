"""Replacing damaged chunks from local copies, and damaged text records from the files themselves."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

from syncsearch.extract.pool import ExtractorPool
from syncsearch.keys.sealing import Role
from syncsearch.system import paths
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.going_back.put_back import Placement, put_back
from syncsearch.upkeep.texts import TEXT_LOST, text_read_again
from syncsearch.vault.records import Extent, UpdateCommit
from syncsearch.vault.updates import NewText, relocations, replace_texts, update_commit
from syncsearch.vault.vault import Vault


class LocalCopies(Protocol):
    def __call__(self, path: str, /) -> Iterable[bytes]:
        """Returns the chunks of the file at this path in the folder. Raises OSError if there is none."""


def mend_chunks(vault: Vault, findings: Findings, local_copies: LocalCopies) -> int:
    """Uploads again each damaged chunk that the folder's file of the same path has, and returns how many."""
    damaged: defaultdict[bytes, defaultdict[bytes, set[Extent]]] = defaultdict(lambda: defaultdict(set))
    for version in findings.damaged_versions:
        for extent in findings.bad_extents.intersection(version.content.chunks):
            damaged[version.path][extent.digest].add(extent)
    replacements: dict[Extent, Extent] = {}
    with vault.pack_writer() as writer:
        for path, by_digest in damaged.items():
            with contextlib.suppress(OSError):
                for chunk in local_copies(paths.from_bytes(path)):
                    if extents := by_digest.pop(vault.key.digest(Role.CHUNK, chunk), None):
                        replacements.update(dict.fromkeys(extents, writer.add(Role.CHUNK, chunk)))
        writer.flush()

    def build() -> UpdateCommit | None:
        if not replacements or vault.catalog.retired_among(writer.durable):
            return None
        return update_commit(vault, relocations(vault.catalog.all_versions(), replacements))

    return len(replacements) if vault.commit(build) else 0


def mend_texts(vault: Vault, findings: Findings, pool: ExtractorPool) -> int:
    """Reads each file whose text record is damaged again, and returns how many.

    Each is put back as a new version, since its keywords may differ from the lost ones.
    """
    files = vault.catalog.current_of(version.document for version in findings.files_with_damaged_text())
    damaged = [version for version in files if version.content.text in findings.bad_extents]
    return len(put_back(vault, pool, [Placement(each, each.path, each.document, replaces=each) for each in damaged]))


def read_mended_files(vault: Vault, pool: ExtractorPool) -> int:
    """Reads the files whose text was lost while their bytes were damaged too. Returns how many have text again."""
    lost = (paths.to_bytes(path) for path, problem in vault.catalog.not_indexed() if problem == TEXT_LOST)
    with vault.pack_writer() as writer:
        texts = [
            NewText(version, *text_read_again(vault, version, pool, writer))
            for version in vault.catalog.current_at(lost).values()
        ]
        writer.flush()
    found = [text for text in texts if text.content.problem != TEXT_LOST]
    return replace_texts(vault, found) if found else 0

"""Replacing damaged chunks from local copies, and damaged text records from the files themselves."""

import contextlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Protocol

from syncsearch.extract.pool import ExtractorPool
from syncsearch.keys.sealing import Role
from syncsearch.system import paths
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.texts import TEXT_LOST, text_read_again
from syncsearch.vault.records import Extent, Put, UpdateCommit
from syncsearch.vault.updates import Draft, NewText, commit_in_batches, relocations, replace_texts, update_commit
from syncsearch.vault.vault import Vault


class LocalCopies(Protocol):
    def __call__(self, path: str, /) -> Iterable[bytes]:
        """The chunks of the file at this path in the folder. Raises OSError if there is none."""


def mend_chunks(vault: Vault, findings: Findings, local_copies: LocalCopies) -> int:
    """Returns the number of chunks uploaded again."""
    wanted: defaultdict[bytes, defaultdict[bytes, set[Extent]]] = defaultdict(lambda: defaultdict(set))
    for version in findings.versions:
        for extent in findings.extents.intersection(version.content.chunks):
            wanted[version.path][extent.digest].add(extent)
    moves: dict[Extent, Extent] = {}
    with vault.pack_writer() as writer:
        for path, by_digest in wanted.items():
            with contextlib.suppress(OSError):
                for chunk in local_copies(paths.from_bytes(path)):
                    if extents := by_digest.pop(vault.key.digest(Role.CHUNK, chunk), None):
                        moves.update(dict.fromkeys(extents, writer.add(Role.CHUNK, chunk)))
        writer.flush()

    def build() -> UpdateCommit | None:
        if vault.catalog.retired_among(writer.durable):
            return None
        return update_commit(vault, relocations(vault.catalog.all_versions(), moves))

    with vault.replica.lock:
        vault.replica.catch_up()
        return len(moves) if moves and vault.replica.append(build) else 0


def mend_texts(vault: Vault, findings: Findings, pool: ExtractorPool) -> int:
    """Each becomes a new version, whose keywords may differ from the lost ones. Returns how many."""
    drafts = []
    with vault.pack_writer() as writer:
        for version in vault.catalog.current_of(version.document for version in findings.damaged_texts()):
            if version.content.text in findings.extents:
                content, keywords = text_read_again(vault, version, pool, writer)
                put = Put(version.path, version.document, version.mtime_ns, version.executable, content, version.mode)
                drafts.append(Draft(put, version, keywords))
        writer.flush()
    return len(commit_in_batches(vault, drafts))


def read_mended_files(vault: Vault, pool: ExtractorPool) -> int:
    """Those whose text was lost while their bytes were too. Returns how many have their text again."""
    lost = (paths.to_bytes(path) for path, problem in vault.catalog.not_indexed() if problem == TEXT_LOST)
    with vault.pack_writer() as writer:
        texts = [
            NewText(each, *text_read_again(vault, each, pool, writer))
            for each in vault.catalog.current_at(lost).values()
        ]
        writer.flush()
    found = [text for text in texts if text.content.problem != TEXT_LOST]
    return replace_texts(vault, found) if found else 0

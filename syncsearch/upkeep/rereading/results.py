"""New texts on their way into the log. None takes the place of a better one."""

import contextlib
import time
from typing import NamedTuple

import msgspec

from syncsearch.extract.detect import reader_for
from syncsearch.extract.label import Count, Label, parse_label
from syncsearch.extract.pool import FAILED_EXTRACTOR, Extraction
from syncsearch.keys.sealing import Role
from syncsearch.sync.engine import INDEX_FAULTS, SERVING_COMMIT_PAIRS
from syncsearch.system import paths
from syncsearch.text.tokens import TOKENIZER
from syncsearch.upkeep.rereading.needs import LastReading, Need, Reason
from syncsearch.upkeep.rereading.sources import SkippedError
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.packs import PackWriter
from syncsearch.vault.records import Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import NewText, content_of, replace_texts
from syncsearch.vault.vault import Vault

COMMIT_SECONDS = 10.0
_COMMIT_FILES = 1000


class _Result(NamedTuple):
    version: Version
    extraction: Extraction


def label_after_failure(last: LastReading, need: Need) -> Label:
    """Returns a label that counts a failed reading as done, so that no device runs into the same failure again."""
    label = need.label
    if need.reason is Reason.PENDING:
        return parse_label(FAILED_EXTRACTOR)
    if need.reason is Reason.OCR:
        return label._replace(
            scans=Count(done=label.scans.total, total=label.scans.total),
            photos=Count(done=label.photos.total, total=label.photos.total),
            unread=label.unread + label.scans.left + label.photos.left,
        )
    format, version = reader_for(last.suffix, label.format) or (label.format, label.version)
    return label._replace(format=format, version=version)


class Results:
    """Collects new texts, and commits them every few seconds."""

    def __init__(self, vault: Vault) -> None:
        self.improved: set[str] = set()  # the paths whose text has changed
        self._vault = vault
        self._waiting: dict[int, _Result] = {}  # by version
        self._committed_labels: dict[int, str] = {}  # the last for each version
        self._pairs = 0
        self._waiting_since = 0.0

    def stored(self, version: Version) -> TextRecord:
        """Fetches the text record that the version has now."""
        _, record = next(self._vault.contents.sound_texts([version]))
        return record

    def add(self, begun: Version, need: Need, extraction: Extraction) -> bool:
        """Takes a new text for the version as it was when its reading began.

        Returns False if another device has read or replaced the file since. Raises SkippedError if the text is much
        worse than the stored one, unless a new extension explains that.
        """
        version = self._vault.catalog.version(begun.id)
        expected = self._committed_labels.get(begun.id, begun.content.extractor)
        if not version or version.superseded_by or version.content.extractor != expected:
            return False
        if need.reason is not Reason.RENAMED and self._is_much_worse(extraction, version):
            raise SkippedError(f"Its text is kept, since reading it again found less. {extraction.problem}")
        if not self._waiting:
            self._waiting_since = time.monotonic()
        self._waiting[version.id] = _Result(version, extraction)
        self._pairs += extraction.keywords.count(b"\n")
        return True

    def add_failure(self, begun: Version, need: Need, label: Label, problem: str) -> None:
        """Keeps the text that the version has, under another label and with the problem that its reading met."""
        self.commit()  # earlier steps of this reading may be waiting
        version = self._vault.catalog.version(begun.id) or begun
        if need.reason is Reason.OCR:
            problem = f"OCR did not finish. {problem}"
        kept = self.stored(version)
        extraction = Extraction(kept.text, kept.keyword_lines, str(label), problem, kept.weights, version.content.words)
        self.add(begun, need, extraction)

    def commit_if_due(self) -> None:
        is_full = self._pairs >= SERVING_COMMIT_PAIRS or len(self._waiting) >= _COMMIT_FILES
        if is_full or time.monotonic() - self._waiting_since >= COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        waiting, self._waiting, self._pairs = self._waiting, {}, 0
        if not waiting:
            return
        with self._vault.pack_writer() as writer:
            texts = [self._new_text(version, extraction, writer) for version, extraction in waiting.values()]
            writer.flush()
        replace_texts(self._vault, texts)
        for version, content, _ in texts:
            if (now := self._vault.catalog.version(version.id)) and now.content == content:
                self._committed_labels[version.id] = content.extractor
                if content.text != version.content.text:
                    self.improved.add(paths.from_bytes(now.path))
        with contextlib.suppress(*INDEX_FAULTS):  # the next pass or search tries again, and reports it
            bring_index_up_to_date(self._vault)

    def _is_much_worse(self, extraction: Extraction, version: Version) -> bool:
        """Returns whether a reader has tripped where the one before did not, as it does when it lacks a library."""
        has_new_problem = extraction.problem not in ("", version.content.problem)
        return has_new_problem and len(extraction.keywords) < len(self.stored(version).keyword_lines) / 2

    def _new_text(self, version: Version, extraction: Extraction, writer: PackWriter) -> NewText:
        """Returns the version's new content. A text that has not changed keeps its record, and only gets its label."""
        old, record = version.content, TextRecord.of(extraction, self._vault.catalog.format)
        if old.text and old.text.digest == self._vault.key.digest(Role.TEXT, record.encode()):
            content = msgspec.structs.replace(
                old, extractor=extraction.extractor, tokenizer=TOKENIZER, problem=extraction.problem
            )
            return NewText(version, content, record.without_text())
        return NewText(version, *content_of(self._vault, old.size, old.chunks, extraction, writer))

"""New texts on their way into the log. None takes the place of a better one."""

import contextlib
import time

import msgspec

from syncsearch.extract.detect import reader_for
from syncsearch.extract.label import Count
from syncsearch.extract.pool import Extraction
from syncsearch.keys.sealing import Role
from syncsearch.sync.engine import INDEX_FAULTS, SERVING_COMMIT_PAIRS
from syncsearch.system import paths
from syncsearch.text.tokens import TOKENIZER
from syncsearch.upkeep.rereading.needs import Need, Reader
from syncsearch.upkeep.rereading.sources import SkippedError
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.packs import PackWriter
from syncsearch.vault.records import Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import NewText, content_of, replace_texts
from syncsearch.vault.vault import Vault

COMMIT_SECONDS = 10.0
_COMMIT_FILES = 1000


class Results:
    def __init__(self, vault: Vault) -> None:
        self.improved: set[str] = set()
        self._vault = vault
        self._waiting: dict[int, tuple[Version, Extraction]] = {}
        self._own: dict[int, str] = {}  # the label last committed for each version
        self._pairs = 0
        self._since = 0.0

    def stored(self, version: Version) -> TextRecord:
        return next(self._vault.contents.sound_texts([version]))[1]

    def add(self, begun: Version, extraction: Extraction) -> bool:
        """False if another device has got there first, or has replaced the file."""
        version = self._vault.catalog.version(begun.id)
        expected = self._own.get(begun.id, begun.content.extractor)
        if not version or version.superseded_by or version.content.extractor != expected:
            return False
        # A reader may lack a library, or trip where its predecessor did not.
        has_new_problem = extraction.problem not in ("", version.content.problem)
        if has_new_problem and len(extraction.keywords) < len(self.stored(version).keyword_lines) / 2:
            raise SkippedError(f"Its text is kept, since reading it again found less. {extraction.problem}")
        self._since = self._since if self._waiting else time.monotonic()
        self._waiting[version.id] = version, extraction
        self._pairs += extraction.keywords.count(b"\n")
        return True

    def add_failure(self, begun: Version, need: Need, problem: str) -> None:
        """Keeps the text that there is, under a label that spares every device the same crash."""
        self.commit()
        version, label = self._vault.catalog.version(begun.id) or begun, need.label
        if need.is_outdated:
            format, number = reader_for(Reader.of(begun).suffix, label.format) or label[:2]
            label = label._replace(format=format, version=number)
        else:
            scans, photos = Count(label.scans.total, label.scans.total), Count(label.photos.total, label.photos.total)
            label = label._replace(
                scans=scans, photos=photos, unread=label.unread + label.scans.left + label.photos.left
            )
            problem = f"OCR did not finish. {problem}"
        kept = self.stored(version)
        self.add(
            begun, Extraction(kept.text, kept.keyword_lines, str(label), problem, kept.weights, version.content.words)
        )

    def commit_if_due(self) -> None:
        is_full = self._pairs >= SERVING_COMMIT_PAIRS or len(self._waiting) >= _COMMIT_FILES
        if is_full or time.monotonic() - self._since >= COMMIT_SECONDS:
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
                self._own[version.id] = content.extractor
                if content.text != version.content.text:
                    self.improved.add(paths.from_bytes(now.path))
        with contextlib.suppress(*INDEX_FAULTS):  # the next pass or search tries again, and reports it
            bring_index_up_to_date(self._vault)

    def _new_text(self, version: Version, extraction: Extraction, writer: PackWriter) -> NewText:
        old, record = version.content, TextRecord.of(extraction, self._vault.catalog.format)
        if old.text and old.text.digest == self._vault.key.digest(Role.TEXT, record.encode()):
            content = msgspec.structs.replace(
                old, extractor=extraction.extractor, tokenizer=TOKENIZER, problem=extraction.problem
            )
            return NewText(version, content, record.without_text())
        return NewText(version, *content_of(self._vault, old.size, old.chunks, extraction, writer))

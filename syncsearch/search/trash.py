"""Searches the deleted files that can still be brought back.

The index has forgotten their words, and is not asked. Their stored texts are read instead, and indexed in memory for a
couple of minutes, which is long enough to refine a query.
"""

import threading
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set

import numpy as np
import zstandard

from syncsearch.errors import IntegrityError
from syncsearch.extract.pool import ExtractorPool
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.search.candidates import Postings
from syncsearch.search.filters import Filter
from syncsearch.search.listing import FileList
from syncsearch.search.terms import Wildcard
from syncsearch.search.vocabulary import CombinedVocabulary, MemoryVocabulary
from syncsearch.sse.digest import Holders
from syncsearch.store.base import ArchivedError
from syncsearch.system import paths
from syncsearch.text.tokens import keywords
from syncsearch.vault.records import Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.vault import Vault

_KEPT_SECONDS = 120
_LARGEST_READ_AGAIN = 64 * 1024 * 1024
_WEIGHTS = 256  # a posting is one number: a document times this, plus the keyword's weight


class DeletedFiles:
    """An index in memory, which implements `candidates.Files`. A document here is a place in `versions`."""

    def __init__(self, versions: Sequence[Version], records: Iterable[tuple[Version, TextRecord]]) -> None:
        """A version that `records` leaves out can be found by its name only, and is counted in `unread`."""
        self.versions = versions
        listed = [(each.path, number, each.mtime_ns, each.content.words) for number, each in enumerate(versions)]
        self.file_list = FileList().updated(set(), listed)
        self._named: defaultdict[str, set[int]] = defaultdict(set)
        for document, path in self.paths(self.all_documents()):
            for word in keywords(paths.base_name(path)):
                self._named[word].add(document)

        self._compressed: dict[int, bytes] = {}
        self._postings: defaultdict[str, array[int]] = defaultdict(lambda: array("q"))
        document_of = {version.id: number for number, version in enumerate(versions)}
        for version, record in records:
            self._add_text(document_of[version.id], record)
        self.unread = len(versions) - len(self._compressed)
        self.vocabulary_size = len(self._postings)
        self.in_texts = MemoryVocabulary({word: len(postings) for word, postings in self._postings.items()})
        in_names = MemoryVocabulary({word: len(documents) for word, documents in self._named.items()})
        in_directories = MemoryVocabulary(dict.fromkeys(self.file_list.directories_by_word, 1))
        self.everywhere = CombinedVocabulary(self.in_texts, in_names, in_directories)

    def _add_text(self, document: int, record: TextRecord) -> None:
        self._compressed[document] = zstandard.compress(record.text, 1)
        words = record.keyword_lines.decode().split("\n") if record.keyword_lines else []
        for word, weight in zip(words, record.weights or bytes(len(words)), strict=True):
            self._postings[word].append(document * _WEIGHTS + weight)

    def postings(self, wanted: Iterable[str]) -> Postings:
        found = {}
        for keyword in wanted:
            documents, weights = np.divmod(np.array(self._postings.get(keyword, ()), np.int64), _WEIGHTS)
            found[keyword] = Holders(documents, weights.astype(np.uint8))
        return found

    def all_documents(self) -> set[int]:
        return set(range(len(self.versions)))

    def named(self, wildcard: Wildcard, /) -> set[int]:
        words = filter(wildcard.matches, self._named) if wildcard.is_open else [wildcard.part]
        return {document for word in words for document in self._named.get(word, ())}

    def filtered(self, filter: Filter, /) -> set[int]:
        return self.file_list.filtered(filter)

    def paths(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        return ((document, paths.from_bytes(self.versions[document].path)) for document in documents)

    def texts(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        for document in documents & self._compressed.keys():
            yield document, zstandard.decompress(self._compressed[document]).decode(errors="replace")

    def optional_texts(self, documents: set[int], may_fetch: Set[int], /) -> Iterator[tuple[int, str]]:
        return self.texts(documents)


class Trash:
    """Gives the index of one vault's deleted files. It is thread-safe."""

    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._kept: DeletedFiles | None = None

    def by_name(self) -> DeletedFiles:
        """Returns an index of the names alone, which needs no store."""
        return DeletedFiles(self._vault.catalog.deleted_below(b""), [])

    def with_texts(self, pool: ExtractorPool, report: ProgressCallback) -> DeletedFiles:
        """Returns an index of the names and the texts. Raises UnreachableError if the store is needed and away."""
        versions = self._vault.catalog.deleted_below(b"")
        if (kept := self._kept) and kept.versions == versions:
            return kept
        self._kept = files = DeletedFiles(versions, self._records(versions, pool, report))
        forgetting = threading.Timer(_KEPT_SECONDS, self.forget)
        forgetting.daemon = True
        forgetting.start()
        return files

    def forget(self) -> None:
        self._kept = None

    def _records(
        self, versions: Sequence[Version], pool: ExtractorPool, report: ProgressCallback
    ) -> Iterator[tuple[Version, TextRecord]]:
        meter = Meter(report, "Reading deleted files", len(versions))
        lost = []
        for version, record in self._vault.contents.texts(versions):
            # A prune may drop a deleted file's text record. Its length in words then still shows that it had text.
            is_dropped = not version.content.text and (version.content.words or self._vault.catalog.format == 1)
            if isinstance(record, TextRecord) and not is_dropped:
                yield version, record
                meter.advance()
            else:
                lost.append(version)
        for version in lost:
            if again := self._read_again(version, pool):
                yield version, again
            meter.advance()

    def _read_again(self, version: Version, pool: ExtractorPool) -> TextRecord | None:
        """Extracts the text from the file itself. Returns None if that is very large, damaged or archived."""
        if version.content.size > _LARGEST_READ_AGAIN:
            return None
        try:
            data = b"".join(self._vault.contents.stream(version))
        except (IntegrityError, ArchivedError):
            return None
        extraction = pool.submit(paths.base_name(paths.from_bytes(version.path)), data).result()
        return TextRecord.of(extraction, self._vault.catalog.format)

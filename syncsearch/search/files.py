"""Gives one search access to the vault's catalog and texts."""

from collections.abc import Iterator, Set

from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.search.filters import Filter
from syncsearch.search.listing import Listing
from syncsearch.search.terms import Wildcard
from syncsearch.search.texts.source import Texts
from syncsearch.vault.contents import ArchivedFilesError
from syncsearch.vault.vault import Vault

_TEXTS_PER_REPORT = 200


class VaultFiles:
    """Implements `candidates.Files` for the vault's current files, and notes what was out of reach."""

    def __init__(self, vault: Vault, listing: Listing, texts: Texts, report: ProgressCallback) -> None:
        self.source = texts
        self.report = report
        self._vault = vault
        self._listing = listing
        self._meter = Meter(report, "Reading texts", 0)
        self._texts_read = 0

    def out_of_reach(self) -> str:
        """Returns a notice of what this search could not reach, or ""."""
        notices = []
        if fault := self.source.store_fault:
            notices.append(f"{fault.cause} These are the files as this device last saw them.")
        if left_out := self._vault.indexer.left_out:
            notices.append(f"{ArchivedFilesError(left_out).cause} That text was not searched.")
        elif self.source.archived:
            notices.append(ArchivedFilesError(self.source.archived.values()).cause)
        return " ".join(notices)

    def all_documents(self) -> set[int]:
        return set(self._listing.current().mtimes)

    def named(self, wildcard: Wildcard, /) -> set[int]:
        if not wildcard.open_start:
            return self._vault.catalog.named(wildcard.part, wildcard.open_end)
        rows = self._vault.database.rows("SELECT document FROM name_words WHERE word GLOB ?", [str(wildcard)])
        return {row[0] for row in rows}

    def filtered(self, filter: Filter, /) -> set[int]:
        return self._listing.current().filtered(filter)

    def paths(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        return ((file.document, file.path) for file in self._vault.catalog.files_of(documents))

    def texts(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        for version, text in self.source.read(self._vault.catalog.current_of(documents)):
            yield version.document, text
            self._texts_read += 1
            if not self._texts_read % _TEXTS_PER_REPORT:  # an ordinary search shows no progress
                self._meter.advance(_TEXTS_PER_REPORT)

    def optional_texts(self, documents: set[int], may_fetch: Set[int], /) -> Iterator[tuple[int, str]]:
        for version, text in self.source.read_optional(self._vault.catalog.current_of(documents), may_fetch):
            yield version.document, text

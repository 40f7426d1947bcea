"""A query from text to hits."""

from collections.abc import Mapping, Sequence

from syncsearch.models import Excerpt, Hit, ProgressCallback, SearchResult
from syncsearch.models.progress import ignore_progress
from syncsearch.search import evaluate, snippets, suggest
from syncsearch.search.best.finder import Finder
from syncsearch.search.files import VaultFiles
from syncsearch.search.listing import Listing
from syncsearch.search.lookup import look_up
from syncsearch.search.query import Query, parse
from syncsearch.search.snippets import Sought, sought_in
from syncsearch.search.table import Table
from syncsearch.search.texts.cache import TextCache
from syncsearch.search.texts.source import OnThisDevice, Texts
from syncsearch.search.vocabulary import StoredVocabulary
from syncsearch.system.times import as_datetime
from syncsearch.vault.records import Version
from syncsearch.vault.state.catalog import FileRow
from syncsearch.vault.vault import Vault

SUGGESTIONS = 3
PREVIEW_CHARACTERS = 20_000

_FEW_MATCHES = 2000


class Searcher:
    """Thread-safe."""

    def __init__(self, vault: Vault, here: OnThisDevice) -> None:
        self.listing = Listing(vault)
        self._vault = vault
        self._here = here
        self._vocabulary = StoredVocabulary(vault.database)
        self._cache = TextCache(vault.database)
        self._finder = Finder(vault, self.listing)

    def search(
        self, text: str, limit: int | None, with_snippets: bool, best: bool, report: ProgressCallback
    ) -> SearchResult:
        vault, query, files = self._vault, parse(text), self._files(report)
        if not evaluate.uses_content(query):
            files.catch_up(needs_index=False)
            return self._search_catalog(query, limit, files)
        if best:
            return self._search_best(text, query, limit, with_snippets, files)
        with vault.replica.lock:
            vault.indexer.ask_ahead(lambda: bool(evaluate.needed_keywords(query, self._vocabulary, files)))
            files.catch_up(needs_index=True)
            total, rows = self._page(self._match(query, files), limit)
            shown = vault.catalog.current_of(row.document for row in rows) if with_snippets else []
        hits = self._hits(rows, self._excerpts(sought_in(query), shown, files))
        return SearchResult(total, hits, self._corrections(text, total), files.out_of_reach())

    def search_names(self, text: str, limit: int | None) -> SearchResult:
        """From local state alone, with the last word taken as unfinished. No text gives the most recent files."""
        if not text.strip():
            rows = self._vault.catalog.recent_files(-1 if limit is None else limit)
            return SearchResult(self._vault.catalog.totals()[0], self._hits(rows, {}))
        return self._search_catalog(evaluate.names_only(parse(text), last_word_is_prefix=True), limit, self._files())

    def complete(self, text: str, limit: int) -> list[str]:
        return suggest.complete(text, self._vocabulary, limit)

    def snippets(self, text: str, versions: Sequence[Version], best: bool) -> list[Excerpt]:
        """With the store out of reach, those that this device can give. If it can give none, that is an error."""
        files = self._files()
        excerpts = self._excerpts(self._sought(text, best, files), versions, files)
        if not excerpts:
            files.source.require_all()
        return [excerpts.get(version.document, Excerpt()) for version in versions]

    def preview(self, text: str, version: Version, best: bool) -> Excerpt:
        files = self._files()
        sought = self._sought(text, best, files) if text.strip() else []
        found = list(files.source.read([version], skip_forgotten=False))
        files.source.require_all()
        excerpt = snippets.preview(sought, found[0][1], PREVIEW_CHARACTERS)
        return Excerpt(excerpt.text, tuple(excerpt.marks))

    def _files(self, report: ProgressCallback = ignore_progress) -> VaultFiles:
        return VaultFiles(self._vault, self.listing, Texts(self._vault.contents, self._cache, self._here), report)

    def _sought(self, text: str, best: bool, files: VaultFiles) -> list[Sought]:
        query = parse(text)
        return self._finder.plan(text, query, files).sought() if best else sought_in(query)

    def _search_best(
        self, text: str, query: Query, limit: int | None, with_snippets: bool, files: VaultFiles
    ) -> SearchResult:
        catalog = self._vault.catalog
        plan, page, out_of_reach = self._finder.find(text, query, limit, files)
        excerpts = self._excerpts(plan.sought(), catalog.current_of(page.lacks), files) if with_snippets else {}
        hits = self._hits(self._rows(list(page.lacks)), excerpts, page.lacks)
        # Reading the snippets may have been the first thing to miss the store.
        notice = " ".join(filter(None, [out_of_reach or files.out_of_reach(), *plan.notices, page.notice]))
        corrections = self._corrections(text, page.total)
        return SearchResult(page.total, hits, corrections, notice, plan.searched(), page.estimated)

    def _corrections(self, text: str, total: int) -> list[str]:
        return [] if total else suggest.corrections(text, self._vocabulary, SUGGESTIONS)

    def _match(self, query: Query, files: VaultFiles) -> evaluate.Matches:
        vault = self._vault
        while True:
            postings = look_up(vault, lambda: evaluate.needed_keywords(query, self._vocabulary, files), files.report)
            position = vault.catalog.position
            matches = evaluate.evaluate(query, self._vocabulary, files, postings)
            files.source.require_all()
            # Reading a text record that was just repacked moves the catalog on, away from the postings.
            if vault.catalog.position == position:
                return matches

    def _search_catalog(self, query: Query, limit: int | None, files: VaultFiles) -> SearchResult:
        total, rows = self._page(evaluate.evaluate(query, self._vocabulary, files, {}), limit)
        return SearchResult(total, self._hits(rows, {}), notice=files.out_of_reach())

    def _page(self, matches: evaluate.Matches, limit: int | None) -> tuple[int, list[FileRow]]:
        is_few = len(matches.documents) < _FEW_MATCHES and not self.listing.is_loaded
        table = Table(self._vault.catalog.mtimes(matches.documents)) if is_few else self.listing.current().table
        total, ranked = evaluate.rank(matches, table, limit)
        return total, self._rows(ranked)

    def _rows(self, ranked: list[int]) -> list[FileRow]:
        rows = {row.document: row for row in self._vault.catalog.files_of(ranked)}
        return [rows[document] for document in ranked if document in rows]

    def _excerpts(self, sought: list[Sought], versions: Sequence[Version], files: VaultFiles) -> dict[int, Excerpt]:
        excerpts = {}
        for version, text in files.source.read(versions):
            found = snippets.snippet(sought, text)
            excerpts[version.document] = Excerpt(found.text, tuple(found.marks))
        return excerpts

    def _hits(
        self, rows: Sequence[FileRow], excerpts: Mapping[int, Excerpt], lacks: Mapping[int, tuple[str, ...]] = {}
    ) -> list[Hit]:
        held, none = self._here.held_among(row.path for row in rows), Excerpt()
        return [
            Hit(
                row.path,
                row.size,
                as_datetime(row.mtime_ns),
                row.path in held,
                shown.text,
                shown.marks,
                lacks.get(row.document, ()),
            )
            for row in rows
            for shown in [excerpts.get(row.document, none)]
        ]

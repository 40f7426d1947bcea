"""The way into searching: takes a query's text, and returns hits, snippets, previews or completions."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import replace

from syncsearch.errors import UnreachableError
from syncsearch.extract.pool import ExtractorPool
from syncsearch.models import Excerpt, Hit, ProgressCallback, SearchResult
from syncsearch.models.progress import ignore_progress
from syncsearch.search import snippets, suggest
from syncsearch.search.best.finder import Finder
from syncsearch.search.best.parsing import parse_leniently
from syncsearch.search.exact.evaluate import Matches, evaluate
from syncsearch.search.exact.ordering import order
from syncsearch.search.exact.planning import ExactPlan
from syncsearch.search.files import VaultFiles
from syncsearch.search.listing import Listing
from syncsearch.search.lookup import look_up
from syncsearch.search.passages import Target
from syncsearch.search.query import Query, names_only, parse, uses_content
from syncsearch.search.snippets import exact_targets
from syncsearch.search.table import Table
from syncsearch.search.texts.cache import TextCache
from syncsearch.search.texts.source import OnThisDevice, Texts
from syncsearch.search.trash import Trash
from syncsearch.search.trash_search import search_deleted
from syncsearch.search.vocabulary import StoredVocabulary
from syncsearch.system.times import as_datetime
from syncsearch.vault.records import Version
from syncsearch.vault.state.catalog import FileRow
from syncsearch.vault.vault import Vault

PREVIEW_CHARACTERS = 20_000

_NO_EXCERPT = Excerpt()
_FEW_MATCHES = 2000  # for fewer, reading their times is quicker than loading the list of all files


class Searcher:
    """Searches one vault. It is thread-safe."""

    def __init__(self, vault: Vault, here: OnThisDevice) -> None:
        self.listing = Listing(vault)
        self._vault = vault
        self._here = here
        self._vocabulary = StoredVocabulary(vault.database)
        self._cache = TextCache(vault.database)
        self._finder = Finder(vault, self.listing)
        self._trash = Trash(vault)

    def search(
        self, text: str, limit: int | None, with_snippets: bool, best: bool, report: ProgressCallback
    ) -> SearchResult:
        """Returns the best `limit` hits of a best-match search if `best`, or else of an exact one."""
        text, query, notices = parse_leniently(text) if best else (text, parse(text), [])
        files = self._files(report)
        if query is None:
            result = SearchResult(0, [])
        elif not uses_content(query):
            files.source.store_fault = self._vault.try_refresh()
            result = self._search_catalog(query, limit, files)
        elif best:
            result = self._search_best(text, query, limit, with_snippets, files)
        else:
            result = self._search_exact(text, query, limit, with_snippets, files)
        return replace(result, notice=_sentences(*notices, result.notice))

    def search_deleted(
        self,
        text: str,
        limit: int | None,
        with_snippets: bool,
        best: bool,
        pool: ExtractorPool,
        report: ProgressCallback,
    ) -> SearchResult:
        """Searches the trash in place of the current files. `pool` reads a file again whose text a prune has dropped.

        With the store out of reach, best match searches the names alone and says so. For exact search that is an error.
        """
        text, query, notices = parse_leniently(text) if best else (text, parse(text), [])
        if query is None:
            return SearchResult(0, [])
        if store_fault := self._vault.try_refresh():
            notices.append(f"{store_fault.cause} These are the files as this device last saw them.")
        try:
            if not uses_content(query):
                files = self._trash.by_name()
            elif store_fault:
                raise store_fault
            else:
                files = self._trash.with_texts(pool, report)
        except UnreachableError as fault:
            if not best:
                raise
            files, notices = self._trash.by_name(), [fault.cause]
        if files.unread and uses_content(query):
            notices.append(f"Deleted files whose text could not be searched: {files.unread:,}.")
        result = search_deleted(files, text, query, limit, with_snippets, best)
        return replace(result, notice=_sentences(*notices, result.notice))

    def _search_exact(
        self, text: str, query: Query, limit: int | None, with_snippets: bool, files: VaultFiles
    ) -> SearchResult:
        vault = self._vault
        with vault.searching(lambda: bool(self._exact_plan(query, files).keywords)) as store_fault:
            files.source.store_fault = store_fault
            total, rows = self._page(self._match(query, files), limit)
            shown = vault.catalog.current_of(row.document for row in rows) if with_snippets else []
        hits = self._hits(rows, self._excerpts(exact_targets(query), files.source.read_promptly(shown)))
        corrections = [] if total else suggest.corrections(text, query, self._vocabulary)
        return SearchResult(total, hits, corrections, files.out_of_reach())

    def search_names(self, text: str, limit: int | None) -> SearchResult:
        """Searches the names alone, from local state, and takes the last word as unfinished.

        An empty query gives the newest files.
        """
        if not text.strip():
            rows = self._vault.catalog.recent_files(-1 if limit is None else limit)
            return SearchResult(self._vault.catalog.totals()[0], self._hits(rows, {}))
        return self._search_catalog(names_only(parse(text), last_word_is_prefix=True), limit, self._files())

    def complete(self, text: str, limit: int) -> list[str]:
        return suggest.complete(text, self._vocabulary, limit)

    def snippets(self, text: str, versions: Sequence[Version], best: bool) -> list[Excerpt]:
        """Returns a snippet for each version, which is empty if its text is out of reach.

        If every text is out of reach, that is an error.
        """
        files = self._files()
        excerpts = self._excerpts(self.targets(text, best), files.source.read(versions))
        if not excerpts:
            files.source.require_all()
        return [excerpts.get(version.document, Excerpt()) for version in versions]

    def preview(self, text: str, version: Version, best: bool) -> Excerpt:
        """Returns a long excerpt of a current version's text, around the query's first match."""
        files = self._files()
        targets = self.targets(text, best)
        texts = [text for _, text in files.source.read([version], skip_forgotten=False)]
        files.source.require_all()
        return snippets.preview(targets, texts[0], PREVIEW_CHARACTERS)

    def _files(self, report: ProgressCallback = ignore_progress) -> VaultFiles:
        return VaultFiles(self._vault, self.listing, Texts(self._vault, self._cache, self._here), report)

    def targets(self, text: str, best: bool) -> list[Target]:
        """Returns what to mark in a text for a query, which may be empty."""
        if not best:
            return exact_targets(parse(text)) if text.strip() else []
        text, query, _ = parse_leniently(text)
        return self._finder.plan(text, query, self._files()).targets() if query else []

    def _search_best(
        self, text: str, query: Query, limit: int | None, with_snippets: bool, files: VaultFiles
    ) -> SearchResult:
        catalog = self._vault.catalog
        plan, page, out_of_reach = self._finder.find(text, query, limit, files)
        lacks = {file.document: file.lacks for file in page.files}
        shown = catalog.current_of(lacks) if with_snippets else []
        excerpts = self._excerpts(plan.targets(), files.source.read_promptly(shown)) if shown else {}
        hits = self._hits(self._rows(list(lacks)), excerpts, lacks)
        # Reading the snippets may have been the first thing to miss the store.
        notice = _sentences(out_of_reach or files.out_of_reach(), *plan.notices, page.notice)
        corrections = plan.suggestions(has_hits=page.total > 0)
        return SearchResult(page.total, hits, corrections, notice, plan.searched(), page.estimated)

    def _exact_plan(self, query: Query, files: VaultFiles) -> ExactPlan:
        return ExactPlan(query, self._vocabulary, files)

    def _match(self, query: Query, files: VaultFiles) -> Matches:
        """Asks the index and evaluates an exact query. The caller is inside `vault.searching`."""
        vault = self._vault
        while True:
            postings = look_up(vault, lambda: self._exact_plan(query, files).keywords, files.report)
            position = vault.catalog.position
            matches = evaluate(self._exact_plan(query, files), files, postings)
            files.source.require_all()
            # Reading a text record that was just repacked moves the catalog on, away from the postings.
            if vault.catalog.position == position:
                return matches

    def _search_catalog(self, query: Query, limit: int | None, files: VaultFiles) -> SearchResult:
        """Answers a query that has only names and filters, for which the index is not needed."""
        total, rows = self._page(evaluate(self._exact_plan(query, files), files, {}), limit)
        return SearchResult(total, self._hits(rows, {}), notice=files.out_of_reach())

    def _page(self, matches: Matches, limit: int | None) -> tuple[int, list[FileRow]]:
        """Returns the number of matches, and the best `limit` of them."""
        is_few = len(matches.documents) < _FEW_MATCHES and not self.listing.is_loaded
        table = Table(self._vault.catalog.mtimes(matches.documents)) if is_few else self.listing.current().table
        total, ranked = order(matches, table, limit)
        return total, self._rows(ranked)

    def _rows(self, ranked: list[int]) -> list[FileRow]:
        """Returns the files of these documents in the same order, except any that has just been deleted."""
        rows = {row.document: row for row in self._vault.catalog.files_of(ranked)}
        return [rows[document] for document in ranked if document in rows]

    def _excerpts(self, targets: list[Target], texts: Iterable[tuple[Version, str]]) -> dict[int, Excerpt]:
        """Returns the snippets of these texts, by document."""
        return {version.document: snippets.snippet(targets, text) for version, text in texts}

    def _hits(
        self, rows: Sequence[FileRow], excerpts: Mapping[int, Excerpt], lacks: Mapping[int, tuple[str, ...]] = {}
    ) -> list[Hit]:
        in_folder = self._here.held_among(row.path for row in rows)
        hits = []
        for row in rows:
            excerpt = excerpts.get(row.document, _NO_EXCERPT)
            file = (row.path, row.size, as_datetime(row.mtime_ns), row.path in in_folder)
            hits.append(Hit(*file, snippet=excerpt.text, marks=excerpt.marks, lacks=lacks.get(row.document, ())))
        return hits


def _sentences(*sentences: str) -> str:
    return " ".join(sentence.strip() for sentence in sentences if sentence)

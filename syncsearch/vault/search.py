"""A query from text to hits."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime, timedelta

from syncsearch.errors import UnreachableError
from syncsearch.models import Excerpt, Hit, SearchResult
from syncsearch.text import evaluate, snippets, suggest
from syncsearch.text.query import Filter, Query, parse
from syncsearch.vault.catalog import FileRow
from syncsearch.vault.lookup import look_up
from syncsearch.vault.records import Version
from syncsearch.vault.vault import Vault

SUGGESTIONS = 3
PREVIEW_CHARACTERS = 20_000

_FEW_MATCHES = 2000
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def as_datetime(nanoseconds: int) -> datetime:
    # Not fromtimestamp, which on Windows refuses times before 1970.
    return _EPOCH + timedelta(seconds=nanoseconds // 10**9)


class _Files:
    """The catalog as the query evaluator sees it."""

    def __init__(self, vault: Vault) -> None:
        self._vault = vault

    def all_documents(self) -> set[int]:
        return set(self._vault.replica.listing.current().mtimes)

    def named(self, keyword: str, prefix: bool, /) -> set[int]:
        return self._vault.catalog.named(keyword, prefix)

    def filtered(self, filter: Filter, /) -> set[int]:
        return self._vault.replica.listing.current().filtered(filter)

    def paths(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        return ((file.document, file.path) for file in self._vault.catalog.files_of(documents))

    def texts(self, documents: set[int], /) -> Iterator[tuple[int, str]]:
        return ((version.document, text) for version, text in _texts(self._vault, documents))


def _texts(vault: Vault, documents: Iterable[int]) -> Iterator[tuple[Version, str]]:
    for version, record in vault.contents.sound_texts(vault.catalog.current_of(documents), skip_forgotten=True):
        yield version, record.text.decode(errors="replace")


def search(vault: Vault, text: str, limit: int | None, with_snippets: bool) -> SearchResult:
    query = parse(text)
    if not evaluate.uses_content(query):
        notice = ""
        try:
            vault.replica.catch_up()
        except UnreachableError as error:
            notice = f"{error.cause} These are the files as this device last saw them."
        return _search_catalog(vault, query, limit, notice)
    with vault.replica.lock:
        vault.indexer.ask_ahead(lambda: bool(evaluate.needed_keywords(query, vault.keywords, _Files(vault))))
        vault.replica.catch_up()
        total, files = _page(vault, _match(vault, query), limit)
        shown = vault.catalog.current_of(file.document for file in files) if with_snippets else []
    excerpts = _excerpts(vault, query, shown)
    hits = [_hit(file, excerpts.get(file.document)) for file in files]
    return SearchResult(total, hits, [] if total else suggest.corrections(text, vault.keywords, SUGGESTIONS))


def search_names(vault: Vault, text: str, limit: int | None) -> SearchResult:
    """From local state alone, with the last word taken as unfinished. No text gives the most recent files."""
    if not text.strip():
        files = vault.catalog.recent_files(-1 if limit is None else limit)
        return SearchResult(vault.catalog.totals()[0], [_hit(file) for file in files])
    return _search_catalog(vault, evaluate.names_only(parse(text), last_word_is_prefix=True), limit)


def snippets_of(vault: Vault, text: str, versions: Sequence[Version]) -> list[Excerpt]:
    excerpts = _excerpts(vault, parse(text), versions)
    return [excerpts.get(version.document, Excerpt()) for version in versions]


def preview(vault: Vault, text: str, version: Version) -> Excerpt:
    query = parse(text) if text.strip() else None
    _, record = next(vault.contents.sound_texts([version]))
    excerpt = snippets.preview(query, record.text.decode(errors="replace"), PREVIEW_CHARACTERS)
    return Excerpt(excerpt.text, tuple(excerpt.marks))


def _match(vault: Vault, query: Query) -> evaluate.Matches:
    files = _Files(vault)
    while True:
        postings = look_up(vault, lambda: evaluate.needed_keywords(query, vault.keywords, files))
        position = vault.catalog.position
        matches = evaluate.evaluate(query, vault.keywords, files, postings)
        # Reading a text record that was just repacked moves the catalog on, away from the postings.
        if vault.catalog.position == position:
            return matches


def _search_catalog(vault: Vault, query: Query, limit: int | None, notice: str = "") -> SearchResult:
    total, files = _page(vault, evaluate.evaluate(query, vault.keywords, _Files(vault), {}), limit)
    return SearchResult(total, [_hit(file) for file in files], notice=notice)


def _page(vault: Vault, matches: evaluate.Matches, limit: int | None) -> tuple[int, list[FileRow]]:
    listing = vault.replica.listing
    is_few = len(matches.documents) < _FEW_MATCHES and not listing.is_loaded
    mtimes = vault.catalog.mtimes(matches.documents) if is_few else listing.current().mtimes
    ranked = evaluate.rank(matches, mtimes, limit)
    files = {file.document: file for file in vault.catalog.files_of(ranked)}
    return sum(map(mtimes.__contains__, matches.documents)), [
        files[document] for document in ranked if document in files
    ]


def _excerpts(vault: Vault, query: Query, versions: Sequence[Version]) -> dict[int, Excerpt]:
    excerpts = {}
    for version, record in vault.contents.sound_texts(versions, skip_forgotten=True):
        found = snippets.snippet(query, record.text.decode(errors="replace"))
        excerpts[version.document] = Excerpt(found.text, tuple(found.marks))
    return excerpts


def _hit(file: FileRow, excerpt: Excerpt | None = None) -> Hit:
    snippet = (excerpt.text, excerpt.marks) if excerpt else ("", ())
    return Hit(file.path, file.size, as_datetime(file.mtime_ns), file.local, *snippet)

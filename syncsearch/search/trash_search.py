"""Runs a query of either kind on the deleted files, with the same steps as on the current ones."""

from syncsearch.models import Excerpt, Hit, SearchResult
from syncsearch.search import snippets, suggest
from syncsearch.search.best.finder import rank
from syncsearch.search.best.lexicon import Lexicon
from syncsearch.search.best.plan import Plan
from syncsearch.search.exact.evaluate import evaluate
from syncsearch.search.exact.ordering import order
from syncsearch.search.exact.planning import ExactPlan
from syncsearch.search.passages import Target
from syncsearch.search.query import Query, uses_content
from syncsearch.search.trash import DeletedFiles
from syncsearch.system import paths
from syncsearch.system.times import as_datetime


def search_deleted(
    files: DeletedFiles, text: str, query: Query, limit: int | None, with_snippets: bool, best: bool
) -> SearchResult:
    """Returns the best `limit` deleted files for a parsed query. Names and filters alone need no best match."""
    if not best or not uses_content(query):
        exact_plan = ExactPlan(query, files.in_texts, files)
        matches = evaluate(exact_plan, files, files.postings(exact_plan.keywords))
        total, documents = order(matches, files.file_list.table, limit)
        targets = snippets.exact_targets(query) if with_snippets else None
        hits = [_hit(files, document, targets) for document in documents]
        return SearchResult(total, hits, [] if total else suggest.corrections(text, query, files.in_texts))

    lexicon = Lexicon(files.everywhere, files.vocabulary_size)
    plan = Plan(text, query, lexicon, files.in_texts, files, len(files.versions))
    page = rank(plan, files.postings(plan.keywords()), files, files.file_list, limit)
    targets = plan.targets() if with_snippets else None
    return SearchResult(
        page.total,
        [_hit(files, file.document, targets, file.lacks) for file in page.files],
        plan.suggestions(has_hits=page.total > 0),
        " ".join([*plan.notices, page.notice]).strip(),
        plan.searched(),
        page.estimated,
    )


def _hit(files: DeletedFiles, document: int, targets: list[Target] | None, lacks: tuple[str, ...] = ()) -> Hit:
    """Returns the hit for a deleted file, with a snippet unless `targets` is None."""
    excerpt = Excerpt()
    if targets is not None:
        for _, text in files.texts({document}):
            excerpt = snippets.snippet(targets, text)
    version = files.versions[document]
    return Hit(
        paths.from_bytes(version.path),
        version.content.size,
        as_datetime(version.mtime_ns),
        local=False,
        snippet=excerpt.text,
        marks=excerpt.marks,
        lacks=lacks,
    )

"""A vault in memory: the vocabulary, catalog and index that the evaluator talks to."""

from collections import defaultdict
from types import SimpleNamespace

from syncsearch.models import SearchResult
from syncsearch.search.best.parsing import parse_leniently
from syncsearch.search.exact.evaluate import evaluate
from syncsearch.search.exact.ordering import order
from syncsearch.search.exact.planning import ExactPlan
from syncsearch.search.query import parse
from syncsearch.search.table import Table
from syncsearch.search.trash import DeletedFiles
from syncsearch.search.trash_search import search_deleted
from syncsearch.search.vocabulary import MemoryVocabulary
from syncsearch.sse.digest import Holders
from syncsearch.text.tokens import keywords
from syncsearch.text.weights import count_keywords, weigh
from syncsearch.vault.text_records import TextRecord


class Shelf(MemoryVocabulary):
    def __init__(self, files, mtimes=None):
        self.path = dict(enumerate(files))
        self.text = dict(enumerate(files.values()))
        self.mtimes = {document: (mtimes or {}).get(path, 0) for document, path in self.path.items()}
        postings = defaultdict(set)
        for document, text in self.text.items():
            for keyword in keywords(text):
                postings[keyword].add(document)
        self.postings = {keyword: frozenset(postings[keyword]) for keyword in sorted(postings)}
        super().__init__({keyword: len(ids) for keyword, ids in self.postings.items()})
        self.asked = set()
        self.read = []

    def all_documents(self):
        return set(self.path)

    def named(self, wildcard):
        names = {document: keywords(path.rpartition("/")[2]) for document, path in self.path.items()}
        return {document for document, words in names.items() if any(map(wildcard.matches, words))}

    def filtered(self, filter):
        return {document for document, path in self.path.items() if filter.accepts(path, self.mtimes[document])}

    def paths(self, documents):
        return ((document, self.path[document]) for document in documents)

    def texts(self, documents):
        self.read += sorted(self.path[document] for document in documents)
        return ((document, self.text[document]) for document in documents)

    def ranked(self, query, limit=None):
        query = parse(query) if isinstance(query, str) else query
        plan = ExactPlan(query, self, self)
        self.asked, self.read = plan.keywords, []
        results = {keyword: Holders.of(dict.fromkeys(self.postings[keyword], 0)) for keyword in self.asked}
        matches = evaluate(plan, self, results)
        return [self.path[document] for document in order(matches, Table(self.mtimes), limit).documents]

    def find(self, query):
        return set(self.ranked(query))


def best_among(texts):
    """Returns a function that runs best match on these files. It uses the trash's index, which needs no vault."""
    records = []
    for number, (path, text) in enumerate(texts.items()):
        counts = count_keywords(text)
        content = SimpleNamespace(size=len(text), words=counts.total())
        version = SimpleNamespace(id=number, path=path.encode(), mtime_ns=0, content=content)
        records.append((version, TextRecord(b"\n".join(counts), text.encode(), weigh(counts, counts, text))))
    files = DeletedFiles([version for version, _ in records], records)

    def search(typed, limit=20):
        text, query, _ = parse_leniently(typed)
        return search_deleted(files, text, query, limit, True, True) if query else SearchResult(0, [])

    return search

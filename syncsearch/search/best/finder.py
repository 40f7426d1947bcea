"""Runs a best-match search, from the parsed query to a page of documents."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from syncsearch.errors import UnreachableError
from syncsearch.search.best.lexicon import Lexicon
from syncsearch.search.best.offline import DeviceScan
from syncsearch.search.best.plan import Plan
from syncsearch.search.best.query_scores import QueryScores
from syncsearch.search.best.ranking import Page, Ranking
from syncsearch.search.candidates import Files, Postings
from syncsearch.search.files import VaultFiles
from syncsearch.search.listing import FileList, Listing
from syncsearch.search.lookup import look_up
from syncsearch.search.query import Query
from syncsearch.search.vocabulary import NAME_WORDS, CombinedVocabulary, MemoryVocabulary, StoredVocabulary, Vocabulary
from syncsearch.vault.vault import Vault


class Found(NamedTuple):
    plan: Plan
    page: Page
    out_of_reach: str  # a notice of what could not be searched, and why


class _CachedLexicon(NamedTuple):
    """A lexicon, which serves for as long as the files and the size of the vocabulary stay the same."""

    lexicon: Lexicon
    file_list: FileList
    vocabulary_size: int


class Finder:
    """Runs best-match searches on one vault. It is thread-safe."""

    def __init__(self, vault: Vault, listing: Listing) -> None:
        self._vault = vault
        self._listing = listing
        self._in_texts = StoredVocabulary(vault.database)
        self._in_names = StoredVocabulary(vault.database, NAME_WORDS)
        self._cached: _CachedLexicon | None = None

    def find(self, text: str, query: Query, limit: int | None, files: VaultFiles) -> Found:
        """Searches with the index or, if that is out of reach, through the texts that this device has."""
        try:
            plan, postings, file_list = self._ask_index(text, query, files)
        except UnreachableError as error:
            return self._scan_device(text, query, limit, files, error)
        page = rank(plan, postings, files, file_list, limit)
        notice = files.out_of_reach()
        if missed := len(files.source.missed):
            notice += f" Files that may match, but whose text could not be checked: {missed:,}."
        return Found(plan, page, notice)

    def plan(self, text: str, query: Query, files: VaultFiles, new_words: Mapping[str, int] = {}) -> Plan:
        """Plans a search, which sends nothing. `new_words` are in the texts but not yet in the vocabulary."""
        file_list, size = self._listing.current(), self._in_texts.size()
        in_texts: Vocabulary = self._in_texts
        if new_words:
            in_texts = CombinedVocabulary(in_texts, MemoryVocabulary(new_words))
            lexicon = self._make_lexicon(in_texts, file_list, size + len(new_words))
        elif (cached := self._cached) and cached.file_list is file_list and cached.vocabulary_size == size:
            lexicon = cached.lexicon
        else:
            lexicon = self._make_lexicon(in_texts, file_list, size)
            self._cached = _CachedLexicon(lexicon, file_list, size)
        return Plan(text, query, lexicon, in_texts, files, len(file_list.mtimes))

    def _make_lexicon(self, in_texts: Vocabulary, file_list: FileList, size: int) -> Lexicon:
        in_directories = MemoryVocabulary(dict.fromkeys(file_list.directories_by_word, 1))
        return Lexicon(CombinedVocabulary(in_texts, self._in_names, in_directories), size)

    def _ask_index(self, text: str, query: Query, files: VaultFiles) -> tuple[Plan, Postings, FileList]:
        vault = self._vault
        plans: list[Plan] = []  # a new one is made whenever the vocabulary may have changed, and the last one counts

        def choose_keywords() -> set[str]:
            plans.append(self.plan(text, query, files))
            return set(self._in_texts.counts(plans[-1].keywords()))  # a form that only names have is not sent

        with vault.searching(lambda: bool(choose_keywords())) as store_fault:
            files.source.store_fault = store_fault
            postings = look_up(vault, choose_keywords, files.report)
            return plans[-1], postings, self._listing.current()

    def _scan_device(
        self, text: str, query: Query, limit: int | None, files: VaultFiles, fault: UnreachableError
    ) -> Found:
        files.source.store_fault = fault
        scan = DeviceScan(self._vault, files.source, files.report)
        plan = self.plan(text, query, files, scan.new_words())
        postings = scan.postings(plan.keywords())
        unsearched = files.source.missed
        page = rank(plan, postings, files, self._listing.current(), limit, unsearched)
        # Nobody knows what a text lacks that was not searched.
        ranked = [file._replace(lacks=()) if file.document in unsearched else file for file in page.files]
        return Found(plan, page._replace(files=ranked), f"{fault.cause} {scan.notice()}")


def rank(
    plan: Plan,
    postings: Postings,
    files: Files,
    file_list: FileList,
    limit: int | None,
    unsearched: Collection[int] = (),
) -> Page:
    """Returns the page for a plan and the index's answer to it. Its notice says if files were left unchecked."""
    scores = QueryScores(plan, postings, files, file_list, read_all=limit is None, unsearched=unsearched)
    page = Ranking(scores, files).page(limit)
    if limit is None or page.total < limit:
        shown = file_list.table.mask([file.document for file in page.files])
        if unchecked := int((scores.unchecked & ~shown).sum()):
            notice = f"Files that may have it in another spelling, but were not read: {unchecked:,}."
            return page._replace(notice=f"{page.notice} {notice}".strip())
    return page

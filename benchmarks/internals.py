"""Keyword-document pairs through the real log, sealed state and index. The only module that uses internals."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import syncsearch
from benchmarks.processes import timed
from benchmarks.product import INDEX_TOKEN, PASSPHRASE
from benchmarks.results import require
from syncsearch.config.home import Home
from syncsearch.daemon import schedule
from syncsearch.index import wire
from syncsearch.index.service import Service
from syncsearch.search.lookup import look_up
from syncsearch.sse import fastio
from syncsearch.sse.digest import Holders
from syncsearch.sse.layouts import LAYOUTS
from syncsearch.sse.messages import LABEL_SIZE
from syncsearch.vault import postings, updates
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.unlocking import Secrets, open_vault, unlock
from syncsearch.vault.vault import Vault

Document = tuple[int, Sequence[str]]

PATH_NOTE = (
    f"Pairs go through the sealed log, the sealed state and RocksDB, durably, in commits of the product's size "
    f"({postings.COMMIT_CHANGES:,} documents or {postings.COMMIT_PAIRS:,} pairs). No files are stored or catalogued."
)

new_document_id = updates.new_document_id
scan_interval = schedule.scan_interval


class SearchTime(NamedTuple):
    whole: float  # with catching up, FASTIO's search commit, and verification
    in_index: float


class Match(NamedTuple):
    """What a search shows the server of one match."""

    id: bytes
    commit: int  # counted from 0, among those that had entries


def in_commits(documents: Iterable[Document]) -> list[list[Document]]:
    return list(postings.in_commit_sized_batches(documents, lambda document: len(document[1]), postings.COMMIT_PAIRS))


class PairVault:
    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._index_calls: list[float] = []
        connect = vault.indexer.connect
        vault.indexer.connect = lambda *arguments: _Stopwatch(connect(*arguments), self._index_calls)

    def add(self, commits: Iterable[Sequence[Document]]) -> None:
        for documents in commits:
            with self._vault.writing():
                self._vault.commit(functools.partial(self._commit_of, documents))
            self._vault.indexer.advance()

    def search(self, keyword: str, expected: set[int]) -> SearchTime:
        self._index_calls.clear()
        seconds, (found, _) = timed(self._look_up, keyword)
        require(
            sorted(found.tolist()) == sorted(expected),
            f"{keyword!r} gave {len(found)} ids that are not the {len(expected)} added.",
        )
        require(self._index_calls or not expected, "The search never reached the index that is being timed.")
        return SearchTime(seconds, sum(self._index_calls))

    def _commit_of(self, documents: Sequence[Document]) -> updates.UpdateCommit:
        texts = [postings.TextChange(each, new=TextRecord("\n".join(words).encode())) for each, words in documents]
        return updates.update_commit(self._vault, [], texts)

    def _look_up(self, keyword: str) -> Holders:
        with self._vault.writing():
            self._vault.refresh()
            return look_up(self._vault, lambda: {keyword}).get(keyword) or Holders.of({})


@contextlib.contextmanager
def pair_vault(directory: Path, scheme: str, format: int, index: str) -> Iterator[PairVault]:
    home = Home(directory / "home")
    storage = syncsearch.Storage(store=str(directory / "store"), index=index, index_token=INDEX_TOKEN)
    syncsearch.create(
        directory / "folder",
        storage,
        home=home.directory,
        scheme=scheme,
        format=format,
        passphrase=PASSPHRASE,
        use_keyring=False,
    )
    with _opened(home) as vault:
        yield PairVault(vault)


def entries_per_pair(home: Path) -> float:
    """Of a FAST index, whose counters no search resets. Both schemes make the same number."""
    with _opened(Home(home)) as vault:
        return vault.database.value("SELECT total(counter) / total(documents) FROM keywords")


def _opened(home: Home) -> contextlib.closing[Vault]:
    config = home.read_config()
    return contextlib.closing(open_vault(home, config, unlock(home, config, Secrets(PASSPHRASE))))


@contextlib.contextmanager
def curious_server() -> Iterator[list[list[Match]]]:
    """Gives the matches of each keyword folded by a FASTIO index in this process, from its requests alone."""
    entries: dict[bytes, tuple[bytes, int]] = {}
    commits: dict[int, int] = {}
    searches: list[list[Match]] = []
    call = Service.call

    def opened(fold: wire.Fold, format: int) -> Iterator[Match]:
        layout = LAYOUTS[format]
        for number, label in enumerate(fastio.locate(layout, fold.state, fold.first, fold.last), fold.first):
            value, commit = entries[label]
            for document, _ in layout.operations_in(fastio.unmask(layout, fold.state, number, [value])):
                yield Match(document, commit)

    def recorded(service: Service, request: wire.Request) -> wire.Reply:
        if isinstance(request, wire.Exchange) and (write := request.write):
            for entry in write.entries:
                entries[entry[:LABEL_SIZE]] = entry[LABEL_SIZE:], commits.setdefault(write.commit[0], len(commits))
            searches.extend(list(opened(fold, request.format)) for fold in write.folds)
        return call(service, request)

    with mock.patch.object(Service, "call", recorded):
        yield searches


class _Stopwatch:
    """An index that notes how long each call takes: the paper times the server alone."""

    def __init__(self, index: object, calls: list[float]) -> None:
        self._index = index
        self._calls = calls

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._index, name)

        def call(*arguments: object, **options: object) -> object:
            seconds, outcome = timed(method, *arguments, **options)
            self._calls.append(seconds)
            return outcome

        return call

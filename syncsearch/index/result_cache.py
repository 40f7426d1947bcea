"""FASTIO's server half: moves a keyword's pending entries into its result cache.

The cache is written first, and only if it is still at the version that was read. Entries are deleted after that.
So a request that finds entries gone because another has folded them also fails to write its short result.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from syncsearch.index.databases.tables import Cache, CacheSwap, CacheVersion, Tables
from syncsearch.index.wire import Fold
from syncsearch.sse import fastio
from syncsearch.sse.layouts import Layout


class _Slice(NamedTuple):
    """The entries of one keyword that are to be folded."""

    fold: Fold
    labels: list[bytes]  # of its entries, up to the last


def fold_entries(tables: Tables, layout: Layout, commit: int, folds: Sequence[Fold]) -> None:
    """Folds the entries that a commit reveals into their caches, and then deletes them. It may be repeated."""
    slices = [_Slice(fold, fastio.locate(layout, fold.state, fold.first, fold.last)) for fold in folds]
    # A race is lost only when the cache's version has grown, so this loop ends.
    unfolded = slices
    while unfolded:
        unfolded = _try_folding(tables, layout, commit, unfolded)
    # This includes entries that another request folded, since it may have died before it deleted them.
    tables.delete_entries([label for each in slices for label in each.labels])


def _try_folding(tables: Tables, layout: Layout, commit: int, slices: list[_Slice]) -> list[_Slice]:
    """Tries once to fold each slice into its cache. Returns the slices whose cache changed meanwhile."""
    caches = tables.read_caches([each.fold.keyword_token for each in slices])
    due = [
        (_not_yet_in(cache, commit, each), cache)
        for each, cache in zip(slices, caches, strict=True)
        if cache.version < CacheVersion(commit, each.fold.last)
    ]
    # One read serves all slices, and each then takes its own values from the front.
    values = iter(tables.read_entries([label for each, _ in due for label in each.labels]))
    swaps = []
    for (fold, labels), cache in due:
        ids = layout.unpack(cache.ids)
        first = fold.last - len(labels) + 1
        payloads = fastio.unmask(layout, fold.state, first, islice(values, len(labels)))
        fastio.fold(ids, layout.operations_in(payloads))
        swaps.append(CacheSwap(fold.keyword_token, cache, Cache(CacheVersion(commit, fold.last), layout.pack(ids))))
    return [each for (each, _), swapped in zip(due, tables.swap_caches(swaps), strict=True) if not swapped]


def _not_yet_in(cache: Cache, commit: int, whole: _Slice) -> _Slice:
    """Returns the end of a slice that the cache does not include yet.

    The cache can hold a part of the slice, because another device may have cut the same fold at other places.
    """
    folded = cache.version.folded if cache.version.folded_at == commit else 0
    return _Slice(whole.fold, whole.labels[-(whole.fold.last - folded) :])

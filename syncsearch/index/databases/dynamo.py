"""Indexes on DynamoDB. docs/index-format.md has the layout.

An item holds 400 KB, so a large cache is kept in pages. Each writer puts its pages under a random generation and
then swaps the one item that names that generation. A reader sees the old pages or the new, never a mixture.
"""

import contextlib
import secrets
import struct
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import IntegrityError
from syncsearch.index.databases.dynamo_table import Condition, DynamoTable, Fields, Key, each_in_parallel
from syncsearch.index.databases.head import pack_head, unpack_head
from syncsearch.index.databases.tables import Cache, CacheSwap, CacheVersion, Head
from syncsearch.index.wire import MAX_CACHE_BYTES
from syncsearch.sse.messages import LABEL_SIZE

# A partition takes 1,000 writes a second. With this many, an index can use a table's whole default quota,
# and can still be dropped by querying each of them, without a scan of the other indexes.
SHARDS = 64
INLINE_BYTES = 16 * 1024
PAGE_BYTES = 384 * 1024

_CACHE_RECORD = struct.Struct(">QQ16sI")
_KEYS_DROPPED_PER_SHARD = 200
_ABSENT = Condition("attribute_not_exists(p)", {})


class _CacheRecord(NamedTuple):
    """Says which version of a cache is current, and which pages hold it. A small cache has no pages."""

    folded_at: int
    folded: int
    generation: bytes
    page_count: int

    @classmethod
    def unpack(cls, packed: bytes) -> "_CacheRecord":
        if len(packed) == _CACHE_RECORD.size:
            record = cls(*_CACHE_RECORD.unpack(packed))
            if record.page_count <= MAX_CACHE_BYTES // PAGE_BYTES + 1:
                return record
        raise IntegrityError("A cached result in the index is damaged.")


class DynamoTables:
    """One index in a table. An item keeps its value in the attribute `v`, and a cache its record in `r`."""

    reads_are_remote = True

    def __init__(self, table: DynamoTable, index_id: bytes) -> None:
        self._table = table
        self._index_id = index_id
        self.head_key = Key(index_id + b"\0", b"h")

    def head(self) -> Head | None:
        item = self._table.get([self.head_key]).get(self.head_key)
        return None if item is None else unpack_head(item.get("v", b""))

    def advance(self, old: Head | None, new: Head) -> bool:
        condition = Condition("v = :old", {":old": pack_head(old)}) if old else _ABSENT
        return self._table.put_if(self.head_key, {"v": pack_head(new)}, condition)

    def write_entries(self, entries: Sequence[bytes]) -> None:
        self._table.put({self._key(b"e", entry[:LABEL_SIZE]): {"v": entry[LABEL_SIZE:]} for entry in entries})

    def read_entry(self, label: bytes) -> bytes | None:
        return self.read_entries([label])[0]

    def read_entries(self, labels: list[bytes]) -> list[bytes | None]:
        keys = [self._key(b"e", label) for label in labels]
        items = self._table.get(keys)
        return [items.get(key, {}).get("v") for key in keys]

    def delete_entries(self, labels: list[bytes]) -> None:
        self._table.delete([self._key(b"e", label) for label in labels])

    def read_caches(self, keyword_tokens: Sequence[bytes]) -> Iterator[Cache]:
        keys = [self._key(b"c", keyword_token) for keyword_token in keyword_tokens]
        items = self._table.get(keys)
        return (self._load_cache(key, items.get(key)) for key in keys)

    def swap_caches(self, swaps: Sequence[CacheSwap]) -> list[bool]:
        return each_in_parallel(self._swap_cache, swaps)

    def _key(self, kind: bytes, name: bytes) -> Key:
        # The shard comes from the last byte, because entries arrive sorted by the first and would crowd one shard.
        return Key(self._index_id + bytes([name[-1] % SHARDS]), kind + name)

    def _page_keys(self, packed_record: bytes) -> list[Key]:
        record = _CacheRecord.unpack(packed_record)
        return [self._key(b"p", record.generation + page.to_bytes(4)) for page in range(record.page_count)]

    def _load_cache(self, key: Key, item: Fields | None) -> Cache:
        """Returns the cache that an item describes, reading the item again if it is replaced meanwhile."""
        while item is not None:
            packed = item.get("r", b"")
            record, page_keys = _CacheRecord.unpack(packed), self._page_keys(packed)
            pages = self._table.get(page_keys)
            if len(pages) < len(page_keys):
                # Pages go when their cache is replaced. If it was not, they are lost, and the client's digest says so.
                latest = self._table.get([key]).get(key)
                if latest != item:
                    item = latest
                    continue
            ids = item.get("v", b"") + b"".join(pages.get(page, {}).get("v", b"") for page in page_keys)
            return Cache(CacheVersion(record.folded_at, record.folded), ids, handle=packed)
        return Cache()

    def _swap_cache(self, swap: CacheSwap) -> bool:
        """Writes the new pages, swaps the record if it is unchanged, and deletes the pages left unused.

        Returns whether the swap was made.
        """
        keyword_token, old, new = swap
        starts = range(0, len(new.ids), PAGE_BYTES) if len(new.ids) > INLINE_BYTES else range(0)
        record = _CACHE_RECORD.pack(*new.version, secrets.token_bytes(16), len(starts))
        pages = {
            key: {"v": new.ids[start : start + PAGE_BYTES]}
            for key, start in zip(self._page_keys(record), starts, strict=True)
        }
        self._table.put(pages, batch_size=1)
        # "r = :new" lets boto3 repeat a write whose reply was lost. Taking that for defeat would delete live pages.
        unchanged, values = ("r = :old", {":old": old.handle}) if old.handle else _ABSENT
        condition = Condition(f"{unchanged} OR r = :new", {**values, ":new": record})
        item = {"r": record, "v": new.ids} if new.ids and not pages else {"r": record}
        swapped = self._table.put_if(self._key(b"c", keyword_token), item, condition)
        # Whoever won, the old version is gone for good.
        unused = self._page_keys(old.handle) if old.handle else []
        self._table.delete(unused if swapped else [*unused, *pages])
        return swapped


class DynamoDatabase:
    """Any number of indexes in one table. Each key starts with its index's id."""

    def __init__(self, table: DynamoTable) -> None:
        self._table = table

    def create(self, index_id: bytes, head: Head) -> None:
        DynamoTables(self._table, index_id).advance(None, head)

    def tables(self, index_id: bytes) -> contextlib.nullcontext[DynamoTables]:
        return contextlib.nullcontext(DynamoTables(self._table, index_id))

    def drop(self, index_id: bytes, deadline: float) -> bool:
        # The head goes first, so that nobody searches half an index.
        self._table.delete([DynamoTables(self._table, index_id).head_key])
        partitions = [index_id + bytes([shard]) for shard in range(SHARDS)]
        while True:
            found = each_in_parallel(lambda each: self._table.first_keys(each, _KEYS_DROPPED_PER_SHARD), partitions)
            partitions = [partition for partition, keys in zip(partitions, found, strict=True) if keys]
            if not partitions:
                return True
            self._table.delete([key for keys in found for key in keys])
            if time.monotonic() >= deadline:
                return False

    def close(self) -> None:
        self._table.close()


def open_table(name: str, aws: AwsSettings, *, create: bool = False) -> DynamoDatabase:
    table = DynamoTable(name, aws)
    if create:
        table.create_if_missing()
    return DynamoDatabase(table)

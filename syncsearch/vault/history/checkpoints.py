"""Checkpoints: the catalog and Σ at one commit, so that a device can start without the whole log."""

import re
import secrets
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from syncsearch.errors import IntegrityError
from syncsearch.index.base import Position
from syncsearch.keys.master import MasterKey
from syncsearch.keys.sealing import Role, Sealer
from syncsearch.store.base import ObjectInfo, ObjectStore
from syncsearch.store.parallel import in_parallel
from syncsearch.vault.history import format_1
from syncsearch.vault.records import Record, Rename, Version, WriterCommit
from syncsearch.vault.state.catalog import ANY_WRITER, Catalog, CurrentIndex
from syncsearch.vault.state.catalog_writer import CatalogWriter
from syncsearch.vault.state.database import Database
from syncsearch.vault.state.keyword_state import Cursor, KeywordState

_NAME = re.compile(r"(checkpoints/(\d{12})-[0-9a-f]{16})/(manifest|\d{6})")


class Manifest(Record, frozen=True):
    """The object that completes a checkpoint. It counts the parts, and holds the catalog's single values."""

    position: Position
    acknowledged: Position  # the last commit that had anything for the index
    index: CurrentIndex
    last_loss: bytes
    parts: int
    writer: WriterCommit = ANY_WRITER
    forgotten_until: int = 0


class VersionsPart(Record, frozen=True, tag="versions"):
    versions: list[Version]


class PlacesPart(Record, frozen=True, tag="places"):
    """The catalog's small tables, all in one part."""

    directories: list[bytes]
    retired_packs: list[bytes]
    directory_modes: dict[bytes, int] = msgspec.field(default_factory=dict)
    renames: list[Rename] = msgspec.field(default_factory=list)
    loosened_packs: list[bytes] = msgspec.field(default_factory=list)


class KeywordsPart(Record, frozen=True, tag="keywords"):
    """A page of Σ. It is kept by columns, which compress far better than rows."""

    keywords: list[str]
    states: list[bytes]
    counters: list[int]
    documents: list[int]
    digests: list[bytes]


Part = VersionsPart | PlacesPart | KeywordsPart
_part_decoder: msgspec.msgpack.Decoder[Part] = msgspec.msgpack.Decoder(Part)


class Checkpoint(NamedTuple):
    """A checkpoint as the store's listing shows it."""

    number: int  # of its commit
    name: str
    objects: list[ObjectInfo]

    @property
    def finished(self) -> bool:
        """Whether it has its manifest, which is written last."""
        return any(info.name.endswith("/manifest") for info in self.objects)

    @property
    def size(self) -> int:
        return sum(info.size for info in self.objects)

    @property
    def modified(self) -> float:
        return max(info.modified for info in self.objects)


class FetchedCheckpoint(NamedTuple):
    """A whole checkpoint in memory, so that loading it needs no request. Its parts are still sealed and compressed."""

    manifest: Manifest
    sealed_parts: dict[str, bytes]  # by name, in order


class Checkpoints:
    """Lists, writes, checks, loads and deletes the store's checkpoints."""

    def __init__(self, store: ObjectStore, key: MasterKey, database: Database) -> None:
        self._store = store
        self._key = key
        self._database = database
        self._catalog = Catalog(database)
        self._keywords = KeywordState(database)

    def listing(self) -> list[Checkpoint]:
        """Returns all checkpoints, finished or not, newest first."""
        objects = defaultdict(list)
        for info in self._store.list("checkpoints/"):
            if match := _NAME.fullmatch(info.name):
                objects[int(match[2]), match[1]].append(info)
        return [Checkpoint(number, name, objects[number, name]) for number, name in sorted(objects, reverse=True)]

    def write(self) -> str:
        """Writes a checkpoint of the local state, and returns its name.

        The caller holds a snapshot in which a named index's Σ is at the same commit as the catalog.
        """
        position = self._catalog.position
        name = f"checkpoints/{position.number:012d}-{secrets.token_hex(8)}"
        parts = 0
        for part in self._parts():
            self._put(f"{name}/{parts:06d}", part)
            parts += 1
        catalog = self._catalog
        acknowledged = catalog.index.start if catalog.index.commit.is_private else self._keywords.cursor.acknowledged
        manifest = Manifest(
            position, acknowledged, catalog.index, catalog.last_loss, parts, catalog.writer, catalog.forgotten_until
        )
        self._put(f"{name}/manifest", manifest)
        return name

    def manifest(self, name: str) -> Manifest:
        object_name = f"{name}/manifest"
        return msgspec.msgpack.decode(self._open(object_name, self._store.read(object_name)), type=Manifest)

    def check(self, name: str) -> Manifest:
        """Reads a whole checkpoint, and returns its manifest. Raises IntegrityError if it could not be loaded."""
        manifest = self.manifest(name)
        for part_name, sealed in self._fetch_parts(name, manifest):
            self._decode_part(part_name, sealed)
        return manifest

    def is_sound(self, name: str) -> bool:
        try:
            self.check(name)
        except IntegrityError:
            return False
        return True

    def fetch(self, name: str, manifest: Manifest) -> FetchedCheckpoint:
        return FetchedCheckpoint(manifest, dict(self._fetch_parts(name, manifest)))

    def load(self, checkpoint: FetchedCheckpoint, *, with_catalog: bool) -> None:
        """Replaces Σ by the checkpoint's, and the catalog too if asked. If a part is damaged, nothing changes."""
        manifest = checkpoint.manifest
        cursor = Cursor(manifest.position.number, manifest.acknowledged)
        writer = CatalogWriter(self._database)
        with self._database.transaction():
            if with_catalog:
                self._restart_catalog(writer, manifest)
            self._keywords.restart(manifest.position)
            for name, sealed in checkpoint.sealed_parts.items():
                match self._decode_part(name, sealed):
                    case VersionsPart(versions) if with_catalog:
                        writer.add_versions(versions)
                    case PlacesPart() as places if with_catalog:
                        for directory in places.directories:
                            writer.add_directory(directory)
                        writer.retire(places.retired_packs)
                        writer.set_directory_modes(places.directory_modes)
                        writer.add_renames(places.renames)
                        writer.loosen(places.loosened_packs)
                    case KeywordsPart(keywords, states, counters, documents, digests):
                        rows = zip(states, counters, documents, digests, strict=True)
                        self._keywords.save(dict(zip(keywords, rows, strict=True)), cursor)
            self._keywords.save({}, cursor)

    def delete(self, checkpoint: Checkpoint) -> None:
        # The manifest sorts last and goes first, so that half a checkpoint never looks whole.
        for info in sorted(checkpoint.objects, reverse=True):
            self._store.delete(info.name)

    def _restart_catalog(self, writer: CatalogWriter, manifest: Manifest) -> None:
        """Empties the catalog, and gives it the manifest's position and values."""
        writer.clear()
        writer.move_to(manifest.position)
        self._database.set_setting("index", manifest.index)
        self._database.set_setting("last loss", manifest.last_loss)
        self._database.set_setting("writer", manifest.writer)
        self._database.set_setting("forgotten until", manifest.forgotten_until)
        if manifest.index.commit.format == 1:
            writer.doubt_the_past()

    def _parts(self) -> Iterator[Part]:
        """Yields the local state as parts. A private index's Σ is this device's own, and is left out."""
        catalog = self._catalog
        yield from map(VersionsPart, catalog.pages_of_versions())
        yield PlacesPart(
            catalog.directories_below(b""),
            catalog.retired_packs(),
            catalog.directory_modes_below(b""),
            catalog.renames(),
            sorted(catalog.loosened_packs()),
        )
        if not catalog.index.commit.is_private:
            for page in self._keywords.pages():
                states, counters, documents, digests = map(list, zip(*page.values(), strict=True))
                yield KeywordsPart(list(page), states, counters, documents, digests)

    def _fetch_parts(self, name: str, manifest: Manifest) -> Iterator[tuple[str, bytes]]:
        """Yields each part's name and sealed bytes."""
        names = [f"{name}/{part:06d}" for part in range(manifest.parts)]
        return zip(names, in_parallel(self._store.read, names, workers=4), strict=True)

    def _decode_part(self, name: str, sealed: bytes) -> Part:
        return _part_decoder.decode(self._open(name, sealed))

    def _sealer_of(self, name: str) -> Sealer:
        """Returns the sealer of the slot after the checkpoint, so that one of a `rekey` commit is under the new key."""
        commit_number = int(name.removeprefix("checkpoints/").partition("-")[0])
        return self._key.sealer_at(commit_number + 1)

    def _put(self, name: str, record: Record) -> None:
        encoded = msgspec.msgpack.encode(record)
        if self._catalog.format == 1:
            encoded = format_1.narrowed(encoded, format_1.MANIFEST if isinstance(record, Manifest) else format_1.PART)
        self._store.create(name, self._sealer_of(name).seal(Role.CHECKPOINT, encoded, name, pad=True))

    def _open(self, name: str, sealed: bytes) -> bytes:
        return self._sealer_of(name).open(Role.CHECKPOINT, sealed, name)

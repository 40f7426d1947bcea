"""Putting back the files of commits that the log has lost. In doubt, a file comes back, or is kept twice."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import msgspec

from syncsearch.errors import IntegrityError
from syncsearch.keys.sealing import Role
from syncsearch.sync.engine import Engine
from syncsearch.sync.ledger import Entry
from syncsearch.system import paths
from syncsearch.upkeep.texts import text_for
from syncsearch.vault.conflicts import conflict_name
from syncsearch.vault.history.witness import Fork
from syncsearch.vault.packs import PackWriter, list_packs, read_extents
from syncsearch.vault.records import Content, Put, Relocate, UpdateCommit, Version, commit_of
from syncsearch.vault.updates import Draft, commit_in_batches, new_document_id, update_commit
from syncsearch.vault.vault import Vault


def _by_identity(versions: Iterator[Version] | Sequence[Version]) -> defaultdict[bytes, list[Version]]:
    grouped = defaultdict(list)
    for version in versions:
        grouped[version.content.identity].append(version)
    return grouped


def is_readable(vault: Vault, version: Version) -> bool:
    """Its id may be another version's by now, so this reads just where it says."""
    chunks = version.content.chunks
    if vault.catalog.retired_among(extent.pack for extent in chunks):
        return False
    return not any(
        isinstance(each, IntegrityError) for each in read_extents(vault.store, vault.key, Role.CHUNK, chunks)
    )


def vacant_path(vault: Vault, raw_path: bytes) -> bytes:
    catalog, path = vault.catalog, paths.from_bytes(raw_path)

    def is_file(name: str) -> bool:
        return catalog.is_file(paths.to_bytes(name))

    for directory in filter(is_file, paths.ancestors(path)):
        path = conflict_name(directory, vault.device, is_file) + path.removeprefix(directory)
    return paths.to_bytes(conflict_name(path, vault.device, catalog.holds) if catalog.holds(path) else path)


class LostVersions:
    """`known` are the versions of the log as it was, and `fork` is where the store's log left that one."""

    def __init__(self, engine: Engine, known: Sequence[Version], fork: Fork) -> None:
        self._vault = vault = engine.vault
        self._ledger = engine.ledger
        self._pool = engine.pool
        self._is_one_way = engine.config.one_way
        self._known = known
        self._fork = fork
        self._known_by_identity = _by_identity(known)
        self._put_as: dict[int, int] = {}  # the document that each lost version was given
        self._current_documents = {version.document for version in known if not version.superseded_by}
        self._logged = _by_identity(vault.catalog.all_versions())

    def put_back(self) -> tuple[int, list[Version]]:
        """Commit again the lost current versions whose data is there. Returns how many, and those that are gone."""
        self._repeat_lost_relocations()
        saved = 0
        # In rounds, since two may want the same place.
        while True:
            self._logged = _by_identity(self._vault.catalog.all_versions())
            unsaved = [version for version in self._known if not version.superseded_by and self._is_lost(version)]
            with self._vault.pack_writer() as writer:
                drafts = [draft for version in unsaved if (draft := self._draft_for(version, writer))]
                writer.flush()
            if not (done := commit_in_batches(self._vault, drafts)):
                return saved, [version for version in unsaved if not self._is_held(version)]
            saved += len(done)

    def lost_history(self) -> list[Version]:
        """Also those left for the next sync to keep, since the user may change them first."""
        return [
            msgspec.structs.replace(version, superseded_by=version.superseded_by or 1)
            for version in self._known
            if commit_of(version.id) > self._fork.agreed
            and not any(self._namesakes(version))
            and (version.superseded_by or is_readable(self._vault, version))
        ]

    def protect_local_copies(self) -> None:
        """Make the next sync upload, and never delete or replace, what only this device still has."""
        updates: dict[str, Entry | None] = {}
        for path, entry in self._ledger.entries_below("").items():
            raw_path, identity = paths.to_bytes(path), entry.node.identity
            current = self._vault.catalog.current(raw_path)
            if current and current.content.identity == identity:
                continue
            own = [version for version in self._known_by_identity.get(identity, ()) if version.path == raw_path]
            if own and any(each.path == raw_path for each in self._stand_ins(own[-1])):
                continue  # the log has it, and what replaced it there replaces it here
            if own and current and self._precedes(current, own[-1]):
                # The vault fell back to an earlier version, so the local file is an edit of that.
                node = msgspec.structs.replace(entry.node, identity=current.content.identity, document=current.document)
                updates[path] = entry._replace(node=node, trusted=False)
            else:
                updates[path] = None
        self._ledger.update(updates)

    def _namesakes(self, version: Version) -> Iterator[Version]:
        """The logged versions of the same file with the same bytes."""
        chunks = version.content.chunks
        for each in self._logged.get(version.content.identity, ()):
            if (
                each.path == version.path
                or each.document in (version.document, self._put_as.get(version.id))
                or (chunks and each.content.chunks == chunks)
            ):
                yield each

    def _stand_ins(self, version: Version) -> Iterator[Version]:
        """Not a namesake that was replaced before the fork: the same bytes may have come back in a lost commit."""
        for each in self._namesakes(version):
            if each.id == version.id or not each.superseded_by or commit_of(each.id) >= self._fork.diverged:
                yield each

    def _is_lost(self, version: Version) -> bool:
        # One from before the fork that the log lacks was replaced and pruned since.
        return commit_of(version.id) > self._fork.agreed and not any(self._stand_ins(version))

    def _precedes(self, logged: Version, version: Version) -> bool:
        """Whether `version` was made in the knowledge of the logged file at its path, and so may replace it."""
        same = [
            each.id for each in self._known_by_identity.get(logged.content.identity, ()) if each.path == logged.path
        ]
        if same:
            return max(same) < version.id  # the last, since bytes that were replaced may have come back
        lives_elsewhere = logged.document != version.document and logged.document in self._current_documents
        return commit_of(logged.id) <= self._fork.agreed and logged.id < version.id and not lives_elsewhere

    def _is_held(self, version: Version) -> bool:
        """Whether the folder has these very bytes, which the next sync will then upload."""
        entry = self._ledger.entry(paths.from_bytes(version.path))
        return entry is not None and entry.node.identity == version.content.identity

    def _draft_for(self, version: Version, writer: PackWriter) -> Draft | None:
        vault = self._vault
        path, current = version.path, vault.catalog.current(version.path)
        if not (current and self._precedes(current, version)):
            path, current = vacant_path(vault, path), None
            # The next sync keeps both, and one conflict copy is enough. A one-way sync would take it for a backup.
            if path != version.path and self._is_held(version) and not self._is_one_way:
                return None
        sources = (version, *self._namesakes(version))
        if not (source := next((each for each in sources if is_readable(vault, each)), None)):
            return None
        content, keywords = text_for(vault, source, self._pool, writer)
        document = current.document if current else new_document_id()
        self._put_as[version.id] = document
        put = Put(path, document, version.mtime_ns, version.executable, content, version.mode)
        return Draft(put, current, keywords)

    def _repeat_lost_relocations(self) -> None:
        """A lost prune commit leaves the log pointing at packs that it deleted, while its copies are still there."""
        vault = self._vault
        listed = set(list_packs(vault.store))

        def build() -> UpdateCommit | None:
            usable = listed - vault.catalog.retired_among(listed)

            def is_whole(content: Content) -> bool:
                return all(extent.pack in usable for extent in content.extents)

            relocations = []
            for known in filter(lambda version: is_whole(version.content), self._known):
                now = vault.catalog.version(known.id)
                if now and now.content.identity == known.content.identity and not is_whole(now.content):
                    # Another text record would not match what a current file has in the index.
                    is_same_text = (known.content.text and known.content.text.digest) == (
                        now.content.text and now.content.text.digest
                    )
                    text = known.content.text if is_same_text or now.superseded_by else now.content.text
                    content = msgspec.structs.replace(now.content, chunks=known.content.chunks, text=text)
                    relocations += [Relocate(known.id, content)] * (content != now.content)
            return update_commit(vault, relocations) if relocations else None

        vault.replica.append(build)


def stray_versions(engine: Engine, versions: Sequence[Version]) -> LostVersions:
    """Those of commits that lost their place to others. Of each document, the last is taken for current."""
    first = commit_of(versions[0].id) if versions else 0
    newest = {version.document: version for version in versions}
    known = [
        each if each is newest[each.document] else msgspec.structs.replace(each, superseded_by=first)
        for each in versions
    ]
    return LostVersions(engine, known, Fork(first - 1, first))

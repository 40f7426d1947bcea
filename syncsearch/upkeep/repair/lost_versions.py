"""Putting back the files of commits that the log has lost. In doubt, a file comes back, or is kept twice.

It compares two catalogs: the *known* versions, which this device had before it forgot the log, and the *logged* ones,
which the store's log gives now. After the fork the same id can mean a different version in each, so versions are
matched by their bytes. `steps.py` has a worked example.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence, Set

import msgspec

from syncsearch.errors import IntegrityError
from syncsearch.keys.sealing import Role
from syncsearch.sync.engine import Engine
from syncsearch.sync.ledger import Entry
from syncsearch.system import paths
from syncsearch.upkeep.going_back.put_back import Placement, Places, put_back
from syncsearch.vault.history.witness import Fork
from syncsearch.vault.packs import list_packs, read_extents
from syncsearch.vault.records import Content, Relocate, UpdateCommit, Version, commit_of
from syncsearch.vault.updates import new_document_id, update_commit
from syncsearch.vault.vault import Vault


def is_readable(vault: Vault, version: Version) -> bool:
    """Returns whether the store has the version's chunks, whole and just where the version says that they are."""
    chunks = version.content.chunks
    if vault.catalog.retired_among(extent.pack for extent in chunks):
        return False
    fetched = read_extents(vault.store, vault.key, Role.CHUNK, chunks)
    return not any(isinstance(chunk, IntegrityError) for chunk in fetched)


class LostVersions:
    """The known versions that the log lacks. `fork` is where the store's log left the one that they come from."""

    def __init__(self, engine: Engine, known: Sequence[Version], fork: Fork) -> None:
        self.fork = fork
        self._vault = engine.vault
        self._ledger = engine.ledger
        self._pool = engine.pool
        self._is_one_way = engine.config.one_way
        self._known = known
        self._known_by_identity = _by_identity(known)
        self._known_current_documents = {version.document for version in known if not version.superseded_by}
        self._logged_by_identity = _by_identity(engine.vault.catalog.all_versions())
        self._new_documents: dict[int, int] = {}  # the document under which each known version was put back, by its id

    @classmethod
    def of_strays(cls, engine: Engine, strays: Sequence[Version]) -> "LostVersions":
        """Returns those of commits that lost their slots to others. Each document's last version counts as current."""
        first_commit = commit_of(strays[0].id)
        newest = {version.document: version for version in strays}
        known = [
            each if each is newest[each.document] else msgspec.structs.replace(each, superseded_by=first_commit)
            for each in strays
        ]
        return cls(engine, known, Fork(first_commit - 1, first_commit))

    def put_back(self) -> tuple[int, list[Version]]:
        """Commits again the lost files whose data the store has. Returns how many, and those that are gone for good."""
        self._repeat_lost_relocations()
        saved = 0
        # It takes rounds, since two files may want the same path, and only the first gets it.
        while True:
            self._logged_by_identity = _by_identity(self._vault.catalog.all_versions())
            placements = [placement for version in self._lost_files() if (placement := self._placement_for(version))]
            done = put_back(self._vault, self._pool, placements)
            if not done:
                return saved, self.missing_from_folder()
            saved += len(done)

    def missing_from_folder(self) -> list[Version]:
        """Returns the lost files of which the folder has no copy."""
        return [version for version in self._lost_files() if not self._is_in_folder(version)]

    def lost_history(self) -> list[Version]:
        """Returns the lost versions that belong in the history.

        That includes current ones that were left to the next sync, since the user may change those files before it.
        """
        return [
            msgspec.structs.replace(version, superseded_by=version.superseded_by or 1)
            for version in self._known
            if commit_of(version.id) > self.fork.agreed
            and not any(self._logged_twins(version))
            and (version.superseded_by or is_readable(self._vault, version))
        ]

    def protect_local_copies(self) -> None:
        """Changes the ledger so that the next sync uploads what only this device still has.

        Otherwise a file that the log has lost would look as if another device had deleted it or changed it back.
        """
        updates: dict[str, Entry | None] = {}
        for path, entry in self._ledger.entries_below("").items():
            raw_path, identity = paths.to_bytes(path), entry.node.identity
            current = self._vault.catalog.current(raw_path)
            if current and current.content.identity == identity:
                continue
            matching = [version for version in self._known_by_identity.get(identity, ()) if version.path == raw_path]
            synced = matching[-1] if matching else None
            if synced and any(each.path == raw_path for each in self._stand_ins(synced)):
                continue  # the log has it, and what replaced it there is to replace it here
            if synced and current and self._may_replace(synced, current):
                # The vault fell back to an earlier version, so the local file counts as an edit of that.
                node = msgspec.structs.replace(entry.node, identity=current.content.identity, document=current.document)
                updates[path] = entry._replace(node=node, trusted=False)
            else:
                updates[path] = None
        self._ledger.update(updates)

    def _logged_twins(self, version: Version) -> Iterator[Version]:
        """Yields the logged versions that have the same bytes and are of the same file."""
        chunks, documents = version.content.chunks, (version.document, self._new_documents.get(version.id))
        for each in self._logged_by_identity.get(version.content.identity, ()):
            if each.path == version.path or each.document in documents or (chunks and each.content.chunks == chunks):
                yield each

    def _stand_ins(self, version: Version) -> Iterator[Version]:
        """Yields the twins which show that the log has not lost this version.

        It skips a twin from before the fork that has been replaced, because a lost commit may have stored the same
        bytes again.
        """
        for each in self._logged_twins(version):
            if each.id == version.id or not each.superseded_by or commit_of(each.id) >= self.fork.diverged:
                yield each

    def _lost_files(self) -> list[Version]:
        return [version for version in self._known if not version.superseded_by and self._is_lost(version)]

    def _is_lost(self, version: Version) -> bool:
        # A version from before the fork that the log lacks is not lost: it has been replaced and pruned since.
        return commit_of(version.id) > self.fork.agreed and not any(self._stand_ins(version))

    def _may_replace(self, version: Version, logged: Version) -> bool:
        """Returns whether the known version was made in the knowledge of the logged file that is now at its path."""
        twins = self._known_by_identity.get(logged.content.identity, ())
        if ids := [each.id for each in twins if each.path == logged.path]:
            return max(ids) < version.id  # the last of them counts, since bytes that were replaced may have come back
        lives_elsewhere = logged.document != version.document and logged.document in self._known_current_documents
        return commit_of(logged.id) <= self.fork.agreed and logged.id < version.id and not lives_elsewhere

    def _is_in_folder(self, version: Version) -> bool:
        """Returns whether the folder has these very bytes, which the next sync will then upload."""
        entry = self._ledger.entry(paths.from_bytes(version.path))
        return entry is not None and entry.node.identity == version.content.identity

    def _placement_for(self, version: Version) -> Placement | None:
        """Returns where to put the version back, or None if its data is gone or the next sync will see to it."""
        path, replaces = version.path, self._vault.catalog.current(version.path)
        if not (replaces and self._may_replace(version, replaces)):
            path, replaces = Places(self._vault).at_or_beside(path), None
            # The next sync keeps both, and one conflict copy is enough. A one-way sync would take it for a backup.
            if path != version.path and self._is_in_folder(version) and not self._is_one_way:
                return None
        sources = (version, *self._logged_twins(version))
        if not (source := next((each for each in sources if is_readable(self._vault, each)), None)):
            return None
        document = self._new_documents[version.id] = replaces.document if replaces else new_document_id()
        readable = msgspec.structs.replace(version, content=source.content, superseded_by=source.superseded_by)
        return Placement(readable, path, document, replaces)

    def _repeat_lost_relocations(self) -> None:
        """Points logged versions at the copies that a lost prune commit made, if that prune deleted their packs."""
        vault = self._vault
        listed = set(list_packs(vault.store))

        def build() -> UpdateCommit | None:
            usable = listed - vault.catalog.retired_among(listed)
            relocations = []
            for known in self._known:
                logged = vault.catalog.version(known.id) if _lies_in(known.content, usable) else None
                if (
                    logged
                    and logged.content.identity == known.content.identity
                    and not _lies_in(logged.content, usable)
                ):
                    content = _with_extents_of(known.content, logged)
                    if content != logged.content:
                        relocations.append(Relocate(logged.id, content))
            return update_commit(vault, relocations) if relocations else None

        vault.commit(build, refresh=False)


def _by_identity(versions: Iterable[Version]) -> dict[bytes, list[Version]]:
    grouped = defaultdict(list)
    for version in versions:
        grouped[version.content.identity].append(version)
    return grouped


def _lies_in(content: Content, packs: Set[bytes]) -> bool:
    return all(extent.pack in packs for extent in content.extents)


def _with_extents_of(known: Content, logged: Version) -> Content:
    """Returns the logged version's content with the known one's chunks, and with its text record where that fits."""
    text = logged.content.text
    # A current file keeps its text record unless the known one is the same, since its keywords are in the index.
    if logged.superseded_by or (known.text and text and known.text.digest == text.digest):
        text = known.text
    return msgspec.structs.replace(logged.content, chunks=known.chunks, text=text)

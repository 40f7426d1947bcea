"""Carrying out the part of a plan that changes the vault."""

import functools
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from typing import NamedTuple

import msgspec

from syncsearch.models import Problem, ProblemKind
from syncsearch.models.progress import Meter, ignore_progress
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.disk.platforms import stub_of
from syncsearch.sync.disk.scanner import scan
from syncsearch.sync.history import still_stored
from syncsearch.sync.ledger import Entry, Ledger, directory_entry, node_of
from syncsearch.sync.observer import Observation
from syncsearch.sync.permissions import Permissions
from syncsearch.sync.tally import Tally
from syncsearch.sync.trees import Action, Step
from syncsearch.sync.uploader import Uploader
from syncsearch.system import paths
from syncsearch.vault import records
from syncsearch.vault.conflicts import conflict_name, copies_by_content
from syncsearch.vault.postings import in_commit_sized_batches
from syncsearch.vault.records import Version
from syncsearch.vault.updates import Draft, commit_drafts
from syncsearch.vault.vault import Vault


class _Prepared(NamedTuple):
    """An action that is ready to be committed."""

    action: Action
    draft: Draft
    updates: dict[str, Entry | None]  # for the ledger, once the draft is committed


class RemoteActions:
    """Commits one round's changes to the vault, and records in the ledger those that no other device overtook."""

    def __init__(
        self,
        vault: Vault,
        folder: Folder,
        ledger: Ledger,
        seen: Observation,
        tally: Tally,
        permissions: Permissions,
        before_commit: Callable[[], object],
        after_commit: Callable[[], None],
    ) -> None:
        self._vault = vault
        self._folder = folder
        self._ledger = ledger
        self._seen = seen
        self._tally = tally
        self._permissions = permissions
        self._before_commit = before_commit
        self._after_commit = after_commit

    def run(self, actions: Sequence[Action], uploader: Uploader, commit_pairs: int, unsettled: Set[str]) -> None:
        """Commits renames, then uploads, and removals last, so that a moved file is never absent from the vault."""
        actions = [each for action in actions for each in self._file_by_file(action)]

        def of(*steps: Step) -> list[Action]:
            return [action for action in actions if action.step in steps]

        reusable = self._reusable(of(Step.UPLOAD, Step.REMOVE_REMOTE))
        # What is carried goes first: only the files that are here show that their directory was renamed.
        first = of(Step.ADD_REMOTE_DIRECTORY) + of(Step.CARRY_REMOTE)
        self._commit_all(
            self._prepare(first + of(Step.MOVE_REMOTE, Step.TOUCH_REMOTE, Step.SET_ASIDE_REMOTE)), commit_pairs
        )
        files = ((action.path, current) for action, current in self._still_as_planned(of(Step.UPLOAD)))
        for batch in uploader.batches(files, reusable, commit_pairs):
            self._commit([_Prepared(Action(Step.UPLOAD, path), draft, {path: entry}) for path, draft, entry in batch])
        removals = of(Step.REMOVE_REMOTE)
        kept = self._renamed_but_not_stored(removals, unsettled) if removals else set()
        deepest_first = sorted(set(of(Step.REMOVE_REMOTE_DIRECTORY)), key=lambda action: action.path, reverse=True)
        self._commit_all(
            self._prepare(each for each in removals + deepest_first if each.path not in kept), commit_pairs
        )

    def _file_by_file(self, action: Action) -> list[Action]:
        """Returns the moves that set a directory aside, or any other action as it is."""
        remote, root = self._seen.trees.remote, action.path
        if action.step is not Step.SET_ASIDE_REMOTE or remote[root].is_file:
            return [action]
        target = conflict_name(root, self._vault.device, self._is_taken)
        inside = sorted(path for path in remote if paths.is_within(path, {root}))
        moves = [Action(Step.CARRY_REMOTE, path, target + path.removeprefix(root)) for path in inside]
        return moves + [Action(Step.REMOVE_REMOTE_DIRECTORY, path) for path in inside if not remote[path].is_file]

    def _reusable(self, actions: Sequence[Action]) -> dict[bytes, Version]:
        """Returns, by identity, stored versions with the bytes of files that are to be uploaded.

        Their bytes leave one path and turn up at another, as when files are rotated or swapped, or they come back, as
        when a directory is dragged out of the folder and in again.
        """
        local, remote = self._seen.trees.local, self._seen.trees.remote
        arriving = {local[path].identity for step, path, _ in actions if step is Step.UPLOAD}
        sources = (path for _, path, _ in actions if path in remote and remote[path].identity in arriving)
        leaving = self._vault.catalog.current_at(map(paths.to_bytes, sources)).values()
        earlier = self._seen.earlier
        returning = (earlier[path] for step, path, _ in actions if step is Step.UPLOAD and path in earlier)
        return {version.content.identity: version for version in (*still_stored(self._vault, returning), *leaving)}

    def _renamed_but_not_stored(self, removals: Iterable[Action], unsettled: Set[str]) -> set[str]:
        """Returns the paths, with their directories, whose file lives on under a name that is not uploaded yet."""
        unstored = unsettled | {
            path
            for path, each in self._tally.problems.items()
            if each.kind in (ProblemKind.FAILED, ProblemKind.WAITING)
        }
        found = scan(self._folder, Ignore([]), unstored, Meter(ignore_progress, "", 0))
        inodes = {stamp.inode for stamp in (*found.files.values(), *self._seen.scan.placeholders)} - {0}
        kept: set[str] = set()
        for _, path, _ in removals:
            if self._seen.entries[path].stamp.inode in inodes:
                self._tally.add(
                    Problem(path, "It was renamed, and its new name is not stored yet.", ProblemKind.WAITING)
                )
                kept.update([path, *paths.ancestors(path)])
        return kept

    def _still_as_planned(self, actions: Iterable[Action]) -> Iterator[tuple[Action, Version | None]]:
        """Yields each action with the vault's file at its path, unless the catalog has moved on since it was read."""
        for action in actions:
            planned = self._seen.trees.remote.get(action.path)
            if not planned or not planned.is_file:
                yield action, None  # the commit checks that the path is still free
            elif (current := self._vault.catalog.current(paths.to_bytes(action.path))) and node_of(current) == planned:
                yield action, current
            else:
                self._tally.overtaken(action)

    def _prepare(self, actions: Iterable[Action]) -> Iterator[_Prepared]:
        for action, current in self._still_as_planned(actions):
            with self._tally.isolating(action.path):
                if action.step is Step.SET_ASIDE_REMOTE and current:
                    twin = self._conflict_copies.get((action.path, current.content.identity))
                    action = action._replace(target=twin or conflict_name(action.path, current.device, self._is_taken))
                if self._has_come_back(action):
                    self._tally.overtaken(action)
                else:
                    change, updates = self._change_for(action, current)
                    yield _Prepared(action, Draft(change, current), updates)

    @functools.cached_property
    def _conflict_copies(self) -> dict[tuple[str, bytes], str]:
        return copies_by_content(self._vault.catalog)

    def _change_for(
        self, action: Action, current: Version | None
    ) -> tuple[records.PathChange, dict[str, Entry | None]]:
        """Returns the action's change to the vault, and the ledger's rows that follow from it."""
        step, path, target = action
        raw_path = paths.to_bytes(path)
        match step:
            case Step.MOVE_REMOTE:
                # With its old stamp, so that the next round sees any change of attributes.
                moved = self._seen.entries[path]._replace(trusted=False)
                return records.Move(raw_path, paths.to_bytes(target)), {path: None, target: moved}
            case Step.CARRY_REMOTE if not current:
                return records.AddDirectory(paths.to_bytes(target), self._seen.stored_modes.get(path, 0)), {}
            case Step.SET_ASIDE_REMOTE if current and (path, current.content.identity) in self._conflict_copies:
                return records.Remove(raw_path), {path: None}
            case Step.SET_ASIDE_REMOTE | Step.CARRY_REMOTE:
                return records.Move(raw_path, paths.to_bytes(target)), {path: None}
            case Step.TOUCH_REMOTE if current:
                entry = self._seen.local_entry(path)
                node = msgspec.structs.replace(entry.node, document=current.document)
                return records.Touch(raw_path, *node.attributes), {path: entry._replace(node=node)}
            case Step.ADD_REMOTE_DIRECTORY:
                mode = self._permissions.note_upload(raw_path, self._seen.scan.modes[path])
                return records.AddDirectory(raw_path, mode), {path: directory_entry(self._seen.scan.directories[path])}
            case Step.REMOVE_REMOTE_DIRECTORY:
                return records.RemoveDirectory(raw_path), {path: None}
            case Step.REMOVE_REMOTE:
                return records.Remove(raw_path), {path: None}
        raise ValueError(step)

    def _has_come_back(self, action: Action) -> bool:
        """Returns whether a missing file is there again. An editor that saves by renaming takes it away briefly."""
        if action.step not in (Step.REMOVE_REMOTE, Step.MOVE_REMOTE):
            return False
        status = self._folder.status(action.path)
        if status is None:
            return self._folder.status(stub_of(action.path)) is not None
        return not stat.S_ISDIR(status.st_mode) and not self._folder.is_journal(action.path)

    def _is_taken(self, path: str) -> bool:
        return self._vault.catalog.holds(path) or self._folder.status(path) is not None

    def _commit_all(self, prepared: Iterable[_Prepared], commit_pairs: int) -> None:
        for batch in in_commit_sized_batches(prepared, lambda each: each.draft.pairs, commit_pairs):
            self._commit(batch)

    def _commit(self, batch: Sequence[_Prepared]) -> None:
        """Makes one commit. A file may get another document id in it than was drafted, which its row then has."""
        self._before_commit()
        intended = {path: entry for each in batch for path, entry in each.updates.items()}
        self._ledger.intend(intended, self._vault.catalog.position.number)
        committed = {change.path: change for change in commit_drafts(self._vault, [each.draft for each in batch])}
        updates: dict[str, Entry | None] = {}
        for action, draft, planned in batch:
            if change := committed.get(draft.change.path):
                updates.update(planned)
                if isinstance(change, records.Put) and change is not draft.change and (entry := planned[action.path]):
                    node = msgspec.structs.replace(entry.node, document=change.document)
                    updates[action.path] = entry._replace(node=node)
                self._tally.done(action)
            else:
                self._tally.overtaken(action)
        with self._vault.database.transaction():
            self._ledger.fulfil(updates)
            self._permissions.save()
        self._after_commit()

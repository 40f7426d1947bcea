"""Keeping holds: outgoing changes that stay out of the vault until the user sends them or takes them back.

A hold is a set of paths in the local state, so it survives a restart. A path leaves it when it has no such change any
more, for example because the user put the file back, and a hold with no path left is over. `triggers.py` says what is
held.

Say that a folder has 60 files, and three passes each find 19 of them gone. The first 19 deletions are sent, and noted.
With the next 19 most files have vanished, so these are held, and the last 19 join them. Taking the hold back then
restores all 57.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import dataclass

from msgspec.structs import replace

from syncsearch.models.holds import Hold, HoldKind
from syncsearch.sync.guards import triggers
from syncsearch.sync.guards.triggers import Episode, Restores, count_outside_git, repository_of
from syncsearch.sync.ledger import Ledger
from syncsearch.sync.observer import Observation
from syncsearch.sync.trees import Action, Policy, Step
from syncsearch.system import paths
from syncsearch.system.times import as_datetime
from syncsearch.vault.state.database import Database

_EPISODE = "deletion episode"
_EXAMPLES = 10
_STILL_DELETED = "hold = ? AND path NOT IN (SELECT path FROM files)"


@dataclass
class OpenHold:
    """A hold with all its paths."""

    id: int
    kind: HoldKind
    directory: str
    since: int
    files: set[str]

    @property
    def reason(self) -> str:
        if self.kind is HoldKind.DELETIONS and len(self.files) < triggers.FEWEST_DELETIONS:
            return "Files vanished in what may be an accident, so they are still in the vault."
        if self.kind is HoldKind.DELETIONS:
            return "Most files vanished at once, so they are still in the vault."
        place = f"The directory {paths.printable(self.directory)}" if self.directory else "The folder"
        return f"{place} looks put back from a backup, so the vault still has the newer files."

    @property
    def advice(self) -> str:
        if self.kind is HoldKind.DELETIONS:
            return "`syncsearch sync --allow-deletes` deletes them; `syncsearch sync --restore-deleted` puts them back."
        return (
            "`syncsearch sync --allow-deletes` keeps the backup's files;"
            " `syncsearch sync --restore-deleted` brings the newer ones back."
        )


class Holds:
    """The holds of this device, and the current episode of deletions."""

    def __init__(self, database: Database, ledger: Ledger) -> None:
        self._database = database
        self._ledger = ledger

    def open(self) -> list[OpenHold]:
        """Returns the holds, oldest first."""
        files = defaultdict(set)
        for path, hold in self._database.rows("SELECT path, hold FROM held_paths"):
            files[hold].add(paths.from_bytes(path))
        return [
            OpenHold(number, HoldKind(kind), paths.from_bytes(directory), since, files[number])
            for number, kind, directory, since in self._database.rows("SELECT * FROM holds ORDER BY id")
        ]

    def describe(self, hold: OpenHold) -> Hold:
        sent = [path for path in self.sent_deletions(hold.id) if not repository_of(path)]
        return Hold(
            id=hold.id,
            kind=hold.kind,
            path=triggers.common_directory([*hold.files, *sent]) if sent else hold.directory,
            files=len(hold.files),
            sent=len(sent),
            examples=sorted(hold.files, key=lambda path: (bool(repository_of(path)), path))[:_EXAMPLES],
            since=as_datetime(hold.since * 10**9),
            reason=hold.reason,
        )

    def sent_deletions(self, hold_id: int) -> list[str]:
        """Returns the files that a hold's episode deleted from the vault before it began, and that are still gone."""
        rows = self._database.rows(f"SELECT path FROM sent_deletions WHERE {_STILL_DELETED}", [hold_id])
        return [paths.from_bytes(path) for (path,) in rows]

    def review(
        self, seen: Observation, actions: Sequence[Action], policy: Policy, allowed: Set[str], in_doubt: Set[str]
    ) -> list[OpenHold]:
        """Brings the holds up to date with a round's plan, saves them, and returns them.

        `allowed` are paths whose changes the user has just agreed to. `in_doubt` are paths whose deletion is held
        however few they are: those of a folder that a copy has replaced, and those that release 2.0 held.
        """
        with self._database.transaction():
            holds = self.open()
            before = {hold.id: set(hold.files) for hold in holds}
            for hold in holds:
                hold.files -= _no_longer_changed(hold, seen, actions, policy)
            self._hold_old_versions(holds, seen, _not_held(actions, holds, allowed))
            deletions = {path for step, path, _ in _not_held(actions, holds, allowed) if step is Step.REMOVE_REMOTE}
            if deletions:
                self._hold_deletions(holds, seen, deletions, allowed, in_doubt)
            for hold in holds:
                if hold.files != before.get(hold.id):
                    self._save(hold)
        return [hold for hold in holds if hold.files]

    def note_sent(self, seen: Observation, actions: Iterable[Action]) -> None:
        """Adds the deletions that a round is about to send to the episode."""
        gone = {path: seen.entries[path] for step, path, _ in actions if step is Step.REMOVE_REMOTE}
        if gone:
            hold = self._episode().hold
            rows = [(paths.to_bytes(path), each.node.document, each.stamp.inode, hold) for path, each in gone.items()]
            self._database.replace_rows("sent_deletions", rows)

    def taken_back(self) -> set[str]:
        """Returns the paths that the user has asked to have back, and that no pass has finished with."""
        return {paths.from_bytes(path) for (path,) in self._database.rows("SELECT path FROM taken_back")}

    def set_taken_back(self, unfinished: Set[str]) -> None:
        if unfinished != self.taken_back():
            with self._database.transaction():
                self._database.execute("DELETE FROM taken_back")
                self._database.replace_rows("taken_back", [(paths.to_bytes(path),) for path in unfinished])

    def release(self, settled: Set[str]) -> None:
        """Takes paths out of their holds, after a command has settled what becomes of them."""
        self.set_taken_back(self.taken_back() - settled)
        for hold in self.open():
            if not hold.files.isdisjoint(settled):
                hold.files -= settled
                self._save(hold)

    def close(self, hold: OpenHold) -> None:
        """Forgets a hold, and ends the episode that led to it."""
        with self._database.transaction():
            self._database.execute("DELETE FROM holds WHERE id = ?", [hold.id])
            self._database.execute("DELETE FROM held_paths WHERE hold = ?", [hold.id])
            self._database.execute("DELETE FROM sent_deletions WHERE hold = ?", [hold.id])
            if self._episode().hold == hold.id:
                self._database.set_setting(_EPISODE, Episode())

    def _hold_old_versions(self, holds: list[OpenHold], seen: Observation, actions: Sequence[Action]) -> None:
        """Opens a hold if a directory looks put back from a backup, and adds to each such hold what belongs to it."""
        restores = Restores(seen.trees, seen.entries, seen.earlier)
        by_directory = {hold.directory: hold for hold in holds if hold.kind is HoldKind.OLD_VERSIONS and hold.files}
        old = restores.old_versions(actions, {path: seen.changed[path].stamp.inode for path in seen.earlier})
        old = {path: stored for path, stored in old.items() if not paths.is_within(stored, by_directory)}
        if len(old) >= triggers.FEWEST_OLD_VERSIONS:
            holds.append(self._open_new(HoldKind.OLD_VERSIONS, triggers.common_directory([*old, *old.values()])))
            by_directory[holds[-1].directory] = holds[-1]
        if not by_directory:
            return
        for action in actions:
            nearest = next((each for each in (*paths.ancestors(action.path), "") if each in by_directory), None)
            if nearest is not None and restores.explains(action):
                by_directory[nearest].files.add(action.path)

    def _hold_deletions(
        self, holds: list[OpenHold], seen: Observation, deletions: Set[str], allowed: Set[str], in_doubt: Set[str]
    ) -> None:
        """Counts deletions that no hold has yet into the episode, and holds them if most files have now vanished."""
        episode, now = self._episode(), time.time()
        if episode.has_ended(now):
            self._database.execute("DELETE FROM sent_deletions WHERE hold = 0")
            episode = Episode(last_deletion=now)
        hold = next((each for each in holds if each.id == episode.hold), None)
        is_accident = hold is not None
        if new := count_outside_git(deletions):
            # The ledger still has the rows of files whose deletion is held, or has just been allowed.
            missing = {path for each in holds if each.kind is HoldKind.DELETIONS for path in each.files}
            missing.update(path for path in allowed if path in seen.entries and path not in seen.trees.local)
            present = self._ledger.count_files(outside_git=True) - count_outside_git(missing)
            episode = replace(episode, last_deletion=now, most_files=max(episode.most_files, present))
            earlier = count_outside_git([*self.sent_deletions(episode.hold), *(hold.files if hold else ())])
            is_accident = episode.is_an_accident(earlier + new, left=present - new)
        to_hold = {path for path in deletions if not _is_gits_own(path, seen)} if is_accident else deletions & in_doubt
        if to_hold:
            if not hold:
                hold = self._open_new(HoldKind.DELETIONS, "")
                holds.append(hold)
                self._database.execute("UPDATE sent_deletions SET hold = ? WHERE hold = 0", [hold.id])
            hold.files |= to_hold
            hold.directory = triggers.common_directory(hold.files)
            episode = replace(episode, last_deletion=now, hold=hold.id)
        self._database.set_setting(_EPISODE, episode)

    def _episode(self) -> Episode:
        return self._database.setting(_EPISODE, Episode, Episode())

    def _open_new(self, kind: HoldKind, directory: str) -> OpenHold:
        now = int(time.time())
        self._database.execute("INSERT INTO holds VALUES (NULL, ?, ?, ?)", [kind, paths.to_bytes(directory), now])
        return OpenHold(self._database.value("SELECT max(id) FROM holds"), kind, directory, now, set())

    def _save(self, hold: OpenHold) -> None:
        """Writes a hold's directory and paths, or closes it if it has no path left."""
        if not hold.files:
            self.close(hold)
            return
        with self._database.transaction():
            directory = paths.to_bytes(hold.directory)
            self._database.execute("UPDATE holds SET directory = ? WHERE id = ?", [directory, hold.id])
            self._database.execute("DELETE FROM held_paths WHERE hold = ?", [hold.id])
            self._database.replace_rows("held_paths", [(paths.to_bytes(path), hold.id) for path in hold.files])


def _no_longer_changed(hold: OpenHold, seen: Observation, actions: Sequence[Action], policy: Policy) -> set[str]:
    """Returns the hold's paths for which the round shows that there is nothing left to hold."""
    steps = (Step.REMOVE_REMOTE,) if hold.kind is HoldKind.DELETIONS else triggers.HELD_STEPS
    unplanned = hold.files - {action.path for action in actions if action.step in steps}
    return {path for path in unplanned if seen.covers(path) or policy.is_ignored(path, False)}


def _not_held(actions: Sequence[Action], holds: Iterable[OpenHold], allowed: Set[str]) -> list[Action]:
    """Returns the actions that no hold has, and that the user has not just allowed."""
    decided = set(allowed).union(*(hold.files for hold in holds))
    return [action for action in actions if action.path not in decided]


def _is_gits_own(path: str, seen: Observation) -> bool:
    """Returns whether a deleted file was in a repository that is still here. One that went as a whole is held whole."""
    repository = repository_of(path)
    return bool(repository) and (repository in seen.trees.local or not seen.covers(repository))

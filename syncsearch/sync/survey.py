"""From a look at the folder to one round's plan, with what the planner alone cannot know."""

from collections.abc import Iterator, Set

from syncsearch.config.home import Config
from syncsearch.models import Problem, ProblemKind, Progress, ProgressCallback
from syncsearch.sync.choices import chosen
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.disk.platforms import fold_name
from syncsearch.sync.guards import backups
from syncsearch.sync.guards.disks import Disks
from syncsearch.sync.hosts import twins
from syncsearch.sync.hosts.freed import Freed
from syncsearch.sync.ledger import Ledger
from syncsearch.sync.observer import Observation, Observer
from syncsearch.sync.planner import plan
from syncsearch.sync.readers import within_permission
from syncsearch.sync.trees import Action, Policy, Step
from syncsearch.system import paths
from syncsearch.vault.vault import Vault

_ONLY_HERE = (
    "Another device deleted or renamed it, so the vault no longer has it by this name. An edit stores it again."
)
_BEHIND = "It is an earlier version, so the vault keeps the newer one. `syncsearch fetch` brings that here."


class Survey:
    """Lives for one pass."""

    def __init__(
        self,
        vault: Vault,
        config: Config,
        folder: Folder,
        ledger: Ledger,
        freed: Freed | None,
        report: ProgressCallback,
    ) -> None:
        self._freed = freed
        self._vault = vault
        self._config = config
        self._folder = folder
        self._ledger = ledger
        self._report = report
        self._observer = Observer(folder, ledger, vault.replica, report, Disks(vault, folder, ledger).away)
        self._has_warned = False

    def plan(self, scope: Set[str], unsettled: Set[str]) -> tuple[Observation, list[Action]]:
        config, freed = self._config, self._freed
        ignore = Ignore.of(self._folder.root, freed.host.patterns() if freed else None)
        seen = self._observer.observe(scope, ignore, unsettled)
        self._ledger.set_ignored(seen.roots, seen.scan.ignored)
        fold = fold_name if self._folder.rules.ignores_case else None
        policy = Policy(config.mirror, config.one_way, self._ledger.evicted(), ignore.covers, fold, chosen(self._vault))
        actions = plan(seen.trees, policy)
        if followed := {path: target for step, path, target in actions if step is Step.FOLLOW}:
            seen.correct({**dict.fromkeys(followed), **{new: seen.entries[old] for old, new in followed.items()}})
            actions = plan(seen.trees, policy)
        suspects = [each for each in actions if not twins.is_fresh_edit(each, seen)] if freed else actions
        if corrections := backups.corrections(suspects, seen, self._folder, self._vault.catalog, config.one_way):
            # A host brings earlier versions all the time, after another device has stored later ones.
            if not (self._has_warned or (freed and all(corrections.values()))):
                self._has_warned = True
                self._report(Progress("Scanning", notice=backups.NOTICE))
            seen.correct(corrections)
            actions = plan(seen.trees, policy)
        if freed:
            actions = twins.reconsider(actions, seen, self._vault, freed.host, freed.identities)
        if config.one_way:
            seen.problems.extend(self._left_behind(seen))
        actions, unwritten = within_permission(actions + list(self._retyped(seen, actions)), self._vault)
        seen.problems.extend(unwritten)
        return seen, actions

    def _left_behind(self, seen: Observation) -> Iterator[Problem]:
        base, local, remote = seen.trees[:3]
        for path, node in local.items():
            if not node.is_file or node != base.get(path):
                continue
            if path not in remote:
                yield Problem(path, _ONLY_HERE, ProblemKind.SKIPPED)
            elif remote[path].identity != node.identity:
                current = self._vault.catalog.current(paths.to_bytes(path))
                if current and current.device == self._vault.device:
                    yield Problem(path, _BEHIND, ProblemKind.SKIPPED)

    def _retyped(self, seen: Observation, actions: list[Action]) -> Iterator[Action]:
        if documents := self._ledger.retyped():
            busy = {path for action in actions for path in action[1:]}
            for path, node in seen.trees.remote.items():
                if node.document in documents and path not in busy and seen.trees.local.get(path) == node:
                    yield Action(Step.READ_AGAIN, path)

"""Deciding one round: observe, plan once, and filter. `sync_pass.py` then acts.

The folder is the user's. A round changes it only to bring in another device's change, or because the user asked. What
looks like an accident is held back by the filter, and never undone.
"""

from collections.abc import Callable, Iterator, Sequence, Set
from typing import TYPE_CHECKING, NamedTuple

from syncsearch.models import Problem, ProblemKind, ProgressCallback
from syncsearch.models.holds import HoldAnswer
from syncsearch.sync import corrections
from syncsearch.sync.choices import chosen
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.ignore import IGNORE_FILE
from syncsearch.sync.disk.platforms import fold_name
from syncsearch.sync.filtering import Restriction, filter_actions, keep_folder_unchanged, keep_vault_unchanged
from syncsearch.sync.guards.holds import OpenHold
from syncsearch.sync.guards.triggers import actions_of_hold
from syncsearch.sync.hosts import twins
from syncsearch.sync.ledger import FreshStart
from syncsearch.sync.observer import Observation, Observer
from syncsearch.sync.planner import plan
from syncsearch.sync.trees import CHANGES_THE_VAULT, Action, Policy, Step, is_same
from syncsearch.system import paths
from syncsearch.vault.packs import list_packs

if TYPE_CHECKING:
    from syncsearch.sync.engine import Engine

_ONLY_HERE = (
    "Another device deleted or renamed it, so the vault no longer has it by this name. An edit stores it again."
)
_BEHIND = "It is an earlier version, so the vault keeps the newer one. `syncsearch fetch` brings that here."


class Answer(NamedTuple):
    """The user's answer to one hold, or with none to all that the pass meets."""

    choice: HoldAnswer
    hold: OpenHold | None = None


class TakeBack(NamedTuple):
    """A hold that the user wants undone, with the actions that it keeps from running."""

    hold: OpenHold
    actions: set[Action]


class Round(NamedTuple):
    seen: Observation
    actions: list[Action]  # that passed the filter
    problems: list[Problem]  # of what could not be looked at, or was filtered out
    take_back: list[TakeBack]
    again: set[str]  # paths for the next round, whatever the actions do
    old_files: int  # that a device which has just joined found to be earlier versions


class Rounds:
    """Decides the rounds of one pass."""

    def __init__(
        self, engine: "Engine", folder: Folder, report: ProgressCallback, answer: Answer | None, unsettled: Set[str]
    ) -> None:
        self.requested: set[str] = set()  # see Policy
        self._engine = engine
        self._vault = engine.vault
        self._ledger = engine.ledger
        self._folder = folder
        self._answer = answer
        self._unsettled = unsettled
        self._observer = Observer(engine.vault, folder, engine.ledger, engine.transfers, report)
        self._held_before = {each.path for each in self._ledger.problems() if each.kind == ProblemKind.HELD}
        self._pattern_steps_left = {Step.DOWNLOAD, Step.SET_ASIDE_LOCAL}

    @property
    def allows_everything(self) -> bool:
        return self._answer == Answer(HoldAnswer.ALLOW)

    def next(self, scope: Set[str], *, is_preview: bool = False) -> Round:
        """Returns what to do about the paths in `scope`."""
        seen, policy = self._observe(scope)
        old_files, restrictions = self._correct(seen, policy)
        actions = plan(seen.trees, policy)
        again = set()
        if not is_preview and (patterns_first := self._patterns_first(actions, policy)):
            restrictions.insert(0, patterns_first)
            again.add(IGNORE_FILE)
        restrictions.append(keep_folder_unchanged(policy))
        take_back: list[TakeBack] = []
        if refusal := self._why_not_write(actions):
            restrictions += keep_vault_unchanged(refusal)
        else:
            restrictions += self._hold(seen, actions, policy, take_back)
        run, waiting = filter_actions(actions, restrictions)
        if any(action.step in (Step.MOVE_REMOTE, Step.CARRY_REMOTE) for action in run):
            again |= seen.trees.renamed.keys()  # A directory's old name may be in use again, with a stamp to record.
        return Round(seen, run, [*seen.scan.problems, *self._left_behind(seen), *waiting], take_back, again, old_files)

    def preview_take_back(self, round: Round) -> list[Action]:
        """Returns what would follow from taking the round's holds back."""
        for each in round.take_back:
            self.requested |= corrections.take_back(round.seen, each.actions)
        policy = self._policy(self._engine.ignore().covers)
        return [action for action in plan(round.seen.trees, policy) if action.path in self.requested]

    # Observing

    def _observe(self, scope: Set[str]) -> tuple[Observation, Policy]:
        ignore = self._engine.ignore()
        seen = self._observer.observe(scope, ignore, self._unsettled)
        self._engine.require_folder()  # The disk may have gone during the scan.
        self._ledger.set_ignored(seen.roots, seen.scan.ignored)
        return seen, self._policy(ignore.covers)

    def _policy(self, is_ignored: Callable[[str, bool], bool]) -> Policy:
        config = self._engine.config
        return Policy(
            mirror=config.mirror,
            one_way=config.one_way,
            evicted=self._ledger.evicted(),
            is_ignored=is_ignored,
            fold=fold_name if self._folder.rules.ignores_case else None,
            chosen=chosen(self._vault),
            requested=self.requested,
            afresh=self._ledger.fresh_start is not FreshStart.NONE,
        )

    def _correct(self, seen: Observation, policy: Policy) -> tuple[int, list[Restriction]]:
        """Completes the base. Returns how many files of an old copy it found, and what must wait for the host."""
        evicted_files = self._engine.evicted_files
        corrections.forget_ignored(seen, policy, self._ledger)
        # A host keeps the folder current, so under one it is no old copy.
        has_just_joined = self._ledger.fresh_start is FreshStart.JOINED and not evicted_files
        old_files = len(corrections.adopt_old_copy(seen)) if has_just_joined else 0
        corrections.follow_renames_on_both_sides(seen, policy)
        if policy.one_way:
            corrections.leave_one_way_files_behind(seen, has_host=evicted_files is not None)
        if not evicted_files:
            return old_files, []
        ahead, behind = twins.compare(seen.trees, self._vault, evicted_files)
        seen.correct({path: corrections.base_entry(seen.trees.remote[path]) for path in ahead})
        reason = f"Another device has stored a later change, which {evicted_files.host.name} has yet to bring."
        return old_files, [Restriction(lambda action: action.path in behind, reason)]

    def _left_behind(self, seen: Observation) -> Iterator[Problem]:
        """Yields a note for each file of a one-way folder that the vault has moved on from."""
        trees = seen.trees
        for path, node in trees.local.items() if self._engine.config.one_way else ():
            if not node.is_file or not is_same(node, trees.base.get(path)) or path in self.requested:
                continue
            if path not in trees.remote:
                yield Problem(path, _ONLY_HERE, ProblemKind.SKIPPED)
            elif not is_same(trees.remote[path], node):
                current = self._vault.catalog.current(paths.to_bytes(path))
                if current and current.device == self._vault.device:
                    yield Problem(path, _BEHIND, ProblemKind.SKIPPED)

    # Filtering

    def _patterns_first(self, actions: Sequence[Action], policy: Policy) -> Restriction | None:
        """Stops all else while another device's patterns come down, since they may cover the rest of the plan.

        Each step is waited for once in a pass, so that a file of patterns which cannot be replaced blocks nothing.
        """
        for first in actions if policy.may_change(IGNORE_FILE) else ():
            if first.path == IGNORE_FILE and first.step in self._pattern_steps_left:
                self._pattern_steps_left.remove(first.step)
                return Restriction(first.__ne__)
        return None

    def _why_not_write(self, actions: Sequence[Action]) -> str:
        """Returns why this device may not make the plan's changes to the vault, or "" if it may."""
        vault = self._vault
        if not (vault.expects_late_objects and any(action.step in CHANGES_THE_VAULT for action in actions)):
            return ""
        if vault.follows_only:
            return f"Only {vault.catalog.writer.device} may write."
        if vault.catalog.named_packs() <= list_packs(vault.store).keys():
            return ""
        return "This device writes once all that the writer before it stored has arrived."

    def _hold(
        self, seen: Observation, actions: Sequence[Action], policy: Policy, take_back: list[TakeBack]
    ) -> list[Restriction]:
        """Returns a restriction for each hold that is not to be sent, and adds those to be undone to `take_back`."""
        if self.allows_everything:
            return []
        choice, answered = self._answer or (None, None)
        allowed = answered.files if answered and choice == HoldAnswer.ALLOW else set()
        restrictions = []
        for hold in self._engine.stored_holds.review(seen, actions, policy, allowed, self._held_before):
            held = actions_of_hold(hold.files, actions)
            if choice == HoldAnswer.RESTORE and (answered is None or answered.id == hold.id):
                take_back.append(TakeBack(hold, held))
                restrictions.append(Restriction(held.__contains__))
            else:
                restrictions.append(Restriction(held.__contains__, f"{hold.reason} {hold.advice}", ProblemKind.HELD))
        return restrictions

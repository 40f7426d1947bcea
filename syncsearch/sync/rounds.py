"""Deciding one round: observe, plan once, and filter. `sync_pass.py` then acts.

The folder is the user's. A round changes it only to bring in another device's change, or because the user asked. What
looks like an accident is held back by the filter, and never undone.
"""

import posixpath
from collections.abc import Callable, Iterator, Sequence, Set
from typing import TYPE_CHECKING, NamedTuple

from syncsearch.models import Problem, ProblemKind, ProgressCallback
from syncsearch.models.holds import HoldAnswer
from syncsearch.sync import corrections, git_index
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

_GIT_HEAD = ".git/HEAD"
_ONLY_HERE = (
    "Another device deleted or renamed it, so the vault no longer has it by this name. An edit stores it again."
)
_BEHIND = "It is an earlier version, so the vault keeps the newer one. `syncsearch fetch` brings that here."


class Answer(NamedTuple):
    """The user's answer to one hold, or with none to all that the pass meets."""

    choice: HoldAnswer
    hold: OpenHold | None = None


class HeldActions(NamedTuple):
    """A hold, with the actions of this round that it keeps from running."""

    hold: OpenHold
    actions: set[Action]


class Round(NamedTuple):
    """What one round is to do."""

    seen: Observation
    actions: list[Action]  # that passed the filter
    problems: list[Problem]  # of what could not be looked at, or was filtered out
    take_back: list[HeldActions]  # the holds that the user wants undone
    again: set[str]  # paths for the next round, whatever the actions do
    old_files: int  # that a device which has just joined found to be earlier versions


class Rounds:
    """Decides the rounds of one pass."""

    def __init__(
        self, engine: "Engine", folder: Folder, report: ProgressCallback, answer: Answer | None, unsettled: Set[str]
    ) -> None:
        self.requested = engine.stored_holds.taken_back()  # for `Policy.requested`
        self._engine = engine
        self._vault = engine.vault
        self._ledger = engine.ledger
        self._folder = folder
        self._answer = answer
        self._unsettled = unsettled
        self._observer = Observer(engine.vault, folder, engine.ledger, engine.transfers, report)
        self._held_before = {each.path for each in self._ledger.problems() if each.kind == ProblemKind.HELD}
        self._pattern_steps_left = {Step.DOWNLOAD, Step.SET_ASIDE_LOCAL}
        self._patterns_half_saved = self._patterns_outdated = False

    @property
    def allows_everything(self) -> bool:
        return self._answer == Answer(HoldAnswer.ALLOW)

    @property
    def allowed(self) -> Set[str]:
        """The paths of the one hold that the user has allowed, as it was when they did."""
        answer = self._answer
        return answer.hold.files if answer and answer.hold and answer.choice == HoldAnswer.ALLOW else frozenset()

    def decide(self, scope: Set[str], *, is_preview: bool = False) -> Round:
        """Returns what to do about the paths in `scope`."""
        seen, policy = self._observe(scope)
        old_files = self._complete_base(seen, policy, is_preview=is_preview)
        restrictions = self._compare_with_twins(seen)

        actions = plan(seen.trees, policy)

        again = set()
        incoming = _incoming_patterns(actions, policy)
        if incoming and incoming.step in self._pattern_steps_left and not is_preview:
            # They may cover the rest of the plan, so all else is left to the next round, once for each step.
            self._pattern_steps_left.remove(incoming.step)
            restrictions.insert(0, Restriction(lambda action: action != incoming))
            again.add(IGNORE_FILE)
        restrictions.append(keep_folder_unchanged(policy))
        if refusal := self._why_not_write(actions):
            restrictions += keep_vault_unchanged(refusal)
        restrictions += self._wait_for_patterns(seen, is_outdated=incoming is not None and not is_preview)
        holds = [] if refusal else self._holds(seen, actions, policy)
        restrictions += map(self._restriction_of, holds)
        run, waiting = filter_actions(actions, restrictions)

        if any(action.step in (Step.MOVE_REMOTE, Step.CARRY_REMOTE) for action in run):
            again |= seen.trees.renamed.keys()  # A directory's old name may be in use again, with a stamp to record.
        problems = [*seen.scan.problems, *self._left_behind(seen), *waiting]
        return Round(seen, run, problems, list(filter(self._is_taken_back, holds)), again, old_files)

    def preview_take_back(self, decided: Round) -> list[Action]:
        """Returns what the next round would do after this one had taken its holds back."""
        for held in decided.take_back:
            self.requested |= corrections.take_back(decided.seen, held.actions)
        policy = self._policy(decided.seen, self._engine.ignore().covers)
        return [action for action in plan(decided.seen.trees, policy) if action.path in self.requested]

    # Observing

    def _observe(self, scope: Set[str]) -> tuple[Observation, Policy]:
        ignore = self._engine.ignore()
        seen = self._observer.observe(scope, ignore, self._unsettled)
        self._engine.require_folder()  # The disk may have gone during the scan.
        self._ledger.set_ignored(seen.roots, seen.scan.ignored)
        return seen, self._policy(seen, ignore.covers)

    def _policy(self, seen: Observation, is_ignored: Callable[[str, bool], bool]) -> Policy:
        config = self._engine.config
        return Policy(
            mirror=config.mirror,
            one_way=config.one_way,
            evicted=self._ledger.evicted(),
            is_ignored=is_ignored,
            fold=fold_name if self._folder.rules.ignores_case else None,
            chosen=dict.fromkeys(self._repositories(seen), True) | chosen(self._vault),
            requested=self.requested,
            afresh=self._ledger.fresh_start in (FreshStart.JOINED, FreshStart.MISMATCH),
        )

    def _repositories(self, seen: Observation) -> set[str]:
        """Returns the git repositories that are on this device. Their new files are downloaded, as if fetched.

        Git cannot read a commit whose objects are online-only. If the whole folder is a repository, that holds only for
        `.git`, or nothing could be online-only.
        """
        above = {directory for root in seen.roots if root for directory in (*paths.ancestors(root), "")}
        heads = self._ledger.held_among(posixpath.join(directory, _GIT_HEAD) for directory in above)
        heads.update(path for path in seen.entries if path == _GIT_HEAD or path.endswith(f"/{_GIT_HEAD}"))
        git_directories = set(map(paths.parent, heads))
        return (git_directories | set(map(paths.parent, git_directories))) - {""}

    def _complete_base(self, seen: Observation, policy: Policy, *, is_preview: bool) -> int:
        """Applies the corrections. Returns how many files show the folder to be an old copy."""
        has_host = self._engine.evicted_files is not None
        corrections.forget_ignored(seen, policy, self._ledger)
        # A host keeps the folder current, so under one it is no old copy.
        has_just_joined = self._ledger.fresh_start is FreshStart.JOINED and not has_host
        if has_just_joined and not is_preview:  # A preview must not wait for the store.
            corrections.forget_lost_versions(seen, self._vault, seen.earlier.keys() - seen.entries.keys())
        old_files = 0
        if has_just_joined:
            newest = self._vault.catalog.position.number
            old_files = len(corrections.adopt_old_copy(seen, self._ledger.first_pass_at or newest, newest))
        corrections.follow_renames_on_both_sides(seen, policy)
        if policy.one_way:
            corrections.leave_one_way_files_behind(seen, has_host=has_host)
        elif not is_preview:
            git_index.ignore_refreshes(seen, self._vault, self._folder)
        return old_files

    def _compare_with_twins(self, seen: Observation) -> list[Restriction]:
        """Under a host, makes a file that is ahead of the vault an edit. Returns what stops one that is behind."""
        if not (evicted_files := self._engine.evicted_files):
            return []
        ahead, behind = twins.compare(seen.trees, self._vault, evicted_files)
        seen.correct({path: corrections.base_entry(seen.trees.remote[path]) for path in ahead})
        reason = f"Another device has stored a later change, which {evicted_files.host.name} has yet to bring."
        return [Restriction(lambda action: action.path in behind, reason)]

    def _left_behind(self, seen: Observation) -> Iterator[Problem]:
        """Yields a note for each file of a one-way folder that the vault has moved on from."""
        trees = seen.trees
        if not self._engine.config.one_way:
            return
        for path, node in trees.local.items():
            if not node.is_file or not is_same(node, trees.base.get(path)) or path in self.requested:
                continue
            if path not in trees.remote:
                yield Problem(path, _ONLY_HERE, ProblemKind.SKIPPED)
            elif not is_same(trees.remote[path], node):
                current = self._vault.catalog.current(paths.to_bytes(path))
                if current and current.device == self._vault.device:
                    yield Problem(path, _BEHIND, ProblemKind.SKIPPED)

    # Filtering

    def _wait_for_patterns(self, seen: Observation, *, is_outdated: bool) -> list[Restriction]:
        """Returns what stops the actions that the right ignore patterns might forbid, while this device lacks them.

        A file of patterns that is half saved could let anything in. If a newer one could not be downloaded, edits go
        on, since their files are stored already.
        """
        if "" in seen.roots:  # Any other round has not looked at the file, and goes by the last that did.
            problems = (each for each in seen.scan.problems if each.kind != ProblemKind.SKIPPED)
            self._patterns_half_saved = any(each.path == IGNORE_FILE for each in problems)
            self._patterns_outdated = is_outdated
        is_half_saved = self._patterns_half_saved or IGNORE_FILE in self._unsettled
        if not (is_half_saved or self._patterns_outdated):
            return []

        def applies(action: Action) -> bool:
            if action.step in (Step.UPLOAD, Step.ADD_REMOTE_DIRECTORY):
                return is_half_saved or action.path not in seen.entries
            return action.step in (Step.REMOVE_LOCAL, Step.REMOVE_LOCAL_DIRECTORY)

        return [Restriction(applies, f"It waits until {IGNORE_FILE} is synced, since a pattern may cover it.")]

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

    def _holds(self, seen: Observation, actions: Sequence[Action], policy: Policy) -> list[HeldActions]:
        """Returns the holds after this plan, apart from what the user has allowed."""
        if self.allows_everything:
            return []
        in_doubt = seen.entries.keys() if self._ledger.fresh_start is FreshStart.COPIED else self._held_before
        holds = self._engine.stored_holds.review(seen, actions, policy, self.allowed, in_doubt)
        return [HeldActions(hold, actions_of_hold(hold.files, actions)) for hold in holds]

    def _is_taken_back(self, held: HeldActions) -> bool:
        answer = self._answer
        if not answer or answer.choice != HoldAnswer.RESTORE:
            return False
        return answer.hold is None or answer.hold.id == held.hold.id

    def _restriction_of(self, held: HeldActions) -> Restriction:
        reason = "" if self._is_taken_back(held) else f"{held.hold.reason} {held.hold.advice}"
        return Restriction(lambda action: action in held.actions, reason, ProblemKind.HELD)


def _incoming_patterns(actions: Sequence[Action], policy: Policy) -> Action | None:
    """Returns the action that brings another device's ignore patterns, or makes room for them."""
    if not policy.may_change(IGNORE_FILE):
        return None
    steps = (Step.DOWNLOAD, Step.SET_ASIDE_LOCAL)
    return next((action for action in actions if action.path == IGNORE_FILE and action.step in steps), None)

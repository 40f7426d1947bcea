"""The filter alone, on random plans."""

from hypothesis import given
from hypothesis import strategies as st

from syncsearch.sync.filtering import Restriction, filter_actions, keep_folder_unchanged, keep_vault_unchanged
from syncsearch.sync.trees import CHANGES_THE_FOLDER, CHANGES_THE_VAULT, Action, Policy, Step

PATHS = st.lists(st.sampled_from("ab"), min_size=1, max_size=3).map("/".join)
PLANS = st.lists(st.builds(Action, st.sampled_from(Step), PATHS, st.just("")), unique=True, max_size=12)


@given(PLANS)
def test_with_no_restriction_the_plan_runs_as_it_is(actions):
    assert filter_actions(actions, []) == (actions, [])


@given(PLANS, st.sets(PATHS))
def test_a_one_way_folder_is_changed_only_where_the_user_asked(actions, requested):
    run, waiting = filter_actions(actions, [keep_folder_unchanged(Policy(one_way=True, requested=requested))])
    assert run == [each for each in actions if each.step not in CHANGES_THE_FOLDER or each.path in requested]
    assert waiting == []


@given(PLANS)
def test_a_follower_writes_nothing_and_lists_its_edits(actions):
    run, waiting = filter_actions(actions, keep_vault_unchanged("Only the laptop may write."))
    assert not CHANGES_THE_VAULT.intersection(action.step for action in run)
    assert {each for each in actions if each.step in CHANGES_THE_FOLDER} <= set(run)
    assert {path for step, path, _ in actions if step is Step.UPLOAD} <= {problem.path for problem in waiting}


def test_the_first_restriction_gives_the_reason_and_nothing_waits_for_a_name_that_stays_taken():
    plan = [Action(Step.REMOVE_REMOTE, "d/a"), Action(Step.WAIT, "d"), Action(Step.WAIT, "e")]
    stops = [Restriction(lambda action: action.path == "d/a", reason) for reason in ("first", "second")]
    run, [problem] = filter_actions(plan, stops)
    assert (run, problem.path, problem.reason) == ([Action(Step.WAIT, "e")], "d/a", "first")

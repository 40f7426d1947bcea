"""A device is called up to date only when it is, and every concern says what to do."""

import shlex
from datetime import UTC, datetime

import click
import pytest
from hypothesis import given
from hypothesis import strategies as st

from syncsearch import ErrorKind, Hold, HoldKind, Problem, ProblemKind, Severity, Status, SyncState
from syncsearch.cli.app import app
from syncsearch.operations.reporting.concerns import with_concerns
from syncsearch.operations.reporting.remedies import remedies_for

NOW = datetime(2026, 1, 1, tzinfo=UTC)
SET_UP = {"folder": "/f", "device": "a", "store": "/s", "index": "/i", "scheme": "fast", "detail": "", "daemon": True}
NUMBERS = {"files": 1, "size": 1, "online_only": 0, "pending": 0}
NOTES = (ProblemKind.SKIPPED, ProblemKind.UNINDEXED)

paths = st.sampled_from(["secret.txt", "d/secret.txt"])
problems = st.builds(
    Problem,
    st.just("") | paths,
    st.just("It went wrong."),
    st.sampled_from([ProblemKind.FAILED, ProblemKind.DAMAGED, ProblemKind.SKIPPED]),
) | st.builds(Problem, paths, st.just("Why."), st.sampled_from([ProblemKind.HELD, ProblemKind.CONFLICT, *NOTES]))
holds = st.builds(
    Hold,
    id=st.just(7),
    kind=st.sampled_from(HoldKind),
    path=paths,
    files=st.just(9),
    sent=st.just(0),
    examples=st.lists(paths),
    since=st.just(NOW),
    reason=st.just("Why."),
)
statuses = st.builds(
    Status,
    **{name: st.just(value) for name, value in (SET_UP | NUMBERS).items()},
    state=st.sampled_from([SyncState.IDLE, SyncState.IDLE, SyncState.SYNCING, SyncState.PAUSED]),
    problems=st.lists(problems, max_size=2),
    unindexed=st.just([]),
    waiting=st.lists(st.builds(Problem, paths, st.just("Soon."), st.just(ProblemKind.WAITING)), max_size=1),
    holds=st.lists(holds, max_size=1),
    unwatched=st.sampled_from(["", "", "It is on a network share."]),
    unchecked_since=st.sampled_from([None, None, NOW]),
)


@given(statuses)
def test_the_headline_is_up_to_date_exactly_when_nothing_is_wrong(status):
    is_well = (
        status.state == "idle" and not status.unchecked_since and all(each.kind in NOTES for each in status.problems)
    )
    is_well = is_well and not (status.waiting or status.holds or status.unwatched)
    assert (with_concerns(status).headline == "Up to date") == is_well


@given(statuses)
def test_concerns_come_worst_first_with_remedies_and_their_titles_name_no_file(status):
    concerns = with_concerns(status).concerns
    ranks = [list(Severity).index(each.severity) for each in concerns]
    assert ranks == sorted(ranks) and not any("secret" in each.title for each in concerns)
    assert all(each.remedies for each in concerns if each.severity in (Severity.DANGER, Severity.WARNING))


@pytest.mark.parametrize("command", sorted({each.command for kind in ErrorKind for each in remedies_for(kind)}))
def test_a_remedy_is_a_command_that_exists(command):
    program, name, *arguments = shlex.split(command)
    parsed = app.get_command(click.Context(app), name).make_context(name, arguments)
    assert (program, parsed.args) == ("syncsearch", [])


def test_a_conflict_is_a_concern_until_it_is_settled(a, device):
    b = device("b")
    a.sync({"plan.txt": "base"})
    b.join(mirror=True).sync()
    a.sync({"plan.txt": "walrus"})
    [concern] = b.sync({"plan.txt": "otter"}).session.status().concerns
    assert (concern.kind, concern.title) == ("conflicts", b.session.status().headline)
    b.session.settle(concern.examples[0].path, "original")
    assert b.session.status().headline == "Up to date"

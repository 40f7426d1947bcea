"""Activity, the store's use, and what the servers hold."""

import random

import pytest

from syncsearch import UsageError
from syncsearch.operations.reporting import usage
from syncsearch.vault.history.retention import write_checkpoints
from tests.support.devices import tree


def events(device, *path, **options):
    return [
        (each.device, each.kind, each.path, each.old_path) for each in device.session.activity(*path, **options).events
    ]


@pytest.mark.parametrize("seed", range(2))
def test_activity_is_what_the_devices_did_also_on_one_that_starts_from_a_checkpoint(a, device, seed):
    chance, done, names = random.Random(seed), [], []
    devices = [a, device("b").join(mirror=True)]
    for step in range(14):
        actor, new = chance.choice(devices).sync(), f"dir {step % 2}/{step}.txt"
        kind = chance.choice(["added", "edited", "renamed", "deleted"]) if names else "added"
        path = new if kind == "added" else chance.choice(names)
        actor.session.fetch("")
        if kind == "renamed":
            (actor.folder / new).parent.mkdir(exist_ok=True)
            (actor.folder / path).rename(actor.folder / new)
        elif kind == "deleted":
            (actor.folder / path).unlink()
        else:
            actor.write({path: f"walrus {step}"})
        names = sorted(actor.sync().stored())
        done.insert(0, (actor.name, kind, new, path) if kind == "renamed" else (actor.name, kind, path, ""))
    write_checkpoints(a.sync().vault, 1)
    assert events(a) == events(device("c").join()) == done


def test_activity_of_one_directory_and_its_limit(a):
    a.sync({"in/one.txt": "walrus", "out.txt": "otter"})
    (a.folder / "in/one.txt").rename(a.folder / "one.txt")
    assert events(a.sync(), "in") == [("a", "renamed", "one.txt", "in/one.txt"), ("a", "added", "in/one.txt", "")]
    assert a.session.activity(limit=2).more and not a.session.activity(limit=3).more
    with pytest.raises(UsageError):
        a.session.activity(limit=0)


def test_file_that_is_brought_back_counts_as_added(a):
    a.sync({"one.txt": "walrus"}).session.remove("one.txt")
    a.session.undelete("one.txt")
    assert [kind for _, kind, _, _ in events(a)] == ["added", "deleted", "added"]


def test_activity_says_what_it_does_not_know(a, device, tmp_path):
    a.sync({"one.txt": "walrus", "two.txt": "otter", "secret.txt": "seal"}).session.remove("two.txt")
    assert not a.session.activity().notice
    a.session.erase("secret.txt")  # which leaves no commit in the log
    b = device("b").join()
    assert events(b)[0] == ("", "deleted", "two.txt", "") and "not known" in b.session.activity().notice
    a.store.rename(tmp_path / "away")
    assert events(a) == [("a", "deleted", "two.txt", ""), ("a", "added", "one.txt", ""), ("a", "added", "two.txt", "")]
    (tmp_path / "away").rename(a.store)
    a.session.prune(keep_days=0)
    assert "incomplete" in a.session.activity().notice


def test_usage_adds_up_and_foretells_a_prune(a):
    noise = random.Random(0).randbytes
    a.sync({"kept.bin": noise(100_000)}).sync({"edited.bin": noise(300_000)}).sync({"edited.bin": noise(50_000)})
    before, found = tree(a.store), a.session.usage(keep_days=0)
    assert tree(a.store) == before
    assert found.stored == found.current + found.history + found.other == sum(map(len, before.values()))
    assert (found.current, found.history) == (pytest.approx(150_000, rel=0.02), pytest.approx(300_000, rel=0.02))
    assert found.monthly_dollars is None and a.session.usage().prunable == 0
    assert a.session.prune(keep_days=0).reclaimed == found.prunable > found.history
    assert a.session.usage().history == 0


def test_monthly_cost_of_a_bucket(a, monkeypatch):
    monkeypatch.setattr(a.sync().vault.store, "location", "s3://bucket/vault")
    dollars, assumptions = usage._monthly_cost(a.vault, 100 * 2**30, 100 * 2**30)
    assert dollars == pytest.approx(2.30 + 0.058 + 100 * 30 / 365 * 0.09, abs=0.001)
    assert any("$2.30 for storing" in each for each in assumptions)


def test_server_view_is_the_stores_own_bytes(kind, a):
    view = a.sync({"memo.txt": "walrus otter seal"}).session.server_view()
    stored = {name: data for name, data in tree(a.store).items() if not name.startswith("index/")}
    assert sum(group.count for group in view.groups) == len(stored)
    assert sum(group.size for group in view.groups) == sum(map(len, stored.values()))
    assert all(stored[each.name][:12].hex() == each.start for group in view.groups for each in group.examples)
    assert len(view.index_entries) == (0 if kind == "private" else 3)
    assert a.find("walrus") == {"memo.txt"}

"""SIMULATION_SEEDS=1000 runs that many seeds, from SIMULATION_FIRST_SEED."""

import contextlib
import os
import shutil

import pytest

from tests.simulation.world import World

FIRST = int(os.environ.get("SIMULATION_FIRST_SEED", 0))
SEEDS = range(FIRST, FIRST + int(os.environ.get("SIMULATION_SEEDS", 16)))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_edit_is_lost_no_result_is_wrong_and_no_entry_is_linkable(tmp_path, monkeypatch, quick, seed):
    with contextlib.closing(World(tmp_path, seed, monkeypatch)) as world:
        try:
            world.run(steps=30)
        finally:
            print(*world.story, sep="\n")
    assert world.words
    shutil.rmtree(tmp_path)


def test_a_seed_fixes_the_keys_and_the_ids(tmp_path, quick):
    def play(root, seed):
        with pytest.MonkeyPatch.context() as patch, contextlib.closing(World(root, seed, patch)) as world:
            world.devices[0].sync({"one": "walrus"})
            packs = [path.name for path in world.store.glob("packs/*/*")]
            return *world.keys, *packs, *(device.device_id for device in world.devices)

    first = play(tmp_path / "first", 1)
    assert play(tmp_path / "again", 1) == first and set(play(tmp_path / "other", 2)).isdisjoint(first)

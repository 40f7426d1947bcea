"""The folder is the user's: whatever they do on one device, a pass leaves it alone, and no hold loses anything."""

import os
import random
import shutil

import pytest

from syncsearch.models.progress import ignore_progress


class User:
    """Works in a folder as tools do that keep times, swap names, and replace whole directories."""

    def __init__(self, device, seed):
        self.device, self.folder, self.random, self.number = device, device.folder, random.Random(seed), 0
        self.backups = {}
        for directory in ("a", "b", "b/c"):
            for _ in range(7):
                self.write(self.folder / directory / self.new_name())

    def new_name(self):
        self.number += 1
        return f"n{self.number}"

    def write(self, path):
        """Every write has other bytes, and a time of its own that is later than the last."""
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(self.new_name())
        os.utime(path, (1e9 + 10 * self.number,) * 2)

    def act(self):
        files = sorted(self.folder / path for path in self.device.tree())
        if len(files) < 2:
            return self.write(self.folder / "a" / self.new_name())
        one, other = self.random.sample(files, 2)
        habits = [self.edit_all, self.edit_all, self.swap, self.rename_and_edit, self.link, self.rename_directory]
        habits += [self.back_up, self.put_back, self.put_back, self.replace_directory, self.delete_directory]
        return self.random.choice(habits)(one, other)

    def edit_all(self, one, other):
        self.back_up(one, other)
        for path in sorted(one.parent.iterdir()):
            if path.is_file():
                self.write(path)
        self.write(one.with_name(self.new_name()))

    def swap(self, one, other):
        parked = one.rename(self.device.root / "parked")
        other.rename(one)
        parked.rename(other)

    def rename_and_edit(self, one, other):
        self.write(one.rename(other.with_name(self.new_name())))

    def link(self, one, other):
        os.link(one, other.with_name(self.new_name()))

    def rename_directory(self, one, _):
        one.parent.rename(self.folder / self.new_name())
        one.parent.mkdir()

    def back_up(self, one, _):
        self.backups[one.parent] = shutil.copytree(one.parent, self.device.root / self.new_name())

    def put_back(self, *_):
        if self.backups:
            directory = self.random.choice(sorted(self.backups))
            shutil.rmtree(directory, ignore_errors=True)
            shutil.copytree(self.backups[directory], directory)

    def replace_directory(self, one, other):
        if not (one.is_relative_to(other.parent) or other.is_relative_to(one.parent)):
            shutil.rmtree(one.parent)
            other.parent.rename(one.parent)

    def delete_directory(self, one, _):
        shutil.rmtree(one.parent)


def in_vault(device):
    return {path: device.get(path) for path in device.stored()}


@pytest.mark.parametrize("seed", range(int(os.environ.get("HABIT_SEEDS", "6"))))
def test_a_pass_never_changes_the_folder_and_an_answer_leaves_both_sides_alike(a, old_stamps, seed):
    user = User(a, seed)
    a.sync()
    for _ in range(12):
        before = a.tree()
        user.act()
        left = a.tree()
        a.session.sync()
        assert a.tree() == left
        for hold in a.engine.holds():
            choice = user.random.choice(["allow", "restore"])
            a.engine.answer_hold(hold.id, choice, ignore_progress)
            assert a.tree() == left if choice == "allow" else before.items() <= a.tree().items()
        assert a.sync().outcome.changes == [] and in_vault(a) == a.tree()

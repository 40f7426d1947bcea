"""Three devices on one vault, whose users edit, search, prune and repair, and meet everyday accidents.

All three users work on the same few names, and each also has a project of their own, in which they use real tools.
The household uses the public API alone, so it runs on any release. It has two invariants:

- Bytes that a user wrote, and did not delete or let expire, can be got back. An accident excuses only bytes whose last
  copy it destroyed itself.
- A pass changes the folder only where another device or a command changed the vault.
"""

import contextlib
import os
import random
import shutil
from collections import Counter
from functools import partial

import syncsearch
from tests.simulation.tools import Project
from tests.support.devices import Device, tree

WORDS = ["walrus", "otter", "heron", "lynx", "newt"]
NAMES = ["a", "b", "c", "d/a", "d/b", "d/e/a", "a/z", "d", "f", "d/e"]
ACTS = {"sync": 10, "search": 6, "evict": 1.5, "fetch": 1, "prune": 1.2, "repair": 0.7}
ACCIDENTS = [
    "unplug the store",
    "unplug a folder",
    "restore the store",
    "restore the log",
    "restore a folder",
    "restore a home",
]


def copy(source, target):
    shutil.rmtree(target, ignore_errors=True)
    while True:
        with contextlib.suppress(shutil.Error):  # RocksDB compacts on threads of its own
            return shutil.copytree(source, target, dirs_exist_ok=True)


def area_of(path):
    """Returns the project that a path lies in, or "" for the names that all users work on."""
    return path.partition("/")[0] if path.startswith("project-") else ""


def overlap(one, other):
    return f"{one}/".startswith(f"{other}/") or f"{other}/".startswith(f"{one}/")


def changed_areas(before, after):
    """Returns the areas in which two mappings by path differ."""
    return {area_of(path) for path in {*before, *after} if before.get(path) != after.get(path)}


class Household:
    acts = ACTS

    def __init__(self, root, seed):
        self.root, self.random, self.counts = root, random.Random(seed), Counter()
        self.words = {}  # a file's bytes -> its words
        self.precious = set()  # written by a user, and not since replaced or deleted by one who had it
        self.in_history = set()  # stored once, and not expired
        self.erased = set()
        self.paths = set()
        self.accidents = self.random.sample(ACCIDENTS, self.random.choice([0, 1, 2, 2, 3]))
        self.keep_days = self.random.choice([0, 0, 30])
        self.share_of_tools = self.random.choice([0, 0.3, 0.9])
        self.has_lost_commits = False
        self.backups = {}
        self.stand_in = None  # what lies in the place of the unplugged store
        self.unplugged = set()
        self.story = []
        self.last_synced = {}  # a device -> the vault, when that device's last undisturbed pass ended
        first = self.set_up(Device(root, "a"))
        third = {"one_way": True} if self.random.random() < 0.2 else {}
        self.devices = [first, Device(root, "b").join(mirror=True), Device(root, "c").join(**third)]
        self.one_way = self.devices[2] if third else None
        self.store, self.keys = first.store, [first.recovery_key]
        self.projects = {
            each: Project(
                each.folder / f"project-{each.name}", root / f"{each.name}-desk", self.random, self.new_content
            )
            for each in self.devices
        }

    def set_up(self, device):
        return device.init(self.random.choice(["fastio", "fastio", "fast"]), self.root / "index")

    def run(self, steps):
        for _ in range(steps):
            device = self.random.choice(self.devices)
            # Tools do harm only to what has been synced, so their users tend to go on for a while.
            for _ in range(self.random.choice([1, 3]) if self.random.random() < self.share_of_tools else 1):
                for _ in range(self.random.randrange(3)):
                    self.edit(device)
                self.act(device)
            if self.accidents and self.random.random() < 0.35:
                self.have_accident(self.random.choice(self.accidents), self.random.choice(self.devices))
        self.check_the_end()

    # What users do

    def act(self, device):
        (kind,) = self.random.choices(list(self.acts), list(self.acts.values()))
        self.story.append(f"{device.name}: {kind}")
        try:
            try:
                with self.noting_arrivals(device):
                    getattr(self, kind)(device)
            except syncsearch.IntegrityError:
                assert self.has_lost_commits
                if self.random.random() < 0.6:
                    self.story.append(f"{device.name}: repair, as advised")
                    self.repair(device)
            self.counts[kind] += 1
        except syncsearch.SyncSearchError as error:
            self.story.append(f"    {error.cause}")
            self.excuse(device, error)
            self.counts["refused"] += 1

    @contextlib.contextmanager
    def noting_arrivals(self, device):
        """Notes the files that a command or a disturbed pass brings in, since the vault may drop them again unseen."""
        synced, known = self.last_synced.get(device), set(self.words)
        before = self.files_of(device) if synced is not None else {}
        try:
            yield
        finally:
            if synced is not None and self.last_synced.get(device) is synced:
                for path, content in self.files_of(device).items():
                    if content in known and before.get(path) != content:
                        synced[path] = "arrived since"

    def excuse(self, device, error):
        is_expected = self.has_lost_commits if error.exit_code == 6 else self.stand_in is not None
        if not (is_expected or (device in self.unplugged and error.exit_code == 3)):
            raise error

    def sync(self, device):
        def one_pass():
            outcome = device.session.sync(deletions=self.random.choice(["allow", "allow", "hold"]))
            self.check_problems(outcome.problems)
            self.paths |= {path for change in outcome.changes for path in (change.path, change.target) if path}
            return not outcome.problems

        self.check_syncing(device, one_pass)

    def check_syncing(self, device, sync):
        """Calls `sync`, which returns whether it left nothing undone, and checks what that did to the folder."""
        before, story_length = self.files_of(device), len(self.story)
        # Looking at the vault brings the device up to date, which some passes should have to do by themselves.
        is_checked = device in self.last_synced and self.random.random() < 0.7
        vault = self.vault_of(device, refresh=True) if is_checked else None
        is_complete = sync()
        after = self.files_of(device)
        if is_complete and self.keep_days and device not in self.unplugged:
            self.in_history |= {content for path, content in after.items() if before.get(path) == content}
        if len(self.story) > story_length:
            return  # somebody did something meanwhile
        if is_checked:
            self.counts["passes checked"] += 1
            undone = changed_areas(before, after) - changed_areas(self.last_synced[device], vault)
            assert not undone, f"the pass changed {undone}, which only the user had changed: {before} became {after}"
        if is_complete and not self.has_lost_commits:
            self.last_synced[device] = self.vault_of(device, refresh=False)

    def vault_of(self, device, refresh):
        tree = device.session.tree(refresh=refresh)
        return {file.path: file.handle for file in tree.files} | dict.fromkeys(tree.directories, "directory")

    def search(self, device):
        device.find(self.random.choice(WORDS))

    def evict(self, device):
        if device is not self.one_way:
            self.check_problems(device.session.evict("").problems)

    def fetch(self, device):
        self.check_problems(device.session.fetch("").problems)

    def prune(self, device):
        if self.stand_in is None:
            for pack in self.store.glob("packs/*/*"):
                os.utime(pack, (then := pack.stat().st_mtime - 2 * 24 * 3600, then))
        device.session.prune(keep_days=self.keep_days)

    def repair(self, device):
        self.check_problems(device.session.repair(scheme=self.random.choice([None, "fastio", "fast"])).problems)

    def check_problems(self, problems):
        allowed = {"waiting", "failed", "skipped", "held", "conflict", *["damaged"] * self.has_lost_commits}
        assert {problem.kind for problem in problems} <= allowed, problems

    def files_of(self, device):
        folder = self.root / f"{device.name}-disk" if device in self.unplugged else device.folder
        return {path: content for path, content in tree(folder).items() if "/.~" not in f"/{path}"}

    def edit(self, device):
        if device in self.unplugged:
            return
        if self.random.random() < self.share_of_tools:
            self.use_a_tool(device)
        else:
            self.edit_a_shared_name(device)

    def use_a_tool(self, device):
        project, known = self.projects[device], set(self.words)
        before = {file.read_bytes() for file in project.files()}
        self.story.append(f"{device.name}: {project.work()}")
        after = {file.read_bytes() for file in project.files()}
        self.precious = (self.precious - (before - after)) | (after - known)

    def new_content(self):
        words = self.random.sample(WORDS, self.random.randrange(4))
        content = " ".join([f"u{len(self.words)}", *words]).encode()
        self.words[content] = set(words)
        return content

    def edit_a_shared_name(self, device):
        folder, existing = (
            device.folder,
            sorted(path for path in self.files_of(device) if not path.startswith("project-")),
        )
        path = folder / self.random.choice(NAMES + existing)
        kind = self.random.choices(["write", "delete", "move"], [5, 1, 2.5])[0]
        source = folder / self.random.choice(NAMES + existing)
        if kind == "move" and (not source.exists() or source.is_relative_to(path) or path.is_relative_to(source)):
            return
        what = {"move": source.relative_to(folder), "write": f"u{len(self.words)}"}.get(kind, "")
        self.story.append(f"{device.name}: {kind} {what} {path.relative_to(folder)}")
        for place in (path, *(up for up in path.parents if up.is_relative_to(folder) and up.is_file())):
            self.delete(place)
        if kind != "delete":
            path.parent.mkdir(parents=True, exist_ok=True)
        if kind == "move":
            source.rename(path)
        elif kind == "write":
            content = self.new_content()
            self.precious.add(content)
            path.write_bytes(content)

    def delete(self, place):
        for path in (place, *place.glob("**/*")):
            if path.is_file() and not path.name.startswith(".~"):
                self.precious.discard(path.read_bytes())
        if place.is_dir():
            shutil.rmtree(place)
        elif os.path.lexists(place):
            place.unlink()

    # What happens to them

    def have_accident(self, accident, device):
        if self.stand_in is not None:
            self.plug_store_in()
        elif self.unplugged:
            self.plug_folder_in(*self.unplugged)
        elif accident == "unplug the store":
            self.unplug_store()
        elif accident == "unplug a folder":
            self.unplug_folder(device)
        else:
            place = {"store": self.store, "log": self.store / "log", "folder": device.folder, "home": device.home}
            self.back_up_or_restore(place[accident.split()[-1]], device)

    def unplug_store(self):
        instead = self.random.choice(["nothing", "an empty directory", "another vault"])
        self.story.append(f"the store is unplugged, leaving {instead}")
        self.counts["store unplugged"] += 1
        self.store.rename(self.root / "store-disk")
        if instead == "an empty directory":
            self.store.mkdir()
        elif instead == "another vault":
            copy(self.another_vault(), self.store)
        self.stand_in = tree(self.store)

    def another_vault(self):
        return (
            Device(self.root / f"stranger-{len(self.story)}")
            .init()
            .sync({"a": "theirs"})
            .sync({"b": "theirs"})
            .close()
            .store
        )

    def plug_store_in(self):
        self.story.append("the store is back")
        assert tree(self.store) == self.stand_in, "something was written in the store's place"
        shutil.rmtree(self.store, ignore_errors=True)
        (self.root / "store-disk").rename(self.store)
        self.stand_in = None

    def unplug_folder(self, device):
        self.story.append(f"{device.name}: the folder is unplugged")
        self.counts["folder unplugged"] += 1
        device.folder.rename(self.root / f"{device.name}-disk")
        device.folder.mkdir()
        self.unplugged.add(device)

    def plug_folder_in(self, device):
        self.story.append(f"{device.name}: the folder is back")
        device.folder.rmdir()
        (self.root / f"{device.name}-disk").rename(device.folder)
        self.unplugged.remove(device)

    def back_up_or_restore(self, place, device):
        if place == device.home:
            device.close()
        if place not in self.backups or self.random.random() < 0.2:
            self.story.append(f"{place.name} is backed up")
            self.backups[place] = copy(place, self.root / f"backup-of-{place.name}")
            return
        self.story.append(f"{place.name} is put back")
        at_risk = set(self.files_of(device).values()) if place == device.folder else set(self.words)
        copy(self.backups[place], place)
        self.counts[f"restored {place.name.rpartition('-')[2]}"] += 1
        self.last_synced.pop(device, None)
        if place.is_relative_to(self.store):
            self.last_synced.clear()
            self.has_lost_commits = True
        if place == self.store or (place == device.home and self.has_lost_commits):
            self.in_history.clear()
        # With the log alone put back, every byte is still in the store, and some device knows where.
        if place != self.store / "log":
            self.precious -= at_risk - self.surviving()

    def surviving(self):
        found = {content for device in self.devices for content in self.files_of(device).values()}
        shutil.rmtree(target := self.root / "recovered", ignore_errors=True)
        for key in reversed(self.keys):
            with contextlib.suppress(syncsearch.SyncSearchError):
                syncsearch.recover(syncsearch.Storage(store=str(self.store)), target, recovery_key=key)
                break
        return found | set(tree(target).values())

    # The end

    def follow_advice(self, device, task):
        """Runs the task, and does what each error advises until it succeeds."""
        steps, failures = [task], []
        while steps:
            try:
                steps[-1]()
                steps.pop()
            except syncsearch.SyncSearchError as error:
                self.story.append(f"{device.name}, at the end: {error.cause}")
                failures.append(error)
                assert len(failures) < 6, "following the advice leads nowhere"
                steps[1:] = [self.advised_step(device, failures)]

    def sync_or_repair(self, device):
        if not device.session.sync(deletions="allow").complete and self.has_lost_commits:
            device.session.repair()

    def advised_step(self, device, failures):
        assert failures[-1].exit_code == 6 and self.has_lost_commits, failures
        return partial(device.session.repair, accept_loss="--accept-loss" in failures[-1].advice)

    def end_the_trouble(self):
        if self.stand_in is not None:
            self.plug_store_in()
        for device in list(self.unplugged):
            self.plug_folder_in(device)

    def check_the_end(self):
        self.end_the_trouble()
        for round in range(3 if self.has_lost_commits else 2):
            for device in self.devices:
                self.follow_advice(device, partial(self.sync_or_repair, device))
                if round == 0 and device is self.one_way:
                    device.session.configure(one_way=False)
        first, *others = self.devices
        self.clear_away_damage(first)
        for device in self.devices:
            assert device.sync(deletions="allow").session.fetch("").complete
            assert device.session.sync().changes == []
        files = first.tree()
        assert all(device.tree() == files for device in others)
        self.counts["files checked"] += len(self.precious)
        self.counts["versions checked"] += len(self.in_history - self.erased)
        assert not (lost := self.precious - set(files.values())), f"lost: {lost}"
        assert not (lost := self.in_history - self.erased - self.every_version(first)), f"not in the history: {lost}"
        for word in WORDS:
            expected = {path for path, content in files.items() if word.encode() in content.split()}
            assert all((found := device.find(word)) == expected for device in self.devices), (
                found,
                expected,
                first.session.status().unindexed,
            )
        problems = first.session.verify(read_data=True).problems
        assert all(self.has_lost_commits and "earlier version" in each.reason for each in problems), problems

    def clear_away_damage(self, first):
        """What no device can mend is deleted, as repair advises. If it was precious, the end will show that."""
        if self.has_lost_commits and first.session.verify().problems:
            for device in self.devices:
                device.session.repair()
            for problem in first.session.verify().problems:
                if problem.reason == "It is damaged in the store.":
                    self.story.append(f"{problem.path} cannot be mended")
                    first.session.remove(problem.path)

    def every_version(self, device):
        found = set()
        for path in self.paths | device.stored() if self.in_history else ():
            with contextlib.suppress(syncsearch.UsageError):
                for version in device.session.history(path):
                    with contextlib.suppress(syncsearch.IntegrityError):
                        found.add(device.get(path, version=version.version))
        return found

    def close(self):
        for device in self.devices:
            device.close()

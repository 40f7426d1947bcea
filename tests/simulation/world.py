"""The household under faults, whose users also run the rare commands: going back, rekeying, moving the store."""

import contextlib
from functools import partial

import syncsearch
from syncsearch.upkeep import rekey
from syncsearch.upkeep.repair.journal import Journal
from tests.simulation.daemon import SimulatedDaemon
from tests.simulation.faults import FaultyHousehold
from tests.simulation.household import ACTS, overlap
from tests.support.devices import PASSPHRASE

NEW_PASSPHRASE = "five other random words here"
RARE_ACTS = {
    "undelete": 0.5,
    "revert": 0.8,
    "erase": 0.4,
    "upgrade": 0.6,
    "rekey": 0.5,
    "reseal": 0.3,
    "move_store": 0.4,
    "hand_over": 0.3,
}


class World(FaultyHousehold):
    acts = ACTS | RARE_ACTS | {"sync": 7, "watch": 3}

    def __init__(self, root, seed, monkeypatch):
        self.moving_to = None  # where a move that may not have ended takes the store
        self.other_place = root / "other-store"
        self.daemons = {}
        super().__init__(root, seed, monkeypatch)
        # Rare commands break where they meet, so each seed makes a few of them common.
        favourites = self.random.sample([*RARE_ACTS, "evict", "prune", "repair"], self.random.choice([0, 2, 3]))
        self.acts = self.acts | dict.fromkeys(favourites, 2.5)

    def open(self, device):
        """With the passphrase that the device has, which after a crash in a rekey may be either."""
        for passphrase in (PASSPHRASE, NEW_PASSPHRASE):
            if device._session is None:
                try:
                    device._session = syncsearch.open(device.home, passphrase=passphrase)
                except syncsearch.LockedError:
                    assert passphrase == PASSPHRASE and len(self.keys) > 1

    def excuse(self, device, error):
        if error.kind == "key-changed":
            assert len(self.keys) > 1
            with self.as_nobody(), contextlib.suppress(syncsearch.IntegrityError if self.has_lost_commits else ()):
                if self.stand_in is None:
                    self.unlock(device)
        elif error.kind == "read-only":
            assert self.counts["handing over"]
        elif error.kind == "store-moved" and device in self.lost_a_reply:
            self.counts["lost"] += 1  # the new store did not answer
        elif error.kind == "not-here-yet":  # a follower leaves a broken log to the writer
            assert self.counts["handing over"] and self.has_lost_commits
        elif not (error.kind == "rekey-unfinished" and self.fault_rate):
            super().excuse(device, error)

    def check_problems(self, problems):
        # Until the device that died in a rekey comes back, the store has the old passphrase.
        super().check_problems([each for each in problems if len(self.keys) == 1 or "passphrase" not in each.reason])

    def unlock(self, device):
        self.story.append(f"{device.name} is given the new key")
        device.session.unlock(recovery_key=self.keys[-1], passphrase=NEW_PASSPHRASE)

    def watch(self, device):
        """Lets the daemon run for a while. If it then says "Up to date", the folder and the vault must agree."""
        if device not in self.daemons or self.daemons[device].service is not device.service:
            self.daemons[device] = SimulatedDaemon(device)

        def run_daemon():
            story_length, committed = len(self.story), self.last_slot()
            self.daemons[device].run_for(8)
            with self.as_nobody():
                status = self.daemons[device].status()
                self.paths |= set(self.files_of(device))
                is_synced = all(
                    each.kind == "conflicts" or each.severity in ("advice", "note") for each in status.concerns
                )
                if is_synced and len(self.story) == story_length:
                    self.check_up_to_date(device, committed)
            return is_synced and not status.problems

        self.check_syncing(device, run_daemon)

    def edit(self, device):
        if device in self.daemons:
            self.daemons[device].send_events()  # of what a command did, which this edit may undo
        super().edit(device)

    def check_up_to_date(self, device, committed):
        self.counts["called up to date"] += 1
        assert committed is None or device.vault.catalog.position.number >= committed
        if device is not self.one_way:
            stored = {each.path.decode(): self.content_of(each) for each in device.vault.catalog.current_below(b"")}
            local = {each.path: stored[each.path] for each in device.session.files(refresh=False) if each.local}
            differences = set(local.items()) ^ set(self.files_of(device).items())
            assert not differences, (
                f"it says that it is up to date, but {differences} are not in both {local} and the folder"
            )

    def undelete(self, device):
        if deleted := device.session.deleted():
            try:
                self.check_problems(device.session.undelete(self.random.choice(deleted).path).problems)
            except syncsearch.UsageError as error:
                if "Nothing deleted" not in error.cause:  # it has just been brought back or pruned
                    raise

    def revert(self, device):
        """Puts a file or its directory back as it was. Only what lay there may be replaced."""
        with self.alone():
            if not (files := device.session.files()):
                return
            path = self.random.choice(files).path
            moment = self.random.choice(device.session.history(path)).version
            named = path.rpartition("/")[0] if "/" in path and self.random.random() < 0.4 else path
            self.story.append(f"    {named} to {moment}")
            stored = device.vault.catalog.current_below(b"")
            self.precious -= {self.content_of(each) for each in stored if overlap(each.path.decode(), named)}
            self.precious -= {content for each, content in self.files_of(device).items() if overlap(each, named)}
            try:
                self.check_problems(device.session.revert(named, moment).problems)
                self.counts["reverted"] += 1
            except syncsearch.UsageError as error:
                if "has no version" not in error.cause:  # the pass before it gave that name to another file
                    raise

    def erase(self, device):
        """Erases a name. Every file that is or was at it or below it is excused, and no other file's bytes are."""
        with self.alone():
            if not (files := device.session.files()):
                return
            path = self.random.choice(files).path
            self.story.append(f"    {path}")
            versions = list(device.vault.catalog.all_versions())
            named = {each.document for each in versions if f"{each.path.decode()}/".startswith(f"{path}/")}
            gone = {self.content_of(each) for each in versions if each.document in named}
            gone |= {content for each, content in self.files_of(device).items() if overlap(each, path)}
            self.precious -= gone
            self.erased |= gone
            erased = device.session.erase(path)
            self.counts["erased"] += 1
            self.check_problems(erased.problems)
            assert erased.problems or not device.vault.catalog.history(path.encode())

    def move_store(self, device):
        """Moves the store to its other place, or goes on with a move that any device began."""
        if device.vault.catalog.format == 1 or self.stand_in is not None:
            return
        self.moving_to = self.moving_to or self.other_place
        self.finish_move(device)

    def last_slot(self):
        """In the middle of a move, the last slot may be the signpost, which no catalog counts."""
        number = super().last_slot()
        return number - 1 if self.moving_to else number

    def finish_move(self, device):
        target = self.moving_to
        try:
            device.session.move_store(target)
        except syncsearch.UsageError as error:
            # The place that the vault once left still has commits that a backup has since taken from the store.
            if not (self.has_lost_commits and "gone its own way" in error.cause):
                raise
            self.story.append(f"    {error.cause}")
            if self.moving_to == target:
                self.moving_to, self.other_place = None, self.root / f"store-{len(self.story)}"
            return
        if self.moving_to == target:
            self.store, self.other_place, self.moving_to = target, self.store, None
            self.counts["moved"] += 1

    def hand_over(self, device):
        if device.vault.catalog.has_private_indexes:
            self.counts["handing over"] += 1
            writer = self.random.choice([None, None, *self.devices])
            self.story.append(f"    to {writer.name if writer else 'all'}")
            device.session.hand_over(writer.device_id if writer else "")

    def upgrade(self, device):
        device.session.upgrade()

    def rekey(self, device):
        if len(self.keys) == 1 and not self.counts["rekeying"] and device.vault.catalog.format > 1:
            self.counts["rekeying"] += 1
            device.session.rekey(passphrase=NEW_PASSPHRASE, show_key=self.keys.append)

    def reseal(self, device):
        if len(device.vault.key.ids) > 1:
            self.check_problems(device.session.reseal().problems)
            self.counts["resealed"] += 1

    def advised_step(self, device, failures):
        if failures[-1].kind == "key-changed":
            return partial(self.unlock, device)
        if failures[-1].kind == "not-here-yet" and self.has_lost_commits and self.counts["handing over"]:
            return partial(device.session.repair, accept_loss=True)  # as if the writer were lost
        if failures[-1].kind == "rekey-unfinished" and self.has_lost_commits:
            return partial(self.wait_for_the_new_key, device)
        return super().advised_step(device, failures)

    def wait_for_the_new_key(self, device):
        """Has a device that knows of the lost `rekey` commit make it again. If none is left, this one does."""
        for other in self.devices:
            self.open(other)
        knowing = [each for each in self.devices if rekey.was_begun_here(each.vault) or each.vault.key.changed_at]
        other = next((each for each in knowing if each is not device), device)
        self.follow_advice(other, other.session.repair)

    def clear_away_damage(self, first):
        # A backup from the middle of a rekey has the new key in its log, and the old one under the passphrase.
        # So has the store itself, if the device died there and its home was then put back.
        was_cut_short = len(self.keys) > 1 and (self.has_lost_commits or self.counts["crashed"])
        if was_cut_short and any("passphrase" in each.reason for each in first.session.verify().problems):
            first.session.set_passphrase(NEW_PASSPHRASE)
        # A repair that was cut short is run again. So is a follower's, which said to, now that the device may write.
        for device in self.devices:
            if Journal(device.vault.database).strays():
                device.session.repair()
        super().clear_away_damage(first)

    def every_version(self, device):
        self.paths |= {file.path for file in device.session.deleted()}
        return super().every_version(device)

    def have_accident(self, accident, device):
        # In the middle of a move, the model does not know which of the two places is the store.
        if not (self.moving_to and accident.endswith(("store", "log"))):
            super().have_accident(accident, device)

    def unplug_store(self):
        if not self.moving_to:
            super().unplug_store()

    def end_the_trouble(self):
        super().end_the_trouble()
        if self.counts["handing over"]:
            for device in self.devices * 2:
                self.follow_advice(device, partial(self.let_all_write, device))
        if self.moving_to:
            self.follow_advice(self.devices[0], partial(self.finish_move, self.devices[0]))

    def let_all_write(self, device):
        if not device.session.status().read_only:
            device.session.hand_over("")

"""The household under crashes, lost replies and repeated requests, on every kind of vault.

Every request to the store or the index is a moment at which the acting device may die, lose its reply, lose its store,
or be overtaken by a whole operation of another device.
"""

import contextlib
import copy
import random
import threading
from itertools import islice

import syncsearch
from syncsearch.config.home import PRIVATE_INDEX
from syncsearch.index import open_index
from syncsearch.index.client import IndexClient
from syncsearch.index.databases.rocks import open_directory
from syncsearch.index.service import Service
from syncsearch.keys.sealing import Role
from syncsearch.store import open_store
from syncsearch.vault.records import identity_of
from syncsearch.vault.state.database import Database
from tests.simulation.chance import leave_nothing_to_chance
from tests.simulation.household import WORDS, Household
from tests.vault.server_seat import ServerSeat

# Nine requests in ten only read. At the full rate they would draw nearly every fault, and few acts would reach a write.
READ_WEIGHT = 0.15


class Crash(BaseException):
    """Nothing in the product may catch it, and the device that it hits does nothing more."""


class FaultyHousehold(Household):
    def __init__(self, root, seed, monkeypatch):
        leave_nothing_to_chance(monkeypatch, seed)
        self.seat = ServerSeat()
        self.acting, self.dead = [], set()
        self.lost_a_reply = set()  # the devices that have, in their latest act
        self.fault_rate = 0
        # Faults have their own dice, so that one more request in the product does not change what the users do.
        self.dice = random.Random(f"faults {seed}")
        self.is_alone = False  # nobody edits or overtakes, though the device may still die
        self.requests = []
        self.contents = {}  # a file's identity in the vault -> its bytes
        self.index = Service(open_directory(root / "index", create=True))
        self.monkeypatch = monkeypatch
        self._install(monkeypatch)
        super().__init__(root, seed)
        self.key = self.devices[0].vault.key

    def set_up(self, device):
        # With no grace, a prune can take the packs of an upload in progress.
        self.monkeypatch.setattr("syncsearch.upkeep.prune_plan.ORPHAN_GRACE", self.random.choice([-3600, 3600]))
        # Either no stamp is ever old enough to be trusted, or each is at once.
        self.monkeypatch.setattr("syncsearch.sync.disk.folder.RECENT_NS", self.random.choice([2**62, 0]))
        format, index = self.random.choice(
            [(1, self.root / "index"), (1, ""), (2, self.root / "index"), (2, ""), (2, "")]
        )
        self.story.append(f"format {format}, {'a named' if index else 'the default'} index, {self.keep_days} days")
        return device.init(self.random.choice(["fastio", "fastio", "fast"]), index, format=format)

    def _install(self, monkeypatch):
        world, thread = self, threading.get_ident()

        def is_acting():
            return world.acting and threading.get_ident() == thread

        def risky(request, is_read=False, is_listing=False):
            if not is_acting():
                return request()
            rate = world.fault_rate * (READ_WEIGHT if is_read else 1)
            # No disk is swapped in the instant between the check that it is the vault's and the write.
            world.hazard(rate, may_unplug=is_listing and len(world.acting) == 1)
            reply = request()
            world.hazard(rate, may_unplug=False)
            return reply

        class Store:
            def __init__(self, *args, **options):
                self.real = open_store(*args, **options)
                self.location = self.real.location

            def __getattr__(self, name):
                method = getattr(self.real, name)
                if name == "list":
                    return lambda *args, **options: iter(
                        risky(lambda: list(method(*args, **options)), is_read=True, is_listing=True)
                    )
                if name == "create" and is_acting() and world.dice.random() < world.fault_rate:
                    # The reply is lost and the request sent again, so the winner is told that it lost.
                    return lambda *args: risky(lambda: method(*args) and method(*args))
                return lambda *args: risky(lambda: method(*args), is_read=name == "read")

        class Transport:
            def call(self, request):
                return risky(lambda: world.deliver(request))

            def close(self):
                pass

        def connect(location, index_id, *, format, **options):
            if location.endswith(PRIVATE_INDEX):
                return open_index(location, index_id, format=format, **options)
            return IndexClient(Transport(), index_id, 3, format=format)

        real_transaction, real_prepare = Database.transaction, Database._prepare

        def prepare_unflushed(database):
            real_prepare(database)
            database._writer.execute("PRAGMA synchronous = OFF")

        @contextlib.contextmanager
        def transaction(database):
            with real_transaction(database):
                yield
                if is_acting():
                    world.maybe_crash(world.fault_rate / 16)

        monkeypatch.setattr("syncsearch.vault.unlocking.open_store", Store)
        monkeypatch.setattr("syncsearch.operations.stores.open_store", Store)
        monkeypatch.setattr("syncsearch.vault.locations.open_index", connect)
        monkeypatch.setattr(Database, "transaction", transaction)
        monkeypatch.setattr(Database, "_prepare", prepare_unflushed)
        monkeypatch.setattr("syncsearch.system.durable.flush_file", lambda descriptor: None)

    def deliver(self, request):
        self.seat.record(request)
        self.requests.append(copy.deepcopy(request))
        return self.index.call(request)

    def maybe_crash(self, chance):
        if self.acting[-1] in self.dead or self.dice.random() < chance:
            self.dead.add(self.acting[-1])
            raise Crash

    def hazard(self, rate, may_unplug):
        self.maybe_crash(rate / 3)
        luck = self.dice.random()
        if luck < rate / 3:
            self.lost_a_reply.add(self.acting[-1])
            raise syncsearch.UnreachableError("The reply was lost.")
        if luck < rate:
            if self.requests:
                self.counts["repeated"] += 1
                self.index.call(self.dice.choice(self.requests))
        elif self.is_alone:
            pass
        elif luck < 2.5 * rate:
            if len(self.acting) < 2:
                self.counts["overtaken"] += 1
                other = self.random.choice([device for device in self.devices if device not in self.acting])
                self.edit(other)
                self.act(other)
        elif luck < 3.5 * rate:
            self.counts["edited meanwhile"] += 1
            self.edit(self.acting[-1])
        elif luck < 5 * rate and "unplug the store" in self.accidents and may_unplug and self.stand_in is None:
            self.counts["unplugged meanwhile"] += 1
            with self.as_nobody():
                self.unplug_store()

    @contextlib.contextmanager
    def as_nobody(self):
        acting, self.acting = self.acting, []
        try:
            yield
        finally:
            self.acting = acting

    @contextlib.contextmanager
    def alone(self):
        """Keeps the others out of a command whose effect the model could not otherwise tell."""
        self.is_alone = True
        try:
            yield
        finally:
            self.is_alone = False

    def run(self, steps):
        self.fault_rate = self.random.choice([0, 0.004, 0.01, 0.02])
        super().run(steps)

    def act(self, device):
        with self.as_nobody():
            self.open(device)
        self.acting.append(device)
        self.lost_a_reply.discard(device)
        try:
            super().act(device)
        except Crash:
            assert device in self.dead
        finally:
            self.acting.pop()
        if device in self.dead:
            self.counts["crashed"] += 1
            self.story.append(f"{device.name} crashed")
            self.dead.remove(device)
            device.close()

    def edit(self, device):
        self.wait_for_a_tick()
        super().edit(device)

    def wait_for_a_tick(self):
        """Returns once the file system's clock has moved, so that the next write changes a file's stamp."""
        (probe := self.root / "clock").touch()
        before = probe.stat().st_ctime_ns
        while probe.stat().st_ctime_ns == before:
            probe.touch()

    def open(self, device):
        """Opens the device again if it has crashed."""
        return device.session

    def excuse(self, device, error):
        if error.exit_code == 5 and self.fault_rate:
            self.counts["lost"] += 1
        elif not (error.kind == "foreign-store" and self.fault_rate and "unplug the store" in self.accidents):
            super().excuse(device, error)

    def sync(self, device):
        self.monkeypatch.setattr("syncsearch.operations.service.COMMIT_PAIRS", self.random.choice([1, 1000]))
        super().sync(device)

    def search(self, device):
        wanted = self.random.sample(WORDS, self.random.choice([1, 1, 2]))
        committed = self.last_slot()
        result = device.session.search(" ".join(wanted), limit=None, snippets=False)
        assert result.notice or committed is None or device.vault.catalog.position.number >= committed
        files = device.vault.catalog.current_below(b"")
        assert {hit.path for hit in result.hits} == {
            version.path.decode()
            for version in files
            if self.words[self.content_of(version)].issuperset(wanted) and not version.content.problem
        }

    def last_slot(self):
        """Returns the number of the newest commit in the store, or None while the store is away."""
        slots = (int("".join(path.parts[-2:])) for path in self.store.glob("log/*/[0-9]*"))
        return max(slots) if self.stand_in is None else None

    def content_of(self, version):
        """Returns a version's bytes, without asking the store."""
        for content in islice(self.words, len(self.contents), None):
            self.contents[identity_of([self.key.digest(Role.CHUNK, content)])] = content
        return self.contents[version.content.identity]

    def follow_advice(self, device, task):
        self.open(device)
        super().follow_advice(device, task)

    def check_the_end(self):
        self.fault_rate = 0
        super().check_the_end()
        # A device that cannot tell that the log went back reuses its states, as docs/security.md says.
        if not self.has_lost_commits:
            self.seat.check()

    def close(self):
        super().close()
        self.index.close()

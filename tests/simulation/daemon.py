"""The daemon's own loop, turned by hand on a clock of its own, with file events that come from comparing scans."""

import stat

from syncsearch.daemon.loop import SyncLoop


class SimulatedDaemon:
    def __init__(self, device):
        self.folder, self.service, self.now = device.folder, device.service, 0.0
        self.failures, self.scanned = [], self.scan()
        self.loop = self.service.loop = SyncLoop(self.service.device, lambda: self.now)
        note_failure = self.loop._note_failure
        self.loop._note_failure = lambda error: self.failures.append(error) or note_failure(error)
        self.loop.note([""])  # a daemon starts with a scan of everything

    def run_for(self, seconds):
        """Turns the loop, and then raises the first error that it met."""
        end, self.failures[:] = self.now + seconds, []
        while self.now < end and not self.failures:
            self.send_events()
            self.now += max(self.loop.turn(), 0.5)
        for failure in self.failures:
            raise failure

    def status(self):
        self.send_events()
        self.service.is_daemon = True
        try:
            return self.service.status()
        finally:
            self.service.is_daemon = False

    def send_events(self):
        """As a watcher does, names a directory that came or went, and nothing below it."""
        before, self.scanned = self.scanned, self.scan()
        changed = {path for path in {*before, *self.scanned} if before.get(path) != self.scanned.get(path)}
        if named := [path for path in sorted(changed) if not any(path.startswith(f"{each}/") for each in changed)]:
            self.loop.note(named)

    def scan(self):
        found = {}
        for path in self.folder.rglob("*"):
            if not (name := path.relative_to(self.folder).as_posix()).startswith(".syncsearch"):
                each = path.lstat()
                is_directory = stat.S_ISDIR(each.st_mode)
                found[name] = each.st_ino if is_directory else (each.st_ino, each.st_ctime_ns, path.read_bytes())
        return found

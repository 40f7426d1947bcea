"""Two devices and an index server as real processes, with a user who keeps editing both folders."""

import contextlib
import os
import random
import socket
import subprocess

import syncsearch
from tests.support import command
from tests.support.devices import PASSPHRASE, Device

TOKEN = "a-token-for-this-test-alone"
WORDS = [f"w{number}x" for number in range(400)]


class Rig:
    def __init__(self, root, seed):
        self.root, self.random = root, random.Random(seed)
        self.running = {}
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.a, self.b = Device(root, "a"), Device(root, "b")
        self.owned = {}  # path -> bytes, for files that only one device edits
        self.contested = set()  # bytes that both devices wrote under one name
        self.written = set()

    def set_up(self, scheme):
        self.serve()
        storage = syncsearch.Storage(store=str(self.a.store), index=f"http://127.0.0.1:{self.port}", index_token=TOKEN)
        syncsearch.create(
            self.a.folder, storage, home=self.a.home, scheme=scheme, passphrase=PASSPHRASE, use_keyring=False
        )
        self.b.join(mirror=True).close()

    def serve(self):
        environment = command.environment(self.a, SYNCSEARCH_INDEX_TOKEN=TOKEN)
        arguments = "serve", self.root / "index", "--port", self.port
        server = self.running["serve"] = command.start(self.a, *arguments, env=environment, stderr=subprocess.PIPE)
        assert (said := server.stderr.readline()).startswith(b"Serving"), said

    def watch(self, device):
        daemon = self.running[device.name] = command.start(device, "watch", stderr=subprocess.PIPE)
        assert b"Watching" in daemon.stderr.readline()

    def kill(self, name):
        """Whether the process was still running."""
        process = self.running.pop(name)
        was_running = process.poll() is None
        process.kill()
        said = process.communicate()[1] or b""
        assert b"Traceback" not in said and b"unexpected" not in said and b"Error at" not in said, said
        assert was_running or process.returncode in (0, 1, 3, 5), said
        return was_running

    def edit(self, device, count):
        for _ in range(count):
            path = f"{device.name}/{self.random.randrange(4)}/{self.random.randrange(40)}.txt"
            place, luck = device.folder / path, self.random.random()
            place.parent.mkdir(parents=True, exist_ok=True)
            if path in self.owned and luck < 0.1:
                place.unlink()
                del self.owned[path]
            elif path in self.owned and luck < 0.2:
                target = f"{device.name}/{self.random.randrange(40)}.txt"
                os.replace(place, device.folder / target)
                self.owned[target] = self.owned.pop(path)
            else:
                self.owned[path] = self.save(place)
        contested = device.folder / f"contested-{self.random.randrange(len(self.contested) + 2)}.txt"
        with contextlib.suppress(FileExistsError):
            self.contested.add(self.save(contested, os.link))

    def save(self, place, install=os.replace):
        content = " ".join([f"u{len(self.written)}", *self.random.sample(WORDS, 120)]).encode()
        self.written.add(content)
        (self.root / "draft").write_bytes(content)
        try:
            install(self.root / "draft", place)
        finally:
            (self.root / "draft").unlink(missing_ok=True)
        return content

    def has_converged(self):
        try:
            files = self.a.tree()
            return (
                files == self.b.tree() and self.owned.items() <= files.items() and self.contested <= set(files.values())
            )
        except FileNotFoundError:
            return False

    def check(self, find):
        files = self.a.tree()
        assert self.has_converged()
        assert set(files.values()) <= self.written
        for word in WORDS[:4]:
            assert find(word) == {path for path, content in files.items() if word.encode() in content.split()}

    def close(self):
        for process in self.running.values():
            process.kill()
            process.communicate()
        self.a.close()
        self.b.close()

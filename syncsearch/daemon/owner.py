"""Owning a vault in this process.

A session talks either to the daemon's client or to an `Owner`, which take the same calls. An owner that is told to
`watch` becomes the daemon.
"""

import contextlib
import logging
import sys
import threading
from collections.abc import Callable
from typing import Any

from syncsearch.config.home import Home
from syncsearch.daemon.caretaker import Caretaker
from syncsearch.daemon.chores import Chores
from syncsearch.daemon.loop import SyncLoop
from syncsearch.errors import UsageError, from_os_error
from syncsearch.models import Event, EventKind
from syncsearch.operations.device import Device
from syncsearch.operations.home_lock import own
from syncsearch.operations.service import Service
from syncsearch.vault.unlocking import Secrets, unlock

# Python's default of 5 ms is paid after each I/O call of a search that runs beside a busy sync.
_SWITCH_INTERVAL = 0.0005

log = logging.getLogger("syncsearch")


class Owner:
    """Holds the home's lock and the unlocked vault, from its creation until `close` or the end of `watch`."""

    def __init__(self, home: Home, secrets: Secrets) -> None:
        config = home.read_config()
        with contextlib.ExitStack() as resources:
            resources.enter_context(own(home))
            device = Device(home, config, unlock(home, config, secrets))
            self.service = Service(device, SyncLoop(device))
            self._home_lock = resources.pop_all()
        self._closed = False
        self._closing = threading.RLock()

    def call(self, method: str, returns: Any, **parameters: Any) -> Any:
        """Makes one of the service's calls. `returns` is for the client, which has to decode the answer."""
        if self._closed:
            raise UsageError("This session is closed.", "Open another.")
        try:
            return self.service.perform(method, **parameters)
        except BrokenPipeError:
            raise  # the caller's own stream, as under `| head`
        except OSError as error:
            raise from_os_error(error) from error

    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]:
        """Calls back with each event, on a thread of its own. Returns the function that ends the subscription."""
        resources, cancelled = contextlib.ExitStack(), threading.Event()
        events = resources.enter_context(self.service.device.events.subscription())

        def listen() -> None:
            event = Event(EventKind.STATE)
            with resources:
                while event.kind != EventKind.STOPPED:
                    event = events.get()
                    if not cancelled.is_set():
                        callback(event)

        def cancel() -> None:
            cancelled.set()
            events.put(Event(EventKind.STOPPED))

        threading.Thread(target=listen, name="events", daemon=True).start()
        return cancel

    def watch(self, ready: Callable[[], None]) -> None:
        """Runs the daemon until it is stopped, and then closes the vault. Calls `ready` once it is listening."""
        from syncsearch.daemon.server import Server

        usual_interval = sys.getswitchinterval()
        with self._closing:
            self.service.is_daemon = True
            server, chores = Server(self.service), Chores(self.service.device, self.service.loop)
            caretaker = Caretaker(self.service.device, self.service.loop)
            try:
                sys.setswitchinterval(_SWITCH_INTERVAL)
                self.service.loop.start(watch=True)
                chores.start()
                caretaker.start()
                ready()
                if self.service.loop.paused:
                    log.warning("Syncing is still paused. `syncsearch resume` ends that.")
                # With a timeout, since a signal does not always interrupt a wait. On Windows it never does.
                while not self.service.device.stopping.wait(5 if sys.platform == "linux" else 1):
                    pass
            finally:
                self.stop()
                server.close()
                chores.join()
                caretaker.join()
                self._close(server.withdraw)
                sys.setswitchinterval(usual_interval)

    def stop(self) -> None:
        self.service.stop()

    def close(self) -> None:
        self.stop()
        self._close(lambda: None)

    def _close(self, before_unlocking: Callable[[], None]) -> None:
        """Closes the vault and frees the home for another process, unless that has been done."""
        with self._closing:
            if not self._closed:
                self._closed = True
                with self._home_lock:
                    self.service.close()
                    before_unlocking()

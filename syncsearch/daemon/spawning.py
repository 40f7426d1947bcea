"""Starting the daemon as a process of its own. Secrets go through a pipe, never an argument or a variable."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading

from syncsearch.config.home import Home
from syncsearch.daemon import protocol
from syncsearch.errors import SyncError, SyncSearchError
from syncsearch.system import launch

_SECRET_VARIABLES = (
    "SYNCSEARCH_PASSPHRASE",
    "SYNCSEARCH_NEW_PASSPHRASE",
    "SYNCSEARCH_RECOVERY_KEY",
    "SYNCSEARCH_INDEX_TOKEN",
)
_LARGEST_MESSAGE = 65536


def spawn(home: Home, passphrase: str | None, recovery_key: str | None) -> None:
    """Starts the daemon and returns when it is listening, or raises what kept it from starting."""
    request = {"home": str(home.directory), "passphrase": passphrase, "recovery_key": recovery_key}
    try:
        with open(home.log, "wb") as log:
            daemon = subprocess.Popen(
                launch.python_command(__name__),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=home.directory,
                env={name: value for name, value in os.environ.items() if name not in _SECRET_VARIABLES},
                start_new_session=True,
                creationflags=launch.CREATION_FLAGS,
            )
        # Something has to wait for the child, or it would stay as a zombie after its end.
        threading.Thread(target=daemon.wait, name="reaper", daemon=True).start()
        assert daemon.stdin and daemon.stdout
        with daemon.stdin:
            daemon.stdin.write(protocol.encode(request))
        with daemon.stdout:
            reply = protocol.receive(daemon.stdout, _LARGEST_MESSAGE)
    except (OSError, EOFError, ValueError):
        raise SyncError("The daemon did not start.", f"See {home.log}. `syncsearch watch` also shows why.") from None
    if "error" in reply:
        raise protocol.error_from(reply["error"])


def _tell_parent(message: dict[str, object]) -> None:
    """Sends the daemon's one reply. Then it closes that pipe, by pointing standard output at the log."""
    os.write(1, protocol.encode(message))
    os.dup2(2, 1)


def main() -> None:
    """Runs the daemon in the child process, for the home and with the secrets that `spawn` sends."""
    from syncsearch.daemon.owner import Owner
    from syncsearch.vault.unlocking import Secrets

    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(message)s")
    request = json.loads(sys.stdin.buffer.readline(_LARGEST_MESSAGE))
    try:
        owner = Owner(Home(request["home"]), Secrets(request["passphrase"], request["recovery_key"]))
        signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=owner.stop).start())
        owner.watch(lambda: _tell_parent({"result": None}))
    except SyncSearchError as error:
        _tell_parent({"error": protocol.describe_error(error)})
        sys.exit(error.exit_code)


if __name__ == "__main__":
    main()

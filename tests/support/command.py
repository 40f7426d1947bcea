"""The installed command, run as a person would."""

import json
import os
import subprocess
import sys

from tests.support.devices import PASSPHRASE

COMMAND = [sys.executable, "-m", "syncsearch"]


def environment(device, **more):
    return os.environ | {"SYNCSEARCH_HOME": str(device.home), "SYNCSEARCH_PASSPHRASE": PASSPHRASE} | more


def start(device, *arguments, **options):
    options = {"stdin": subprocess.DEVNULL, "env": environment(device)} | options
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **options)


def run(device, *arguments, exits=0, **variables):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=environment(device, **variables),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=240,
    )
    done.said = done.stderr.decode(errors="replace")
    assert "Traceback" not in done.said and done.returncode in ([exits] if isinstance(exits, int) else exits), done
    return done


def run_json(device, *arguments, **options):
    return json.loads(run(device, *arguments, "--json", **options).stdout)

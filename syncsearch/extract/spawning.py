"""Starts and kills the processes that read users' files, for extraction and for previews alike."""

import contextlib
import os
import signal
import subprocess
import sys

from syncsearch.system.launch import CREATION_FLAGS, python_command

_NICENESS = 10
_LOW_PRIORITY_FLAG: int = getattr(subprocess, "BELOW_NORMAL_PRIORITY_CLASS", 0)
_SECRET_VARIABLES = ("SYNCSEARCH_", "AWS_")


def start_worker(module: str, low_priority: bool = False) -> subprocess.Popen[bytes]:
    """Starts `module` with two unbuffered pipes and no secrets, as the leader of a process group of its own."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_SECRET_VARIABLES)}
    process = subprocess.Popen(
        python_command(module),
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,  # a library's warnings may quote the file
        env=environment | {"OPENBLAS_NUM_THREADS": "1"},  # or it takes memory for each core
        # Linux shares the processor between sessions first, so a priority counts only within one.
        start_new_session=not low_priority,
        process_group=0 if low_priority and sys.platform != "win32" else None,
        creationflags=CREATION_FLAGS | (_LOW_PRIORITY_FLAG if low_priority else 0),
    )
    if low_priority and sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, max(_NICENESS, os.nice(0)))
    return process


def kill_worker(process: subprocess.Popen[bytes]) -> None:
    """Kills a worker with the programs that it has started, which could otherwise hold its pipes open.

    Call it before waiting for the worker. After that, its number may belong to another process.
    """
    if sys.platform == "win32":
        process.kill()  # its job takes the children along
    elif process.returncode is None:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)

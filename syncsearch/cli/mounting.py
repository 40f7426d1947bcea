"""The `mount` command, which shows the vault as a drive."""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from pathlib import Path

import click

import syncsearch
from syncsearch.cli.output import say
from syncsearch.cli.session import PLACE, command, open_session


@command()
@click.argument("directory", type=PLACE, metavar="DIR")
@click.option("--at", metavar="TIME", help="The vault as it was then, such as 2026-01-31T18:30 or 3d.")
def mount(directory: Path, at: str | None) -> None:
    """Show the whole vault as a read-only drive, online-only files too."""
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    with open_session() as session, contextlib.nullcontext() if session.through_daemon else _serving(session):
        syncsearch.mount(session, directory, at=at, ready=lambda: say(f"Mounted at {directory}. Ctrl-C ends it."))
    say("Unmounted.")


@contextlib.contextmanager
def _serving(session: "syncsearch.Session") -> Iterator[None]:
    """Runs a paused daemon on a thread while the drive is mounted.

    Otherwise this process would own the vault and shut every other command out.
    """
    listening: Future[None] = Future()
    leaving = threading.Event()

    def serve() -> None:
        session.watch(ready=lambda: listening.set_result(None))
        if not leaving.is_set():  # `syncsearch stop` ended the daemon, so end the drive too
            os.kill(os.getpid(), signal.SIGTERM)

    session.pause()
    with ThreadPoolExecutor(1) as thread:
        try:
            finished, _ = wait([thread.submit(serve), listening], return_when=FIRST_COMPLETED)
            for future in finished:
                future.result()  # raises the error of a daemon that could not start
            say("No daemon was running, so this is one, and is paused. `syncsearch resume` makes it sync.")
            yield
        finally:
            leaving.set()
            session.stop()

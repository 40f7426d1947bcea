"""Fetching the corpus and the peers into the cache, with the machine's own package clients and their settings."""

import functools
import os
import shutil
import sys
from pathlib import Path

from benchmarks.processes import execute
from benchmarks.results import BenchmarkError

CACHE = Path(__file__).resolve().parent.parent / ".cache" / "bench"
SCRIPTS = Path(__file__).resolve().parent / "scripts"
CORPUS_PACKAGE = "linux-doc-6.1"

_PINS = Path(__file__).with_name("peers.txt")
_PEERS = CACHE / "peers"


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@functools.cache
def corpus() -> tuple[Path, str]:
    """The directory of text files, and the version of the package that they came from."""
    directory = CACHE / "corpus"
    directory.mkdir(parents=True, exist_ok=True)
    if not any(directory.glob("*.deb")):
        say(f"Downloading {CORPUS_PACKAGE}")
        try:
            execute(["apt-get", "download", CORPUS_PACKAGE], os.environ, cwd=directory)
        except (BenchmarkError, OSError) as error:
            raise BenchmarkError(
                f"No corpus: run `apt-get update`, or put Debian 12's {CORPUS_PACKAGE} package in {directory}. {error}"
            ) from None
    package = max(directory.glob("*.deb"))
    version = package.name.split("_")[1]
    if not (directory / version).is_dir():
        unpacked = directory / "unpacked"
        execute(["dpkg-deb", "-x", package, unpacked], os.environ)
        (unpacked / "usr/share/doc" / CORPUS_PACKAGE / "html/_sources").rename(directory / version)
        shutil.rmtree(unpacked)
    return directory / version, version


def peer_program(name: str) -> Path | None:
    """A program of the peers' own environment, if it could be installed."""
    _install_peers()
    program = _PEERS / "bin" / name
    return program if program.exists() else None


def peer_version(distribution: str) -> str | None:
    _install_peers()
    found = _PEERS.glob(f"lib/*/site-packages/{distribution.replace('-', '_')}-*.dist-info")
    return next((directory.stem.partition("-")[2] for directory in found), None)


@functools.cache
def _install_peers() -> None:
    stamp, pins = _PEERS / "installed.txt", _PINS.read_text()
    if stamp.exists() and stamp.read_text() == pins:
        return
    say("Installing the peers")
    wanted = [line for line in pins.splitlines() if line and not line.startswith("#")]
    steps = [[sys.executable, "-m", "venv", _PEERS]]
    # One at a time, so that a package with no wheel for this machine costs only its own rows.
    steps += [[_PEERS / "bin/python", "-m", "pip", "install", "--quiet", pin] for pin in wanted]
    complete = True
    for step in steps:
        try:
            execute(step, os.environ)
        except (BenchmarkError, OSError) as error:
            say(f"Could not set up {step[-1]}: {error}")
            complete = False
    if complete:
        stamp.write_text(pins)

"""Makes keys, ids, times and the order of requests follow from the simulation's seed, so that a failure repeats."""

import itertools
import os
import random
import time
from concurrent.futures import Future, ThreadPoolExecutor


def leave_nothing_to_chance(monkeypatch, seed):
    draw = random.Random(f"system {seed}")
    monkeypatch.setattr(os, "urandom", draw.randbytes)
    monkeypatch.setattr(random, "_urandom", draw.randbytes)  # from which `secrets` draws
    monkeypatch.setattr(random, "shuffle", draw.shuffle)

    # The clocks go on by a millisecond each time that one is read, however busy the machine is.
    ticks, now, uptime = itertools.count(), int(time.time()), int(time.monotonic())
    monkeypatch.setattr(time, "time", lambda: now + next(ticks) / 1000)
    monkeypatch.setattr(time, "monotonic", lambda: uptime + next(ticks) / 1000)

    monkeypatch.setattr(ThreadPoolExecutor, "submit", run_at_once)
    monkeypatch.setattr("syncsearch.vault.waiting._run_in_background", lambda task: task())


def run_at_once(executor, function, *args, **options):
    future = Future()
    try:
        future.set_result(function(*args, **options))
    except Exception as error:
        future.set_exception(error)
    return future

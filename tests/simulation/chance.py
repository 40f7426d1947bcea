"""Makes the vault's keys, ids and seeds follow from the simulation's seed, so that a failure repeats."""

import os
import random
import threading


def fix_randomness(monkeypatch, seed):
    """Replaces the system's randomness. Other threads draw from a stream of their own, since their timing varies."""
    own, others, thread = random.Random(f"own {seed}"), random.Random(f"others {seed}"), threading.get_ident()

    def urandom(size):
        return (own if threading.get_ident() == thread else others).randbytes(size)

    monkeypatch.setattr(os, "urandom", urandom)
    monkeypatch.setattr(random, "_urandom", urandom)  # from which `secrets` draws
    monkeypatch.setattr(random, "shuffle", random.Random(seed).shuffle)

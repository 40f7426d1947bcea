"""What `.stignore` keeps out, with Syncthing as the judge."""

import os
import random
import re

import pytest

from syncsearch.sync.disk.ignore import Ignore
from syncsearch.sync.hosts.syncthing.host import Syncthing
from syncsearch.sync.hosts.syncthing.stignore import StIgnore
from tests.integration.syncthing_devices import linked

pytestmark = pytest.mark.integration

# Only ASCII: Syncthing's matcher takes bytes for characters in places, and then ignores less than its manual says.
NAMES = ["a", "b", "ab", "aba", "a.c", "B"]
PARTS = [*NAMES, *NAMES, "**", "**", "**", "*", "*.c", "a*", "a**", "**b", "?", "[ab]", "{a,b}", "a**a"]


def random_pattern(dice):
    start = dice.choice(["", "", "", "!", "(?i)", "(?d)"]) + dice.choice(["", "/"])
    return start + "/".join(dice.choices(PARTS, k=dice.choice([1, 2, 3, 3]))) + dice.choice(["", "", "", "/"])


def random_files(dice, prefix="", depth=3):
    for name in dice.sample(NAMES, 4):
        if depth and dice.random() < 0.5:
            yield from random_files(dice, f"{prefix}{name}/", depth - 1)
        else:
            yield prefix + name


def synced_among(syncthing, files):
    with Syncthing(syncthing.folder, {"home": str(syncthing.home)})._connected() as api:
        return {path for path, file in api.files(files).items() if not file.local.invalid}


def test_random_patterns_keep_out_what_they_keep_out_of_syncthing(tmp_path):
    dice = random.Random(int(os.environ.get("PATTERN_SEED", "1")))
    files = set(random_files(dice))
    with linked(tmp_path / "folder") as (syncthing,):
        for path in files:
            (syncthing.folder / path).parent.mkdir(parents=True, exist_ok=True)
            (syncthing.folder / path).touch()
        for number in range(int(os.environ.get("PATTERN_ROUNDS", "60"))):
            text = "\n".join(random_pattern(dice) for _ in range(dice.randint(1, 4)))
            (syncthing.folder / ".stignore").write_text(text, "utf-8")
            os.utime(syncthing.folder / ".stignore", (number, number))  # Syncthing rereads it only if its time differs
            syncthing.scan()
            synced = synced_among(syncthing, files)
            ignore = Ignore([], StIgnore(syncthing.folder).patterns())
            stored = {path for path in files if not ignore.covers(path, False)}
            assert stored <= synced, text
            # Where the two ends of a `**` overlap on a directory, Syncthing keeps the files that it knew there before.
            assert stored == synced or re.search(r"\w/?\*\*/?\w", text), text

"""What a folder holds, found by reading it. Nothing here shares code with the product."""

import filecmp
import os
import random
import re
import time
import unicodedata
from collections import defaultdict
from pathlib import Path

from benchmarks.results import require

Scan = dict[str, list[str]]
"""Each ASCII word, and the paths of the files that have it in their content or name."""

_ASCII_WORD = re.compile(r"[a-z0-9]+")
# Chinese, Japanese and Korean characters end a Latin word without a space.
_ANY_WORD = re.compile(r"[^\W_\u2e80-\ud7ff]+")
# These have no decomposition, but are searched for without their stroke.
_PLAIN_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "æ": "ae", "œ": "oe"})
# Sync tools read a file twice if it has only just changed.
_SETTLING_SECONDS = 2.5


def files_in(folder: Path) -> list[str]:
    """Without the hidden ones, such as the marker that SyncSearch leaves."""
    return sorted(
        os.path.join(directory, name).removeprefix(f"{folder}/")
        for directory, _, names in os.walk(folder)
        for name in names
        if not name.startswith(".") and "/." not in directory.removeprefix(str(folder))
    )


def bytes_in(directory: Path) -> int:
    return sum((directory / path).stat().st_size for path in files_in(directory))


def write(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content)


def settle() -> None:
    os.sync()
    time.sleep(_SETTLING_SECONDS)


def words_of(text: str) -> set[str]:
    if text.isascii():
        return set(_ASCII_WORD.findall(text.lower()))
    lowered = (word.casefold().translate(_PLAIN_LETTERS) for word in set(_ANY_WORD.findall(text)))
    decomposed = (unicodedata.normalize("NFKD", word) for word in lowered)
    bare = ("".join(letter for letter in word if not unicodedata.combining(letter)) for word in decomposed)
    return {word for word in bare if _ASCII_WORD.fullmatch(word)}


def scan(folder: Path) -> Scan:
    found = defaultdict(list)
    for path in files_in(folder):
        file = folder / path
        for word in words_of(f"{file.name} {file.read_text('utf-8', 'replace')}"):
            found[word].append(path)
    return dict(found)


def commonest_first(found: Scan, least_files: int) -> list[str]:
    """Words that someone might type: letters only, and neither very short nor very long."""
    words = [word for word, paths in found.items() if len(paths) >= least_files and word.isalpha()]
    return sorted((word for word in words if 3 <= len(word) <= 20), key=lambda word: (-len(found[word]), word))


def words_to_check(found: Scan) -> list[str]:
    """Fifty, from the commonest word to those in two files, evenly spread over the logarithm of their rank."""
    ranked = commonest_first(found, 2)
    return list(dict.fromkeys(ranked[round(len(ranked) ** (step / 49)) - 1] for step in range(50)))


def sample(items: list[str], most: int) -> list[str]:
    return random.Random(0).sample(items, min(most, len(items)))


def require_same(original: Path, restored: Path, restorer: str) -> None:
    paths = files_in(original)
    require(files_in(restored) == paths, f"{restorer} restored other files than it was given.")
    for path in paths:
        require(filecmp.cmp(original / path, restored / path, shallow=False), f"{restorer} restored {path} wrongly.")

"""Folders made from the corpus. The same corpus always gives the same bytes."""

import math
import random
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from benchmarks import folders

_WORD = re.compile(rb"([A-Za-z0-9]+)")
_MEDIAN_NOTE_BYTES = 400
_LARGEST_NOTE_BYTES = 20_000


def copy_share(source: Path, target: Path, share: float) -> None:
    paths = folders.files_in(source)
    for path in sorted(folders.sample(paths, max(30, round(len(paths) * share)))):
        folders.write(target / path, (source / path).read_bytes())


def write_notes(source: Path, target: Path, count: int) -> None:
    """Small files, 500 to a directory: passages of the corpus's ASCII files, with log-normal sizes."""
    contents = ((source / path).read_bytes() for path in folders.files_in(source))
    text = b" ".join(content for content in contents if content.isascii())
    chance = random.Random(1)
    for number in range(count):
        size = min(round(_MEDIAN_NOTE_BYTES * chance.lognormvariate(0, 1)), _LARGEST_NOTE_BYTES)
        start = text.index(b" ", chance.randrange(len(text) - 2 * _LARGEST_NOTE_BYTES))
        passage = text[start + 1 : text.index(b" ", start + size + 1)]
        folders.write(target / f"{number // 500:03}" / f"{number:06}.txt", passage + b"\n")


class Growth(NamedTuple):
    exponent: float
    words: int


def write_grown_copies(source: Path, target: Path, copies: int) -> Growth:
    """Heaps' law gives k copies k^β times the vocabulary, so each copy respells that many more of the rarest words."""
    chance = random.Random(2)
    paths = folders.sample(folders.files_in(source), 2**62)
    files_with: Counter[bytes] = Counter()
    curve, length = [], 0
    for path in paths:
        words = _WORD.findall((source / path).read_bytes().lower())
        files_with.update(set(words))
        length += len(words)
        curve.append((length, len(files_with)))
    early_length, early_words = next(point for point in curve if point[0] >= length / copies)
    exponent = math.log(len(files_with) / early_words) / math.log(length / early_length)

    vocabulary, respelled = sorted(files_with), [set[bytes]()]
    for copy in range(1, copies):
        rarest_first = sorted(vocabulary, key=lambda word: (files_with[word], chance.random()))
        respelled.append(set(rarest_first[: round(len(vocabulary) * ((copy + 1) ** exponent - copy**exponent))]))
    ever_respelled = set().union(*respelled)
    for path in paths:
        pieces = _WORD.split((source / path).read_bytes())
        rare = [(place, word) for place, piece in enumerate(pieces) if (word := piece.lower()) in ever_respelled]
        for copy, chosen in enumerate(respelled):
            changed = pieces.copy()
            for place, word in rare:
                if word in chosen:
                    changed[place] += b"q%c" % (ord("a") + copy)
            folders.write(target / str(copy) / path, b"".join(changed))
    return Growth(exponent, len(vocabulary))

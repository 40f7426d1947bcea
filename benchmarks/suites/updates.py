"""A million updates, and searches with 100,000 matches."""

import contextlib
import gc
import os
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks import internals
from benchmarks.internals import Document
from benchmarks.peers import Findex
from benchmarks.processes import timed
from benchmarks.product import SCHEMES, index_server
from benchmarks.results import Result, Target
from benchmarks.run import Run, Workspace

DOCUMENTS = 100_000
KEYWORDS = tuple(f"keyword{number}" for number in range(10))

_RATE_TARGETS = {"FASTIO": Target("at least", 3, True), "FAST": Target("at least", 1, True)}
_FIRST_TARGETS = {"FASTIO": Target("at most", 3, True)}
_REPEATED_TARGETS = {"FASTIO": Target("at most", 0.1, True)}


class Times(NamedTuple):
    add: float
    first: list[float]
    repeated: list[float]


def measure(run: Run, directory: Path, result: Result) -> None:
    ids = [internals.new_document_id() for _ in range(run.scaled(DOCUMENTS))]
    commits = internals.in_commits((document, KEYWORDS) for document in ids)
    findex = Findex.find(run, result)
    gc.freeze()  # or the product would pay for collections that walk the workload
    runs: defaultdict[str, list[Times]] = defaultdict(list)
    for _ in range(run.repeats):
        for scheme, label in SCHEMES.items():
            runs[label].append(_time_product(run, directory, scheme, commits, served=False))
        if findex:
            with Workspace(directory) as place:
                runs["Findex"].append(Times(**findex.measure(commits, place)))
    for scheme, label in SCHEMES.items():
        runs[f"{label} over `serve`"].append(_time_product(run, directory, scheme, commits, served=True))

    pairs = len(ids) * len(KEYWORDS)
    rate = {label: pairs / median(times.add for times in each) for label, each in runs.items()}
    first = {label: 1000 * median(s for times in each for s in times.first) for label, each in runs.items()}
    repeated = {label: 1000 * median(s for times in each for s in times.repeated) for label, each in runs.items()}
    for name, values, unit, targets in (
        ("Updates", rate, "pairs/s", _RATE_TARGETS),
        ("First search", first, "ms", _FIRST_TARGETS),
        ("Repeated search", repeated, "ms", _REPEATED_TARGETS),
    ):
        for label, value in values.items():
            if label != "Findex":
                result.add(f"{name}, {label}", value, unit, targets.get(label), "Findex", values.get("Findex"))
    result.notes += [
        f"{len(ids):,} random ids, each with the same {len(KEYWORDS)} keywords: {pairs:,} pairs. Medians of "
        f"{run.repeats} runs; one run over `serve`, on loopback. Each run searches every keyword twice (FAST: three "
        "of them), and every result is compared with the ids added.",
        internals.PATH_NOTE,
        "A search includes catching up with the log, FASTIO's durable search commit, and verification.",
        "Findex, on SQLite, gets the same pairs in the same batches. It has no forward privacy, and no log.",
    ]


def _time_product(run: Run, directory: Path, scheme: str, commits: list[list[Document]], *, served: bool) -> Times:
    expected = {document for commit in commits for document, _ in commit}
    keywords = KEYWORDS[:3] if scheme == "fast" else KEYWORDS
    with contextlib.ExitStack() as stack:
        place = stack.enter_context(Workspace(directory))
        url = stack.enter_context(index_server(place / "served", run.environment)) if served else ""
        vault = stack.enter_context(internals.pair_vault(place, scheme, url))
        os.sync()
        seconds, _ = timed(vault.add, commits)
        return Times(seconds, *([vault.search(keyword, expected).whole for keyword in keywords] for _ in range(2)))

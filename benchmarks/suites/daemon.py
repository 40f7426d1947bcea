"""Searching 100,000 files through the daemon."""

import secrets
import time
from pathlib import Path
from statistics import median

from benchmarks import folders, many_files
from benchmarks.many_files import ManyFiles
from benchmarks.processes import timed, wait_for
from benchmarks.product import PAGE, require_page
from benchmarks.results import Result, Target, p95, require
from benchmarks.run import Run
from syncsearch import Session


def measure(run: Run, directory: Path, result: Result) -> None:
    run.corpus(result)
    vault = run.shared(many_files.build)
    with vault.device.daemon() as session:
        session.sync()  # waits out the scan that a daemon starts with
        wait_for(lambda: session.status().state == "idle", "the daemon to be idle")
        for kind, words in (("Ordinary word", vault.ordinary_words), ("Common word", vault.common_words)):
            for turn in ("first time", "repeated"):
                _add_latency(result, f"{kind}, {turn}", [_search(session, word, vault.scan) for word in words], 50)
        _add_latency(result, "During the first sync", vault.searches_during_build, 500)
        _add_latency(result, "Completion", _completions(session, vault), 10)
        for turn in ("first time", "repeated"):
            seconds = median(vault.device.search_command(word, vault.scan) for word in vault.command_words)
            result.add(f"`syncsearch search`, {turn}, median", seconds, "s", Target("under", 0.2))
        saves = [_save_until_found(session, vault.device.folder) for _ in range(run.scaled(10, 3))]
    result.add(f"Save to searchable, median of {len(saves)}", median(saves), "s")
    result.add("Save to searchable, slowest", max(saves), "s", Target("under", 2))
    result.add("First sync by the daemon, while searched", vault.build_seconds, "s")

    def spread(words: list[str]) -> str:
        counts = [len(vault.scan[word]) for word in words]
        return f"{min(counts):,} to {max(counts):,} files, median {median(counts):,.0f}"

    result.notes += [
        vault.description,
        f"Each search asks for {PAGE} hits with snippets. Its total and hits are checked against a plain scan.",
        f"Common words are the {len(vault.common_words)} commonest ({spread(vault.common_words)}). Ordinary words are "
        f"{len(vault.ordinary_words)} drawn evenly from all others that fill a page ({spread(vault.ordinary_words)}). "
        f"The command gets {len(vault.command_words)} more of those.",
        f"The first sync met {len(vault.searches_during_build)} searches for the remaining words, commonest first, "
        "each after a short pause and a call of `status`. Their hits are checked, but their totals cannot be.",
        "Completion is asked for the first one to four letters of each ordinary word.",
    ]


def _add_latency(result: Result, name: str, seconds: list[float], milliseconds: float) -> None:
    result.add(f"{name}, median", 1000 * median(seconds), "ms")
    result.add(f"{name}, p95", 1000 * p95(seconds), "ms", Target("under", milliseconds))


def _search(session: Session, word: str, scan: folders.Scan) -> float:
    seconds, found = timed(session.search, word, limit=PAGE)
    require_page(word, found.total, [hit.path for hit in found.hits], scan)
    # Every file has "txt" in its name, and need not have it in its text.
    with_word = (word in hit.snippet.lower() or word in hit.path for hit in found.hits)
    require(all(with_word), f"A snippet for {word!r} lacks the word.")
    return seconds


def _completions(session: Session, vault: ManyFiles) -> list[float]:
    times = []
    for word in vault.ordinary_words:
        for start in (word[:length] for length in range(1, min(len(word), 5))):
            seconds, offered = timed(session.complete, start)
            fits = all(each.startswith(start) for each in offered)
            require(fits and any(each in vault.scan for each in offered), f"{start!r} was completed as {offered}.")
            times.append(seconds)
    return times


def _save_until_found(session: Session, folder: Path) -> float:
    word, path = f"saved{secrets.token_hex(8)}", f"saved-{secrets.token_hex(4)}.txt"
    started = time.perf_counter()
    (folder / path).write_text(f"A small note with the word {word} in it.\n")
    hits = wait_for(lambda: session.search(word).hits, "a saved file to be found", pause=0.05)
    seconds = time.perf_counter() - started
    require([hit.path for hit in hits] == [path], "A new word found the wrong file.")
    return seconds

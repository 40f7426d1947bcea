"""S3 and an index server, each 50 ms away."""

import functools
import shutil
from collections.abc import Callable
from pathlib import Path
from statistics import median

from benchmarks import folders, network
from benchmarks.network import Proxy
from benchmarks.peers import pinned_peer
from benchmarks.processes import timed, wait_for
from benchmarks.product import PAGE, Device, index_server, require_page
from benchmarks.results import Result, Target, require
from benchmarks.run import Run
from syncsearch import Session

DELAY = 0.05
_WORDS = 5


def measure(run: Run, directory: Path, result: Result) -> None:
    if not (moto := pinned_peer(result, "moto", "moto_server")):
        return
    folder, scan = shutil.copytree(run.corpus(result), directory / "folder"), run.corpus_scan
    words = folders.sample(folders.commonest_first(scan, run.scaled(PAGE, 3)), 3 * _WORDS + 1)
    with (
        network.s3_server(moto, run.environment) as s3_url,
        index_server(directory / "served", run.environment) as index_url,
        network.proxy(s3_url, DELAY) as store,
        network.proxy(index_url, DELAY) as index,
    ):
        device = Device(directory, folder, {**run.environment, "AWS_ENDPOINT_URL": store.url})
        device.init(store=network.STORE, index=index.url)
        folders.settle()
        result.add("`init`, S3 requests", len(store.take()), "requests")
        index.take()
        result.add("First sync, time", device.sync().seconds, "s")
        result.add("First sync, S3 requests", len(store.take()), "requests", Target("under", 100))
        result.add("First sync, index requests", len(index.take()), "requests")

        measure_searches = functools.partial(_measure_searches, result, (store, index))
        limit = Target("at most", 4)
        with device.daemon() as session:
            session.sync()
            wait_for(lambda: session.status().state == "idle", "the daemon to be idle")
            session.pause()  # or its polling would be counted as part of a search
            search = functools.partial(_search, session, scan)
            search(words.pop(), snippets=True)
            measure_searches("Warm daemon", words[0::3], functools.partial(search, snippets=False), limit)
            measure_searches("Warm daemon with snippets", words[1::3], functools.partial(search, snippets=True), None)
        measure_searches("Cold command", words[2::3], lambda w: device.search_command(w, scan, "--no-snippets"), limit)

        store.delay = 0
        device.check_restore()
    result.notes += [
        f"moto and `syncsearch serve` are each behind a loopback proxy that adds {1000 * DELAY:.0f} ms to a request. "
        "Bandwidth is not limited, there are no TLS handshakes, and both servers share the machine with the client.",
        "Round trips are the longest chain of requests, to either server, of which each began after the one before "
        f"was answered. They are the most, and times the median, for {_WORDS} words. Searches end at the hit list, "
        "unless they say with snippets.",
        "The warm daemon has answered one search, and its background polling is paused. The cold command starts "
        "with no daemon, and its time includes start-up and unlocking.",
        "Checked: every search against a plain scan, and every restored byte.",
    ]


def _search(session: Session, scan: folders.Scan, word: str, *, snippets: bool) -> float:
    seconds, found = timed(session.search, word, snippets=snippets)
    require_page(word, found.total, [hit.path for hit in found.hits], scan)
    return seconds


def _measure_searches(
    result: Result,
    proxies: tuple[Proxy, Proxy],
    name: str,
    words: list[str],
    search: Callable[[str], float],
    target: Target | None,
) -> None:
    for turn in ("first time", "repeated"):
        times, round_trips = [], []
        for word in words:
            for proxy in proxies:
                proxy.take()
            times.append(search(word))
            round_trips.append(network.sequential_round_trips(each for proxy in proxies for each in proxy.take()))
        require(all(round_trips), "A search passed neither proxy.")
        result.add(f"{name}, {turn}", max(round_trips), "round trips", target)
        result.add(f"{name}, {turn}, time", 1000 * median(times), "ms")

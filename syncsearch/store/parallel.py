"""Several transfers at once, in bounded memory."""

import contextvars
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

# The threads are shared, since starting them would take longer than the reads for a page of snippets. A function that
# runs on them must therefore not call `in_parallel` itself.
_threads = ThreadPoolExecutor(32, thread_name_prefix="transfer")


def in_parallel(function: Callable[[Item], Outcome], items: Iterable[Item], workers: int = 8) -> Iterator[Outcome]:
    """Yields `function` of each item, in order, working on threads at most `workers` items ahead of the caller.

    An error is raised in its item's turn.
    """
    running: deque[Future[Outcome]] = deque()
    try:
        for item in items:
            running.append(_threads.submit(contextvars.copy_context().run, function, item))
            if len(running) >= workers:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()

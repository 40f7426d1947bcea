"""Extracts text in worker processes, so that no file can crash, hang or bloat the program that syncs it."""

import math
import os
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple
from weakref import WeakSet

from syncsearch.errors import CancelledError, SyncError
from syncsearch.extract.ocr.pictures import Task
from syncsearch.extract.pipe import Request, Setup
from syncsearch.extract.process import WorkerProcess
from syncsearch.extract.reading import EXIT_OUT_OF_MEMORY, MIB, OUT_OF_MEMORY, Extraction, Limits

__all__ = ["Extraction", "ExtractorPool", "Limits"]

FAILED_EXTRACTOR = "failed/1"
TOO_SLOW = "Reading it takes longer than is allowed."

_MAX_DEFAULT_WORKERS = 8
# Files travel in batches: each exchange with a worker costs this process a wait for the GIL.
_BATCH_FILES = 64
_BATCH_BYTES = MIB


class _Job(NamedTuple):
    name: str
    source: bytes | str  # the content, or a path
    task: Task | None
    seconds: float | None
    future: Future[Extraction]
    is_retry: bool = False

    @property
    def goes_alone(self) -> bool:
        """Whether it gets a batch to itself: it is on disk, is for OCR, or is suspected of a crash."""
        return isinstance(self.source, str) or bool(self.task and self.task.kind) or self.is_retry


class ExtractorPool:
    """Runs files through worker processes, which start when needed and end when idle.

    Any thread may use it. Each worker has a thread here that starts it, feeds it and ends it.
    """

    def __init__(
        self,
        workers: int | None = None,
        limits: Limits | None = None,
        idle_seconds: float = 30,
        *,
        low_priority: bool = False,
    ) -> None:
        self._low_priority = low_priority
        self._size = max(1, workers or min(os.cpu_count() or 1, _MAX_DEFAULT_WORKERS))
        self._setup = Setup(limits or Limits(), model_directories=())
        self._idle_seconds = idle_seconds
        self._changed = threading.Condition()
        self._jobs: deque[_Job] = deque()
        self._threads: set[threading.Thread] = set()
        self._threads_to_join: WeakSet[threading.Thread] = WeakSet()  # also those that are on their way out
        self._workers: set[WorkerProcess] = set()
        self._idle_threads = 0
        self._closed = False

    def submit(
        self, name: str, source: bytes | Path, task: Task | None = None, *, seconds: float | None = None
    ) -> Future[Extraction]:
        """Queues a file, given as its content or its path, and returns the future of its extraction.

        `seconds` gives this file less time in the worker than the pool's limits would. The future fails only with
        SyncError: no worker could be started, or the pool was closed.
        """
        path_or_content = os.path.abspath(source) if isinstance(source, Path) else bytes(source)
        job = _Job(name, path_or_content, task, seconds, Future())
        with self._changed:
            if self._closed:
                raise CancelledError()
            directories = self._setup.model_directories
            if task and task.models and task.models not in directories:
                self._setup = self._setup._replace(model_directories=(*directories, task.models))
            if len(self._jobs) >= self._idle_threads and len(self._threads) < self._size:
                self._add_thread()
            self._jobs.append(job)
            self._changed.notify()
        return job.future

    def close(self) -> None:
        """Ends the workers at once. Unfinished futures fail with CancelledError."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
            threads = set(self._threads_to_join) - {threading.current_thread()}
            for worker in self._workers:
                worker.kill()
        for thread in threads:
            thread.join()

    def _add_thread(self) -> None:
        """Starts another worker's thread. Failing to is an error only if there is no other."""
        thread = threading.Thread(target=self._run_thread, name="extractor", daemon=True)
        try:
            thread.start()
        except RuntimeError as error:
            if not self._threads:
                raise _cannot_start(str(error)) from error
        else:
            self._threads.add(thread)
            self._threads_to_join.add(thread)

    def _run_thread(self) -> None:
        """Feeds one worker until there is no more to do, and replaces it whenever it dies."""
        worker = None
        failure: SyncError = CancelledError()
        try:
            while self._wait_for_jobs():
                worker = worker or self._start_worker()
                batch = self._take_batch(worker)
                if batch is None:
                    self._end_worker(worker)
                if batch is None or not self._run_batch(worker, batch):
                    worker = None
        except Exception as error:
            failure = _cannot_start(str(error))
        finally:
            self._retire_thread(failure)
            if worker:
                self._end_worker(worker)

    def _wait_for_jobs(self) -> bool:
        """Returns True when there are jobs, or False when the pool closes or has been idle for long enough."""
        with self._changed:
            self._idle_threads += 1
            self._changed.wait_for(lambda: self._jobs or self._closed, self._idle_seconds)
            self._idle_threads -= 1
            if not self._jobs:
                # Under the same lock, so that the next `submit` knows to start another thread.
                self._threads.discard(threading.current_thread())
            return bool(self._jobs) and not self._closed

    def _retire_thread(self, failure: SyncError) -> None:
        """Takes this thread out of the pool. The last one to go fails the jobs that nobody else would run."""
        with self._changed:
            self._threads.discard(threading.current_thread())
            stranded = [] if self._threads else [self._jobs.popleft() for _ in range(len(self._jobs))]
        for job in filter(_claim, stranded):
            job.future.set_exception(CancelledError() if self._closed else failure)

    def _start_worker(self) -> WorkerProcess:
        worker = WorkerProcess(self._setup, self._low_priority)
        with self._changed:
            self._workers.add(worker)
            if self._closed:
                worker.kill()
        try:
            worker.wait_until_ready()
        except (OSError, EOFError):
            self._end_worker(worker)
            raise EOFError("it ended at once") from None
        return worker

    def _end_worker(self, worker: WorkerProcess) -> int:
        with self._changed:
            self._workers.discard(worker)
        return worker.end()

    def _take_batch(self, worker: WorkerProcess) -> list[_Job] | None:
        """Takes this worker's share of the queue, up to a batch.

        Returns None if the worker must be replaced, because it was confined before a job named a directory of models.
        """
        batch: list[_Job] = []
        size = 0
        with self._changed:
            if worker.setup != self._setup:
                return None
            share = min(_BATCH_FILES, math.ceil(len(self._jobs) / self._size))
            while len(batch) < share:
                job = self._jobs[0]
                size += len(job.source)
                if batch and (size > _BATCH_BYTES or job.goes_alone or batch[0].goes_alone):
                    break
                batch.append(self._jobs.popleft())
        return list(filter(_claim, batch))

    def _run_batch(self, worker: WorkerProcess, batch: list[_Job]) -> bool:
        """Has the worker read a batch, and returns whether it is still usable.

        If the worker dies, the file that it was on gets one more try in a fresh worker, unless it ran out of time. The
        rest of the batch goes back into the queue.
        """
        unanswered = deque(batch)
        try:
            for extraction in _results(worker, batch):
                unanswered.popleft().future.set_result(extraction)
        except (OSError, EOFError, MemoryError):
            exit_code = self._end_worker(worker)
            suspect = unanswered.popleft()
            if self._closed or not (worker.timed_out or suspect.is_retry):
                # The worker may have been killed from outside, or worn out by earlier files. Try a fresh one.
                unanswered.appendleft(suspect._replace(is_retry=True))
            else:
                suspect.future.set_result(
                    Extraction(b"", b"", FAILED_EXTRACTOR, _failure_reason(worker.timed_out, exit_code))
                )
            with self._changed:
                self._jobs.extendleft(reversed(unanswered))
                self._changed.notify_all()
            return False
        return True


def _results(worker: WorkerProcess, batch: list[_Job]) -> Iterator[Extraction]:
    """Yields the worker's result for each job. A batch is either one file on disk, or contents in memory."""
    requests = [
        Request(job.name, len(job.source), job.source, job.task) for job in batch if isinstance(job.source, bytes)
    ]
    if requests:
        worker.send(requests)
        for job, request in zip(batch, requests, strict=True):
            yield worker.receive(request, job.seconds)
    else:
        for job in batch:
            yield worker.read_from_disk(job.name, str(job.source), job.task, job.seconds)


def _cannot_start(reason: str) -> SyncError:
    advice = "Close other programs to free memory, or install SyncSearch again."
    return SyncError(f"The process that reads documents could not be started: {reason}.", advice)


def _claim(job: _Job) -> bool:
    """Marks the job as running. Returns False if the caller has cancelled it."""
    return job.future.running() or job.future.set_running_or_notify_cancel()


def _failure_reason(timed_out: bool, exit_code: int) -> str:
    if timed_out:
        return TOO_SLOW
    return OUT_OF_MEMORY if exit_code == EXIT_OUT_OF_MEMORY else "The program that reads it crashed."

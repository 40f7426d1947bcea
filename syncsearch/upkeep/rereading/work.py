"""Working through the backlog: each file a step at a time in low-priority workers, and a commit every few seconds."""

import contextlib
import os
import random
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field

from syncsearch.errors import CancelledError
from syncsearch.extract.label import Kind
from syncsearch.extract.ocr.pictures import UNAVAILABLE, Task
from syncsearch.extract.pool import FAILED_EXTRACTOR, Extraction, ExtractorPool, Limits
from syncsearch.extract.reading import MIB
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, Progress, ProgressCallback
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.text.tokens import TOKENIZER
from syncsearch.upkeep.rereading.needs import Means, Need, Reader, Settings, candidates, need_of
from syncsearch.upkeep.rereading.results import Results
from syncsearch.upkeep.rereading.sources import SkippedError, Source, Sources
from syncsearch.vault.contents import ArchivedFilesError, DamagedFileError, ForgottenError
from syncsearch.vault.records import Version

# A step ends with the page in hand. Each parses the file anew, so a large file gets longer ones.
STEP_SECONDS, _STEP_SECONDS_PER_MIB, _LONGEST_STEP = 15.0, 0.1, 300
# Other programs may leave a low-priority worker little of the processor.
_LIMITS = Limits(seconds=1200)
_AHEAD_BYTES = 32 * MIB
_AHEAD_FILES = 128


@dataclass
class _Job:
    version: Version
    source: Source
    need: Need
    steps: int  # that the progress still counts for it
    recognised: str = ""
    reading: Future[Extraction] = field(default_factory=Future)


def reread(
    engine: Engine,
    settings: Settings,
    report: ProgressCallback,
    roots: Collection[str] = ("",),
    *,
    most_download: int | None,
    low_priority: bool = True,
) -> Outcome:
    """Needs no turn of its own: it changes nothing in the folder, and a text is committed only if it still fits.

    What was read before `report` cancels is kept. The caller has caught up.
    """
    means = Means.at_hand(settings)
    files = candidates(engine.vault, roots).values()
    due = [(file.version, need) for file in files if (need := need_of(file.reader, means)).steps]
    if not due:
        return Outcome()
    # Two devices that work at once should not both start with the same files.
    random.shuffle(due)
    due.sort(key=lambda each: (each[1].is_photo, not each[1].is_outdated))
    workers = min(4, (os.cpu_count() or 1) // 2) or 1
    with contextlib.closing(ExtractorPool(workers, _LIMITS, low_priority=low_priority)) as pool:
        return _Run(engine, settings, means, report, most_download, pool, workers).through(due)


class _Run:
    def __init__(
        self,
        engine: Engine,
        settings: Settings,
        means: Means,
        report: ProgressCallback,
        most_download: int | None,
        pool: ExtractorPool,
        workers: int,
    ) -> None:
        self._vault = engine.vault
        self._models = settings.models
        self._means = means
        self._report = report
        self._pool = pool
        self._workers = workers
        self._sources = Sources(engine, most_download, self._tick)
        self._results = Results(engine.vault)
        self._jobs: deque[_Job] = deque()
        self._problems: list[Problem] = []
        self._done = self._total = 0
        self._has_ocr = False

    def through(self, due: list[tuple[int, Need]]) -> Outcome:
        self._total = sum(need.steps for _, need in due)
        try:
            for version_id, need in due:
                self._begin(version_id, need.steps)
                while self._is_full():
                    self._advance()
            while self._jobs:
                self._advance()
        except CancelledError:
            self._results.commit()
            raise
        self._results.commit()
        self._tick()
        return Outcome([Change(ChangeAction.REREAD, path) for path in sorted(self._results.improved)], self._problems)

    def _tick(self) -> None:
        activity, unit = ("Reading scans and photos", "pages") if self._has_ocr else ("Reading files again", "files")
        self._report(Progress(activity, self._done, self._total, unit))

    def _is_full(self) -> bool:
        return (
            len(self._jobs) >= _AHEAD_FILES
            or sum(not job.need.is_outdated for job in self._jobs) >= self._workers
            or sum(len(job.source.content) for job in self._jobs if isinstance(job.source.content, bytes))
            > _AHEAD_BYTES
        )

    def _begin(self, version_id: int, steps: int) -> None:
        """Another device may have read or replaced the file since the list was made."""
        self._done += steps
        version = self._vault.catalog.version(version_id)
        if version and not version.superseded_by and (need := need_of(Reader.of(version), self._means)).steps:
            self._has_ocr |= not need.is_outdated
            self._done -= steps
            job = _Job(version, Source(b""), need, steps)
            with self._isolating(job):
                if need.label.text:
                    job.recognised = self._results.stored(version).text[-need.label.text :].decode(errors="replace")
                job.source = self._sources.open(version)
                self._submit(job)

    def _submit(self, job: _Job) -> None:
        kind: Kind | None = "scans" if job.need.scans else "photos" if job.need.photos else None
        seconds = min(STEP_SECONDS + _STEP_SECONDS_PER_MIB * job.version.content.size / MIB, _LONGEST_STEP)
        task = Task(str(job.need.label), job.recognised, kind, self._models, seconds)
        job.reading = self._pool.submit(paths.base_name(paths.from_bytes(job.version.path)), job.source.content, task)
        self._has_ocr |= bool(kind)
        self._jobs.append(job)

    def _advance(self) -> None:
        job = self._jobs.popleft()
        self._tick()
        while not wait([job.reading], timeout=0.2).done:
            self._tick()
            self._results.commit_if_due()
        with self._isolating(job):
            goes_on = self._take(job, job.reading.result())
            self._count(job, job.need.steps if goes_on else 0)
            if goes_on:
                self._submit(job)
        self._results.commit_if_due()

    def _take(self, job: _Job, extraction: Extraction) -> bool:
        """Returns whether the job goes on."""
        if extraction.extractor == UNAVAILABLE:
            if self._means.kinds:
                self._problems.append(Problem("", extraction.problem, ProblemKind.SKIPPED))
            self._means = Means(())
            return False
        self._sources.require_unchanged(job.version, job.source)
        if extraction.extractor == FAILED_EXTRACTOR:
            self._results.add_failure(job.version, job.need, extraction.problem)
            return False
        if not self._results.add(job.version, extraction):
            return False
        before, reader = job.need, Reader(Reader.of(job.version).suffix, extraction.extractor, TOKENIZER)
        job.need = need_of(reader, self._means)
        job.recognised = extraction.text[len(extraction.text) - job.need.label.text :].decode()
        return bool(job.need.steps) and not job.need.is_outdated and job.need != before

    def _count(self, job: _Job, steps_left: int) -> None:
        """A newer reader may find pages for OCR, which add to the total."""
        self._done += max(0, job.steps - steps_left)
        self._total += max(0, steps_left - job.steps)
        job.steps = steps_left

    @contextlib.contextmanager
    def _isolating(self, job: _Job) -> Iterator[None]:
        try:
            yield
        except (SkippedError, DamagedFileError, ArchivedFilesError) as error:
            self._count(job, 0)
            if not isinstance(error, ForgottenError):
                kind = ProblemKind.SKIPPED if isinstance(error, SkippedError) else ProblemKind.DAMAGED
                self._problems.append(Problem(paths.from_bytes(job.version.path), str(error), kind))

"""Working through the backlog: each file a step at a time in low-priority workers, and a commit every few seconds."""

import contextlib
import os
import random
from collections import deque
from collections.abc import Collection, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from syncsearch.errors import CancelledError
from syncsearch.extract.label import Kind, parse_label
from syncsearch.extract.ocr.pictures import UNAVAILABLE, Task
from syncsearch.extract.pool import FAILED_EXTRACTOR, Extraction, ExtractorPool, Limits
from syncsearch.extract.reading import MIB
from syncsearch.models import Change, ChangeAction, Outcome, Problem, ProblemKind, Progress, ProgressCallback
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.text.tokens import TOKENIZER
from syncsearch.upkeep.rereading.candidates import candidates, last_reading_of
from syncsearch.upkeep.rereading.needs import LastReading, Need, OcrSetup, Reason, Settings, need_of
from syncsearch.upkeep.rereading.results import Results, label_after_failure
from syncsearch.upkeep.rereading.sources import SkippedError, Source, Sources
from syncsearch.vault.contents import ArchivedFilesError, DamagedFileError, ForgottenError
from syncsearch.vault.records import Version

# A step of OCR ends with the page in hand. Each step parses the file anew, so a large file gets longer ones.
STEP_SECONDS, _STEP_SECONDS_PER_MIB, _LONGEST_STEP = 15.0, 0.1, 300
# Other programs may leave a low-priority worker little of the processor, so its limits are wider.
_OCR_LIMITS = Limits(seconds=1200)
_LOW_PRIORITY_FACTOR = 3
_MOST_WORKERS = 4
_AHEAD_BYTES = 32 * MIB
_AHEAD_FILES = 128


class _Due(NamedTuple):
    version: int
    need: Need


class _Workers(NamedTuple):
    pool: ExtractorPool
    size: int
    low_priority: bool


@dataclass
class _Job:
    """One file that is being read, perhaps in several steps."""

    version: Version  # as it was when the first step began
    last_reading: LastReading
    need: Need
    steps: int  # that the progress still counts for it
    source: Source = field(default_factory=lambda: Source(b""))
    recognised: str = ""  # the text that OCR has found so far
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
    """Reads the files at or below the roots that need it, and commits their texts. The caller has caught up.

    It can run beside a pass, since it changes nothing in the folder and commits a text only if that still fits. What
    was read before `report` cancels is kept.
    """
    ocr = OcrSetup.available(settings)
    files = candidates(engine.vault, roots).values()
    due = [_Due(file.version, need) for file in files if (need := need_of(file.last_reading, ocr)).steps]
    if not due:
        return Outcome()
    # Two devices that work at once should not both start with the same files.
    random.shuffle(due)
    # The quick readings go first.
    due.sort(key=lambda each: (each.need.is_photo, each.need.reason is Reason.OCR, each.need.reason is Reason.PENDING))
    size = min(_MOST_WORKERS, (os.cpu_count() or 1) // 2) or 1
    with contextlib.closing(ExtractorPool(size, _OCR_LIMITS, low_priority=low_priority)) as pool:
        return _Run(engine, settings, ocr, report, most_download, _Workers(pool, size, low_priority)).work_through(due)


class _Run:
    """One run through the backlog. It keeps a queue of jobs just long enough for the workers to stay busy."""

    def __init__(
        self,
        engine: Engine,
        settings: Settings,
        ocr: OcrSetup,
        report: ProgressCallback,
        most_download: int | None,
        workers: _Workers,
    ) -> None:
        self._vault = engine.vault
        self._models = settings.models
        self._ocr = ocr
        self._report = report
        self._workers = workers
        self._sources = Sources(engine, most_download, self._tick)
        self._results = Results(engine.vault)
        self._jobs: deque[_Job] = deque()
        self._problems: list[Problem] = []
        self._done = self._total = 0
        self._has_met_ocr = False

    def work_through(self, due: list[_Due]) -> Outcome:
        self._total = sum(need.steps for _, need in due)
        try:
            for version_id, need in due:
                self._begin(version_id, need.steps)
                while self._is_full():
                    self._finish_next_step()
            while self._jobs:
                self._finish_next_step()
        except CancelledError:
            self._results.commit()
            raise
        self._results.commit()
        self._tick()
        return Outcome([Change(ChangeAction.REREAD, path) for path in sorted(self._results.improved)], self._problems)

    def _tick(self) -> None:
        """Reports the progress, which also lets the caller cancel."""
        if self._has_met_ocr:
            self._report(Progress("Reading scans and photos", self._done, self._total, "pages"))
        else:
            self._report(Progress("Reading files again", self._done, self._total, "files"))

    def _is_full(self) -> bool:
        with_ocr = sum(job.need.reason is Reason.OCR for job in self._jobs)
        held = sum(len(job.source.content) for job in self._jobs if isinstance(job.source.content, bytes))
        return len(self._jobs) >= _AHEAD_FILES or with_ocr >= self._workers.size or held > _AHEAD_BYTES

    def _begin(self, version_id: int, steps: int) -> None:
        """Starts a file's job, unless another device has read or replaced the file since the list was made."""
        version = self._vault.catalog.version(version_id)
        if not version or version.superseded_by:
            self._done += steps
            return
        last = last_reading_of(self._vault, version)
        job = _Job(version, last, need_of(last, self._ocr), steps)
        if not job.need.steps:
            self._done += steps
            return
        self._has_met_ocr |= job.need.reason is Reason.OCR
        with self._isolating(job):
            if size := job.need.label.text:
                job.recognised = self._results.stored(version).text[-size:].decode(errors="replace")
            job.source = self._sources.open(version)
            self._submit(job)

    def _submit(self, job: _Job) -> None:
        """Gives the job's next step to a worker."""
        kind: Kind | None = None
        if job.need.reason is Reason.OCR:
            kind, self._has_met_ocr = "scans" if job.need.scans else "photos", True
        step_seconds = min(STEP_SECONDS + _STEP_SECONDS_PER_MIB * job.version.content.size / MIB, _LONGEST_STEP)
        task = Task(str(job.need.label), job.recognised, kind, self._models, step_seconds)
        name = paths.base_name(paths.from_bytes(job.version.path))
        job.reading = self._workers.pool.submit(name, job.source.content, task, seconds=self._time_limit(job))
        self._jobs.append(job)

    def _time_limit(self, job: _Job) -> float | None:
        """Returns the seconds for a file that is known to be slow, and None, the pool's wide limit, for any other."""
        if job.need.reason is not Reason.PENDING:
            return None
        seconds = Limits().seconds_for(job.version.content.size)
        return seconds * _LOW_PRIORITY_FACTOR if self._workers.low_priority else seconds

    def _finish_next_step(self) -> None:
        """Waits for the oldest job's step, and submits its next one if it has any."""
        job = self._jobs.popleft()
        self._tick()
        while not wait([job.reading], timeout=0.2).done:
            self._tick()
            self._results.commit_if_due()
        with self._isolating(job):
            goes_on = self._take_result(job, job.reading.result())
            self._count(job, job.need.steps if goes_on else 0)
            if goes_on:
                self._submit(job)
        self._results.commit_if_due()

    def _take_result(self, job: _Job, extraction: Extraction) -> bool:
        """Passes a step's result on to be committed, and returns whether the job has another step."""
        if extraction.extractor == UNAVAILABLE:  # OCR cannot start, so the rest of the run does without it
            if self._ocr.kinds:
                self._problems.append(Problem("", extraction.problem, ProblemKind.SKIPPED))
            self._ocr = OcrSetup()
            return False
        self._sources.require_unchanged(job.version, job.source)
        last, before = job.last_reading, job.need
        if extraction.extractor == FAILED_EXTRACTOR:
            label = last.label_for(label_after_failure(last, before))
            self._results.add_failure(job.version, before, label, extraction.problem)
            return False
        extraction = extraction._replace(extractor=str(last.label_for(parse_label(extraction.extractor))))
        if not self._results.add(job.version, before, extraction):
            return False
        job.need = need_of(last._replace(extractor=extraction.extractor, tokenizer=TOKENIZER), self._ocr)
        job.recognised = extraction.text[len(extraction.text) - job.need.label.text :].decode()
        return job.need.reason is Reason.OCR and job.need != before

    def _count(self, job: _Job, steps_left: int) -> None:
        """Updates the progress. A reading may find pictures for OCR, which add to the total."""
        self._done += max(0, job.steps - steps_left)
        self._total += max(0, steps_left - job.steps)
        job.steps = steps_left

    @contextlib.contextmanager
    def _isolating(self, job: _Job) -> Iterator[None]:
        """Turns what is wrong with one file into a problem, so that the others go on."""
        try:
            yield
        except (SkippedError, DamagedFileError, ArchivedFilesError) as error:
            self._count(job, 0)
            if not isinstance(error, ForgottenError):
                kind = ProblemKind.SKIPPED if isinstance(error, SkippedError) else ProblemKind.DAMAGED
                self._problems.append(Problem(paths.from_bytes(job.version.path), str(error), kind))

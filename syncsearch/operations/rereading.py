"""Reading files again on this device, with its settings, and asking before a large download."""

import time
from collections.abc import Sequence

from syncsearch.models import Backlog, Event, EventKind, Outcome, Progress, ProgressCallback
from syncsearch.operations.device import Device
from syncsearch.operations.events import Throttle
from syncsearch.upkeep import rereading

LARGEST_UNASKED_DOWNLOAD = 200 * 10**6


class _Pace:
    """Estimates the time that is left from the pace since the activity began."""

    def __init__(self) -> None:
        self._start: Progress | None = None
        self._started_at = 0.0

    def seconds_left(self, progress: Progress) -> float | None:
        if self._start is None or self._start.activity != progress.activity:
            self._start, self._started_at = progress, time.monotonic()
        done = progress.done - self._start.done
        if done <= 0:
            return None
        return (time.monotonic() - self._started_at) / done * (progress.total - progress.done)


def _settings(device: Device) -> rereading.Settings:
    return rereading.Settings(device.config.ocr, device.config.ocr_models)


def backlog(device: Device) -> Backlog:
    """Returns what waits to be read again. On a device that may not write, nothing does."""
    if device.vault.follows_only:
        return Backlog()
    waiting = rereading.backlog(device.engine, _settings(device))
    progress, seconds_left = device.rereading_progress or (None, None)
    return Backlog(
        scans=waiting.scans,
        photos=waiting.photos,
        without_ocr=waiting.scans_without_ocr + waiting.photos_without_ocr,
        outdated=waiting.outdated,
        download=waiting.download,
        waits_for_consent=waiting.download > LARGEST_UNASKED_DOWNLOAD,
        progress=progress,
        seconds_left=seconds_left,
    )


def reread(
    device: Device, roots: Sequence[str], download: bool, report: ProgressCallback, *, low_priority: bool = False
) -> Outcome:
    """Reads the files below the roots that need it. The caller has caught up, and need not have the device's turn.

    If the files that are not in the folder come to a large download, they are left out unless `download` is set.
    """
    if device.vault.follows_only:
        return Outcome()
    throttle, pace = Throttle(), _Pace()

    def publish(progress: Progress) -> None:
        report(progress)
        device.rereading_progress = progress, pace.seconds_left(progress)
        if throttle.admits(progress):
            device.events.emit(Event(EventKind.STATE))

    with device.rereading_turn():
        engine, settings = device.engine, _settings(device)
        is_large = rereading.backlog(engine, settings, roots).download > LARGEST_UNASKED_DOWNLOAD
        try:
            most = 0 if is_large and not download else None
            return rereading.reread(engine, settings, publish, roots, most_download=most, low_priority=low_priority)
        finally:
            if device.rereading_progress:
                device.rereading_progress = None
                device.events.emit(Event(EventKind.STATE))

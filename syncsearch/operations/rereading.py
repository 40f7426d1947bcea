"""Reading files again on this device, with OCR or a newer reader, and asking before a large download."""

import time
from collections.abc import Sequence

from syncsearch.models import Backlog, Event, EventKind, Outcome, Progress, ProgressCallback
from syncsearch.operations.device import Device
from syncsearch.operations.events import Throttle
from syncsearch.upkeep import rereading

LARGEST_UNASKED_DOWNLOAD = 200 * 10**6


def _settings(device: Device) -> rereading.Settings:
    return rereading.Settings(device.config.ocr, device.config.ocr_models)


def backlog(device: Device) -> Backlog:
    if not device.vault.replica.may_write:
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
    """The caller has caught up. This needs no turn, since it only reads the folder."""
    if not device.vault.replica.may_write:
        return Outcome()
    throttle = Throttle()
    started: dict[str, tuple[float, int]] = {}

    def publish(progress: Progress) -> None:
        report(progress)
        since, done_then = started.setdefault(progress.activity, (time.monotonic(), progress.done))
        done = progress.done - done_then
        left = (time.monotonic() - since) / done * (progress.total - progress.done) if done > 0 else None
        device.rereading_progress = progress, left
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

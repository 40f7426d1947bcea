"""The icon and the colour in which a concern is drawn. What the concerns are is the core's judgement alone."""

from typing import NamedTuple

from syncsearch import Concern, ConcernKind, Severity, Status


class Look(NamedTuple):
    glyph: str
    tone: str


ALL_IS_WELL = Look("done", "good")

_OF_SEVERITY = {
    Severity.DANGER: Look("warning", "danger"),
    Severity.WARNING: Look("warning", "warning"),
    Severity.BUSY: Look("syncing", "link"),
    Severity.ADVICE: Look("info", "link"),
    Severity.NOTE: Look("info", "muted"),
}
_OF_KIND = {
    ConcernKind.DAMAGED_VAULT: Look("damaged", "danger"),
    ConcernKind.DAMAGED_FILES: Look("damaged", "danger"),
    ConcernKind.OFFLINE: Look("offline", "warning"),
    ConcernKind.PAUSED: Look("paused", "muted"),
    ConcernKind.UNINDEXED: Look("search", "muted"),
}


def look_of(concern: Concern) -> Look:
    return _OF_KIND.get(concern.kind) or _OF_SEVERITY.get(concern.severity, _OF_SEVERITY[Severity.WARNING])


def look_of_headline(status: Status) -> Look:
    """Returns the look of the concern that the headline names, if it names one."""
    return next((look_of(each) for each in status.concerns if each.title == status.headline), ALL_IS_WELL)

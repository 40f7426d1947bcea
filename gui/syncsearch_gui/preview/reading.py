"""Asks the vault for what a preview shows."""

import threading
from datetime import datetime
from typing import NamedTuple

from syncsearch import CancelledError, Excerpt, Progress, Rendering, Session, UnreachableError

LARGEST_AUTOMATIC_DOWNLOAD = 5_000_000  # bytes. The user is asked before a preview downloads more

_PIXELS_WIDE = 1400


class Subject(NamedTuple):
    """The version of a file that a preview is about, and the query whose matches it marks."""

    path: str
    size: int
    changed: datetime
    query: str = ""
    best: bool = False
    version: str | None = None  # of one that is no longer current


class PreviewRequest(NamedTuple):
    """How the user wants to see the subject."""

    as_text: bool
    page: int | None = None
    may_download: bool = False


def read(
    session: Session, subject: Subject, request: PreviewRequest, unwanted: threading.Event
) -> tuple[Rendering, Excerpt]:
    """Returns the subject as a picture or table, or else as text.

    The other of the two is empty. It raises CancelledError soon after `unwanted` is set.
    """

    def check(_: Progress) -> None:
        if unwanted.is_set():
            raise CancelledError

    path, size, _, query, best, version = subject
    if version and size > LARGEST_AUTOMATIC_DOWNLOAD and not request.may_download:
        return Rendering(download=size), Excerpt()
    rendering, max_download = Rendering(), None if request.may_download else LARGEST_AUTOMATIC_DOWNLOAD
    if not request.as_text:
        try:
            rendering = session.render(
                path,
                query,
                best=best,
                version=version,
                page=request.page,
                width=_PIXELS_WIDE,
                max_download=max_download,
                progress=check,
            )
        except UnreachableError as error:
            rendering = Rendering(problem=error.cause)
    if rendering.kind:
        return rendering, Excerpt()
    return rendering, session.preview(path, query, best=best, version=version, progress=check)

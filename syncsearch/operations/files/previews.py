"""Showing a version without opening it. Its bytes stay in memory."""

import threading

from syncsearch.errors import UsageError
from syncsearch.extract.preview.render import render
from syncsearch.extract.preview.request import LARGEST_SIDE, Request, extension_of, kind_of
from syncsearch.models import Excerpt, ProgressCallback, Rendering
from syncsearch.models.progress import Meter
from syncsearch.operations.device import Device
from syncsearch.operations.files.local_files import LocalFiles
from syncsearch.search import snippets
from syncsearch.search.query import parse
from syncsearch.search.searcher import PREVIEW_CHARACTERS
from syncsearch.system import paths
from syncsearch.vault.records import Version

_LARGEST = 512 * 1024 * 1024
_TOO_LARGE = "It is too large for a preview."
_KEPT_SECONDS = 120
_MOST_WORDS = 50


class _Copies(LocalFiles):
    def bytes_of(self, version: Version) -> bytes | None:
        return next((data for _, data in self._contents([version])), None)


class Previews:
    """Thread-safe. The last download is kept for a while, so that turning a page does not repeat it."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._copies = _Copies(lambda: device.engine)
        self._kept: dict[bytes, bytes] = {}
        self._drawing = threading.BoundedSemaphore(2)

    def text(self, version: Version, query: str, best: bool, length: int | None, report: ProgressCallback) -> Excerpt:
        if not (version.superseded_by or length):
            return self._device.searcher.preview(query, version, best)
        # The store need not keep an earlier version's text, so the file is read again.
        if version.content.size > _LARGEST:
            raise UsageError(_TOO_LARGE, "Save a copy of it.")
        data = self._at_hand(version) or self._download(version, report)
        text = self._device.pool.submit(paths.base_name(paths.from_bytes(version.path)), data).result().text
        sought = snippets.sought_in(parse(query)) if query.strip() else []
        shown = snippets.preview(sought, text.decode(errors="replace"), length or PREVIEW_CHARACTERS)
        return Excerpt(shown.text, tuple(shown.marks))

    def render(
        self,
        version: Version,
        query: str,
        best: bool,
        page: int | None,
        width: int,
        max_download: int | None,
        report: ProgressCallback,
    ) -> Rendering:
        if not 0 < width <= LARGEST_SIDE or (page or 0) < 0:
            raise UsageError(f"A width is from 1 to {LARGEST_SIDE:,} pixels, and the first page is 0.")
        name, size = paths.from_bytes(version.path), version.content.size
        if not (kind := kind_of(name)):
            return Rendering()
        if size > _LARGEST:
            return Rendering(problem=_TOO_LARGE)
        if (data := self._at_hand(version)) is None:
            if max_download is not None and size > max_download:
                return Rendering(download=size)
            data = self._download(version, report)
        marked = self.text(version, query, best, None, report) if query.strip() and kind != "picture" else Excerpt()
        words = list(dict.fromkeys(marked.text[start:end] for start, end in marked.marks))[:_MOST_WORDS]
        with self._drawing:
            return render(data, Request(f"file.{extension_of(name)}", page, width, words))

    def _at_hand(self, version: Version) -> bytes | None:
        return self._kept.get(version.content.identity) or self._copies.bytes_of(version)

    def _download(self, version: Version, report: ProgressCallback) -> bytes:
        meter = Meter(report, "Downloading", version.content.size, "bytes")
        data = b"".join(meter.counting(self._device.vault.contents.stream(version)))
        self._kept.clear()
        self._kept = {version.content.identity: data}
        forgetting = threading.Timer(_KEPT_SECONDS, self._kept.clear)
        forgetting.daemon = True
        forgetting.start()
        return data

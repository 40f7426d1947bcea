"""Previews of a version, as text or as a drawn page. Its bytes stay in memory, and never reach the disk."""

import threading

from syncsearch.errors import UsageError
from syncsearch.extract.preview.render import render
from syncsearch.extract.preview.request import LARGEST_SIDE, Request, extension_of, kind_of
from syncsearch.models import Excerpt, ProgressCallback, Rendering
from syncsearch.models.progress import Meter
from syncsearch.operations.device import Device
from syncsearch.operations.files.local_files import LocalFiles
from syncsearch.search import snippets
from syncsearch.search.searcher import PREVIEW_CHARACTERS
from syncsearch.system import paths
from syncsearch.vault.records import Version

_LARGEST = 512 * 1024 * 1024
_TOO_LARGE = "It is too large for a preview."
_KEPT_SECONDS = 120
_MOST_WORDS = 50


class _Copies(LocalFiles):
    def bytes_of(self, version: Version) -> bytes | None:
        """Returns the version's bytes from the folder, or None if the file there is not that version."""
        return next((data for _, data in self._contents([version])), None)


class Previews:
    """Makes previews, on any thread. It keeps the last download for a while, so that turning a page is quick."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._copies = _Copies(lambda: device.engine)
        self._kept: dict[bytes, bytes] = {}  # the last download, by its identity
        self._drawing = threading.BoundedSemaphore(2)  # each drawing takes a worker process

    def text(self, version: Version, query: str, best: bool, length: int | None, report: ProgressCallback) -> Excerpt:
        """Returns up to `length` characters of the version's text, with the query's words marked."""
        if not (version.superseded_by or length):
            return self._device.searcher.preview(query, version, best)
        # The text is extracted again, since the store need not keep that of an earlier version.
        if version.content.size > _LARGEST:
            raise UsageError(_TOO_LARGE, "Save a copy of it.")
        data = self._at_hand(version) or self._download(version, report)
        name = paths.base_name(paths.from_bytes(version.path))
        text = self._device.pool.submit(name, data).result().text
        targets = self._device.searcher.targets(query, best)
        return snippets.preview(targets, text.decode(errors="replace"), length or PREVIEW_CHARACTERS)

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
        """Draws one page of the version, with the query's words marked.

        The rendering is empty for a kind of file that cannot be drawn. If a download of more than `max_download` bytes
        would be needed, it has only that download's size, so that the caller can ask the user first.
        """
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
        words = self._matching_words(version, query, best, report) if query.strip() and kind != "picture" else []
        with self._drawing:
            return render(data, Request(f"file.{extension_of(name)}", page, width, words))

    def _matching_words(self, version: Version, query: str, best: bool, report: ProgressCallback) -> list[str]:
        """Returns the distinct words of the text that match the query, as the text spells them."""
        excerpt = self.text(version, query, best, None, report)
        return list(dict.fromkeys(excerpt.text[start:end] for start, end in excerpt.marks))[:_MOST_WORDS]

    def _at_hand(self, version: Version) -> bytes | None:
        """Returns the version's bytes if that takes no download."""
        return self._kept.get(version.content.identity) or self._copies.bytes_of(version)

    def _download(self, version: Version, report: ProgressCallback) -> bytes:
        meter = Meter(report, "Downloading", version.content.size, "bytes")
        data = b"".join(meter.counting(self._device.vault.contents.stream(version)))
        # Each download gets a dictionary of its own, so that an earlier download's timer cannot drop a later one.
        self._kept.clear()
        self._kept = {version.content.identity: data}
        forgetting = threading.Timer(_KEPT_SECONDS, self._kept.clear)
        forgetting.daemon = True
        forgetting.start()
        return data

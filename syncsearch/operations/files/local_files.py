"""What a search may know of this device's folder."""

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from syncsearch.errors import SyncError
from syncsearch.extract.label import Label, parse_label
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.vault.records import Version, identity_of

_LARGEST_READ = 64 * 1024 * 1024


class LocalFiles:
    def __init__(self, engine: Callable[[], Engine]) -> None:
        """The engine is replaced when the device's settings change."""
        self._engine = engine

    def held_among(self, wanted: Iterable[str]) -> set[str]:
        return self._engine().ledger.held_among(wanted)

    def plain_texts(self, versions: Sequence[Version]) -> Iterator[tuple[Version, str]]:
        plain = [each for each in versions if _label(each).format == "text" and not each.content.problem]
        for version, data in self._contents(plain):
            # Of UTF-8 without these two, that reader changes only the line ends.
            if b"\0" not in data and b"\x1b" not in data:
                try:
                    text = data.decode("utf-8-sig")
                except UnicodeDecodeError:
                    continue
                yield version, text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def extracted_texts(self, versions: Sequence[Version], deadline: float) -> Iterator[tuple[Version, bytes]]:
        without_ocr = [each for each in versions if not _label(each).text]  # that would take far too long
        for version, data in self._contents(sorted(without_ocr, key=lambda each: each.content.size)):
            if (seconds := deadline - time.monotonic()) <= 0:
                return
            future = self._engine().pool.submit(paths.base_name(paths.from_bytes(version.path)), data)
            try:
                extraction = future.result(seconds)
            except (TimeoutError, SyncError):
                future.cancel()
                return
            is_whole = extraction.problem in ("", version.content.problem)
            if parse_label(extraction.extractor).format == _label(version).format and is_whole:
                yield version, extraction.text

    def _contents(self, versions: Sequence[Version]) -> Iterator[tuple[Version, bytes]]:
        """Of the files whose bytes here are the version's, by their keyed digest."""
        engine = self._engine()
        small = {paths.from_bytes(each.path): each for each in versions if each.content.size <= _LARGEST_READ}
        held, folder = engine.ledger.held_among(small), engine.open_folder()
        for path, version in small.items():
            if path not in held:
                continue
            chunks = []
            with contextlib.suppress(OSError, UnicodeError), folder.digesting(path) as (stamp, pieces):
                if stamp.size == version.content.size:
                    chunks = list(pieces)
            if identity_of(digest for _, digest in chunks) == version.content.identity:
                yield version, b"".join(chunk for chunk, _ in chunks)


def _label(version: Version) -> Label:
    return parse_label(version.content.extractor)

"""Reading texts for a search from this device's own folder, which spares downloading them from the store."""

import contextlib
import os
import stat
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from syncsearch.errors import SyncError
from syncsearch.extract.label import Label, parse_label
from syncsearch.sync.disk.folder import Folder
from syncsearch.sync.disk.platforms import is_placeholder, open_for_reading
from syncsearch.sync.disk.reading import Chunk, chunks_of
from syncsearch.sync.engine import Engine
from syncsearch.system import paths
from syncsearch.vault.records import Version, identity_of

_LARGEST_READ = 64 * 1024 * 1024


class LocalFiles:
    """Gives a version's text only if the file here has exactly that version's bytes."""

    def __init__(self, engine: Callable[[], Engine]) -> None:
        """Takes a function that returns the engine, because that is replaced when the device's settings change."""
        self._engine = engine

    def held_among(self, wanted: Iterable[str]) -> set[str]:
        """Returns those of the paths that are in the folder, and not online-only."""
        return self._engine().ledger.held_among(wanted)

    def plain_texts(self, versions: Sequence[Version]) -> Iterator[tuple[Version, str]]:
        """Yields the text of each version that is plain UTF-8, which needs no reader. The others are left out."""
        plain = [each for each in versions if _label(each).format == "text" and not each.content.problem]
        for version, data in self._contents(plain, is_plain_text=True):
            # In UTF-8 that has no NUL and no escape, the reader of text files changes only the line ends.
            if b"\0" in data or b"\x1b" in data:
                continue
            try:
                text = data.decode("utf-8-sig")
            except UnicodeDecodeError:
                continue
            if "\r" in text:
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            yield version, text

    def extracted_texts(self, versions: Sequence[Version], deadline: float) -> Iterator[tuple[Version, bytes]]:
        """Yields the texts that a worker can read again before the deadline, the smallest files first.

        A text is left out if it was read otherwise than when it was stored, since the index has the stored words.
        """
        without_ocr = [each for each in versions if not _label(each).text]  # OCR would take far too long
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

    def _contents(self, versions: Sequence[Version], is_plain_text: bool = False) -> Iterator[tuple[Version, bytes]]:
        """Yields the bytes of each version that the folder has, which its keyed digest proves."""
        engine = self._engine()
        small = {paths.from_bytes(each.path): each for each in versions if each.content.size <= _LARGEST_READ}
        held, folder = engine.ledger.held_among(small), engine.open_folder()
        read = self._read_text_file if is_plain_text else self._read_any_file
        for path, version in small.items():
            if path not in held:
                continue
            chunks = []
            with contextlib.suppress(OSError, UnicodeError):
                chunks = read(folder, path, version.content.size)
            if identity_of(digest for _, digest in chunks) == version.content.identity:
                yield version, b"".join(chunk for chunk, _ in chunks)

    def _read_any_file(self, folder: Folder, path: str, size: int) -> list[Chunk]:
        with folder.digesting(path) as (stamp, chunks):
            return list(chunks) if stamp.size == size else []

    def _read_text_file(self, folder: Folder, path: str, size: int) -> list[Chunk]:
        """Reads with no care for databases or writers, which is far quicker. The caller's digest is the check."""
        with open(open_for_reading(folder.native(path)), "rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            if status.st_size != size or not stat.S_ISREG(status.st_mode) or is_placeholder(status):
                return []
            return list(chunks_of(file, size, self._engine().vault.key))


def _label(version: Version) -> Label:
    return parse_label(version.content.extractor)

"""Reads each text from the nearest place that has it."""

import contextlib
import time
from collections.abc import Iterable, Iterator, Sequence, Set
from typing import Protocol

from syncsearch.errors import UnreachableError
from syncsearch.search.texts.cache import TextCache
from syncsearch.vault.contents import ArchivedFilesError
from syncsearch.vault.records import Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.vault import Vault

# With the store out of reach, one request may spend so long on extracting texts from the folder again.
OFFLINE_SECONDS = 10
OFFLINE_SECONDS_FOR_SNIPPETS = 1

_REMEMBERED_CHARACTERS = 8_000_000


class OnThisDevice(Protocol):
    """The files in this device's folder. One counts only if its bytes are those of the version that is asked for."""

    def held_among(self, wanted: Iterable[str]) -> set[str]:
        """Returns those of the paths that are in the folder."""

    def plain_texts(self, versions: Sequence[Version]) -> Iterator[tuple[Version, str]]:
        """Yields the text of those versions that are plain text files, which is quick."""

    def extracted_texts(self, versions: Sequence[Version], deadline: float) -> Iterator[tuple[Version, bytes]]:
        """Yields texts of any format, as far as the workers get before `time.monotonic()` is `deadline`."""


class Texts:
    """Reads texts for one request. Once the store has proved out of reach, it is not tried again."""

    def __init__(self, vault: Vault, cache: TextCache, here: OnThisDevice) -> None:
        self.store_fault: UnreachableError | None = None
        self.missed: set[int] = set()  # the documents whose text was asked for, and was nowhere within reach
        self.archived: dict[int, Version] = {}  # those of them that the store has, but cannot give
        self._vault = vault
        self._cache = cache
        self._here = here
        self._offline_seconds = OFFLINE_SECONDS
        self._deadline = 0.0
        self._remembered: dict[int, str] = {}  # by version: a search often reads a text to rank it, and then to show it
        self._remembered_characters = 0

    def read(self, versions: Sequence[Version], *, skip_forgotten: bool = True) -> Iterator[tuple[Version, str]]:
        """Yields each version with its text, in no particular order. One that is out of reach is added to `missed`.

        With `skip_forgotten`, a file that another device has just replaced and pruned is left out, and is no error.
        """
        remaining = {version.id: version for version in versions if version.content.text}
        yield from ((version, "") for version in versions if version.id not in remaining)
        try:
            yield from self._at_hand(remaining)
            for version, encoded in self._fetch(remaining, skip_forgotten):
                self._cache.add(version, encoded)
                yield remaining.pop(version.id), encoded.decode(errors="replace")
        finally:
            self._cache.save()

    def read_promptly(self, versions: Sequence[Version]) -> Iterator[tuple[Version, str]]:
        """Yields what `read` can give with little waiting. It is for snippets, which must not hold up their hits."""
        self._offline_seconds = OFFLINE_SECONDS_FOR_SNIPPETS
        with self._vault.promptly():
            yield from self.read(versions)

    def read_optional(self, versions: Sequence[Version], may_fetch: Set[int]) -> Iterator[tuple[Version, str]]:
        """Yields the texts that are at hand, and those of the documents in `may_fetch` that the store gives promptly.

        A search can do without these, so one that is out of reach or damaged is left out, and is no error.
        """
        remaining = {version.id: version for version in versions if version.content.text}
        yield from ((version, "") for version in versions if version.id not in remaining)
        yield from self._at_hand(remaining)
        wanted = [version for version in remaining.values() if version.document in may_fetch]
        if not wanted or self.store_fault:
            return
        records: list[tuple[Version, object]] = []
        with contextlib.suppress(UnreachableError), self._vault.promptly():
            records.extend(self._vault.contents.texts(wanted))
        try:
            for version, record in records:
                if isinstance(record, TextRecord):
                    self._cache.add(version, record.text)
                    yield version, record.text.decode(errors="replace")
        finally:
            self._cache.save()

    def _at_hand(self, remaining: dict[int, Version]) -> Iterator[tuple[Version, str]]:
        """Yields the texts that need no store, and removes their versions from `remaining`."""
        for version_id in remaining.keys() & self._remembered.keys():
            yield remaining.pop(version_id), self._remembered[version_id]
        for source in self._here.plain_texts, self._cache.read:
            for version, text in source(list(remaining.values())) if remaining else ():
                if self._remembered_characters < _REMEMBERED_CHARACTERS:
                    self._remembered[version.id] = text
                    self._remembered_characters += len(text)
                yield remaining.pop(version.id), text

    def require_all(self) -> None:
        """Raises the reason if any text that was asked for could not be read."""
        if self.missed and self.store_fault:
            raise self.store_fault
        if self.archived:
            raise ArchivedFilesError(self.archived.values())

    def _fetch(self, remaining: dict[int, Version], skip_forgotten: bool) -> Iterator[tuple[Version, bytes]]:
        """Yields texts from the store or, failing that, by extracting them again, which can take minutes.

        The caller removes each version that it gets from `remaining`, so what is in there at the end was missed.
        """
        is_archived = False
        if remaining and not self.store_fault:
            try:
                for version, record in self._vault.contents.sound_texts(
                    list(remaining.values()), skip_forgotten=skip_forgotten
                ):
                    yield version, record.text
            except ArchivedFilesError:
                is_archived = True
            except UnreachableError as error:
                self.store_fault = error
        if remaining and (self.store_fault or is_archived):
            self._deadline = self._deadline or time.monotonic() + self._offline_seconds
            yield from self._here.extracted_texts(list(remaining.values()), self._deadline)
            self.missed.update(version.document for version in remaining.values())
            if is_archived:
                self.archived |= remaining

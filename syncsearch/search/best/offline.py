"""Stands in for an index that is out of reach, by reading the texts that this device has."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Set

from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.search.candidates import Postings
from syncsearch.search.texts.source import Texts
from syncsearch.sse.digest import Holders
from syncsearch.text import tokens
from syncsearch.text.weights import count_keywords, weigh
from syncsearch.vault.records import Version, version_id
from syncsearch.vault.vault import Vault

_ACTIVITY = "Searching this device"


class DeviceScan:
    """Reads the texts of all current files, for one search."""

    def __init__(self, vault: Vault, texts: Texts, report: ProgressCallback) -> None:
        self._versions = [version for version in vault.catalog.current_below(b"") if version.content.text]
        self._keywords = vault.keywords
        self._texts = texts
        self._report = report

    def new_words(self) -> Counter[str]:
        """Returns the words of the files that the index has yet to take in, which the vocabulary therefore lacks."""
        first_unsent = version_id(self._keywords.cursor.number + 1, 0)
        unbuilt = self._keywords.unbuilt_among(version.document for version in self._versions)
        waiting = [
            version
            for version in self._versions
            if version.id >= first_unsent or not version.indexed or version.document in unbuilt
        ]
        return Counter(word for _, text in self._read(waiting) for word in tokens.keywords(text))

    def postings(self, keywords: Set[str]) -> Postings:
        """Returns what the index would answer for these keywords, as far as the texts can be had."""
        wanted = {keyword.encode() for keyword in keywords}
        found: defaultdict[str, dict[int, int]] = defaultdict(dict)
        for version, text in self._read(self._versions):
            counts = count_keywords(text)
            if held := list(wanted & counts.keys()):
                for keyword, weight in zip(held, weigh(held, counts, text), strict=True):
                    found[keyword.decode()][version.document] = weight
        return {keyword: Holders.of(weights) for keyword, weights in found.items()}

    def notice(self) -> str:
        notice = "The names and texts on this device were searched instead."
        if missed := len(self._texts.missed):
            notice += f" The text of {missed:,} of {len(self._versions):,} files could not be searched."
        return notice

    def _read(self, versions: list[Version]) -> Iterator[tuple[Version, str]]:
        meter = Meter(self._report, _ACTIVITY, len(versions))
        for each in self._texts.read(versions):
            yield each
            meter.advance()

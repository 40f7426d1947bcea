"""Proving that the store is whole and the index follows it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

from syncsearch.errors import IntegrityError, UnreachableError
from syncsearch.keys import passphrase
from syncsearch.keys.sealing import Role
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import Meter
from syncsearch.search.lookup import look_up
from syncsearch.sse.digest import DIGEST_SIZE, tally
from syncsearch.store.parallel import in_parallel
from syncsearch.upkeep.findings import Findings
from syncsearch.upkeep.header import header_is_sound
from syncsearch.vault.header import read_wrapped_key
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.history.own_store import not_here_yet
from syncsearch.vault.history.retention import COPIES
from syncsearch.vault.history.slots import START, Slot, same_commit
from syncsearch.vault.packs import archived_among, list_packs, read_extents
from syncsearch.vault.postings import COMMIT_PAIRS, TextChange, estimated_pairs, in_commit_sized_batches, postings_of
from syncsearch.vault.records import Extent
from syncsearch.vault.vault import Vault

_KEYWORDS_PER_SEARCH = 2000


def examine_store(vault: Vault, read_data: bool, report: ProgressCallback) -> Findings:
    """The caller has caught up."""
    wrapped = read_wrapped_key(vault.store)
    findings = Findings(
        header=not header_is_sound(vault),
        wrapped_key=wrapped is not None and not passphrase.belongs_to(wrapped, vault.key),
    )
    _examine_log(vault, findings, report)
    examine_packs(vault, findings, read_data, report)
    return findings


def _examine_log(vault: Vault, findings: Findings, report: ProgressCallback) -> None:
    def read(number: int) -> Slot | None:
        try:
            return vault.replica.log.read(number)
        except IntegrityError:
            return None

    numbers = range(1, vault.catalog.position.number + 1)
    meter = Meter(report, "Checking the log", len(numbers), "objects")
    before: bytes | None = START.digest
    last_stub = 0
    for number, slot in zip(numbers, in_parallel(read, numbers, workers=4), strict=True):
        if slot is None or vault.replica.witness.contradicts(slot):
            findings.slots.append(number)
            slot = None
        elif before and not same_commit(before, slot.previous):
            findings.slots.append(number - 1)
        if slot and slot.commit is None:
            last_stub = number
        before = slot.digest if slot else None
        meter.advance()
    _examine_checkpoints(vault, findings, last_stub)


def _examine_checkpoints(vault: Vault, findings: Findings, last_stub: int) -> None:
    checkpoints = vault.replica.checkpoints

    def is_sound(checkpoint: Checkpoint) -> bool:
        try:
            position = checkpoints.check(checkpoint.name).position
            return checkpoint.number in findings.slots or same_commit(
                position.digest, vault.replica.log.read_header(checkpoint.number).digest
            )
        except IntegrityError:
            return False

    listed = None
    # Again if another device has replaced some meanwhile.
    while listed != (listed := [checkpoint for checkpoint in checkpoints.listing() if checkpoint.finished]):
        findings.checkpoints = [checkpoint for checkpoint in listed if not is_sound(checkpoint)]
        covering = sum(each.number >= last_stub and each not in findings.checkpoints for each in listed)
        findings.uncovered = last_stub > 0 and covering < COPIES
        if not (findings.checkpoints or findings.uncovered):
            break


def examine_packs(
    vault: Vault, findings: Findings, read_data: bool, report: ProgressCallback, *, read_texts: bool = False
) -> None:
    suspects = vault.suspects.versions()
    live: set[Extent] = set()
    to_read: defaultdict[Role, set[Extent]] = defaultdict(set)
    for version in vault.catalog.all_versions():
        for role, extent in version.live_extents():
            live.add(extent)
            if read_data or version.id in suspects or (read_texts and role is Role.TEXT):
                to_read[role].add(extent)
    packs = list_packs(vault.store)
    damaged = {
        extent for extent in live if extent.pack not in packs or packs[extent.pack].size < extent.offset + extent.length
    }
    archived = archived_among(vault.store, packs)
    findings.archived = [
        version
        for version in (vault.catalog.all_versions() if archived else ())
        if any(extent.pack in archived for _, extent in version.live_extents())
    ]
    meter = Meter(report, "Reading data", sum(extent.length for group in to_read.values() for extent in group), "bytes")
    for role, group in to_read.items():
        extents = sorted(extent for extent in group - damaged if extent.pack not in archived)
        for extent, data in zip(extents, read_extents(vault.store, vault.key, role, extents), strict=True):
            if isinstance(data, IntegrityError):
                damaged.add(extent)
            meter.advance(extent.length)
    if damaged:
        # What another device has pruned meanwhile is not damage.
        vault.replica.catch_up()
    findings.extents = damaged
    findings.versions = [
        version
        for version in (vault.catalog.all_versions() if damaged else ())
        if any(extent in damaged for _, extent in version.live_extents())
    ]
    vault.suspects.set_versions({version.id for version in findings.versions})


def examine_index(vault: Vault, findings: Findings, *, tolerate_unreachable: bool = False) -> None:
    try:
        with vault.replica.lock:
            vault.indexer.advance()
            vault.indexer.confirm()
    except IntegrityError as error:
        findings.index = error.cause
    except UnreachableError as error:
        if not tolerate_unreachable:
            raise
        findings.index = error.cause
    else:
        if vault.suspects.has_index(vault.catalog.index.commit.index_id):
            findings.index = "The search index has given a result that failed verification."


def compare_keyword_state(vault: Vault, findings: Findings, report: ProgressCallback) -> None:
    """Σ's count and digest for each keyword must be those that the text records give."""
    expected: dict[str, tuple[int, int]] = {}
    with vault.replica.lock:
        vault.indexer.advance()
        vault.indexer.complete(report)
        keys = vault.indexer.keys
        meter = Meter(report, "Checking keywords", vault.catalog.totals()[0])
        for page in vault.catalog.pages_of_versions():
            indexed = [version for version in page if version.indexed and not version.superseded_by]
            for batch in in_commit_sized_batches(indexed, estimated_pairs, COMMIT_PAIRS):
                texts = []
                for version, record in vault.contents.sound_texts(batch):
                    texts.append(TextChange(version.document, new=record.without_text()))
                    meter.advance()
                for keyword, (more, fingerprints) in tally(keys, postings_of(texts)).items():
                    count, digest = expected.get(keyword, (0, 0))
                    expected[keyword] = count + more, digest ^ fingerprints
        wrong = 0
        for rows in vault.keywords.pages():
            for keyword, row in rows.items():
                count, digest = expected.pop(keyword, (0, 0))
                wrong += row[2:] != (count, digest.to_bytes(DIGEST_SIZE, "little"))
    if wrong := wrong + len(expected):
        findings.index = f"The index and the files' text disagree on {wrong:,} of the keywords."
        vault.suspects.add_index(vault.catalog.index.commit.index_id)


def search_everything(vault: Vault, findings: Findings, report: ProgressCallback) -> None:
    """The only full proof of the server's tables. It shows the server every keyword's pattern."""
    meter = Meter(report, "Searching for every keyword", 0, "objects")
    try:
        for rows in vault.keywords.pages():
            for batch in _batches(rows):
                with vault.replica.lock:
                    vault.replica.catch_up()
                    look_up(vault, batch.copy)
                meter.advance(len(batch))
    except IntegrityError as error:
        findings.index = error.cause


def _batches(keywords: Iterable[str]) -> Iterator[set[str]]:
    remaining = iter(keywords)
    while batch := set(islice(remaining, _KEYWORDS_PER_SEARCH)):
        yield batch


def _require_arrived(vault: Vault) -> None:
    if vault.replica.expects_late_objects:
        slots = [number for number, _ in vault.replica.log.listing()]
        is_log_whole = len(slots) == max(slots) == vault.catalog.position.number
        if not (is_log_whole and vault.catalog.named_packs() <= list_packs(vault.store).keys()):
            raise not_here_yet("Some of the vault")


def verify(vault: Vault, read_data: bool, search_index: bool, report: ProgressCallback) -> Findings:
    vault.database.check()
    vault.replica.catch_up(report, survey=True)
    _require_arrived(vault)
    findings = examine_store(vault, read_data, report)
    examine_index(vault, findings, tolerate_unreachable=bool(findings.problems()))
    if read_data and not (findings.index or findings.versions or findings.archived):
        compare_keyword_state(vault, findings, report)
    if search_index and not findings.index:
        search_everything(vault, findings, report)
    return findings

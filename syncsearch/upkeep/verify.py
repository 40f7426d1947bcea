"""Checking that the store is whole and that the index follows it. Each check adds what it finds to a `Findings`."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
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
from syncsearch.vault.freshness import Need
from syncsearch.vault.header import read_wrapped_key
from syncsearch.vault.history.checkpoints import Checkpoint
from syncsearch.vault.history.own_store import not_here_yet
from syncsearch.vault.history.retention import COPIES
from syncsearch.vault.history.slots import START, Slot, same_commit
from syncsearch.vault.packs import archived_among, list_packs, read_extents
from syncsearch.vault.postings import COMMIT_PAIRS, TextChange, estimated_pairs, in_commit_sized_batches, postings_of
from syncsearch.vault.records import Extent, Version
from syncsearch.vault.vault import Vault

_KEYWORDS_PER_SEARCH = 2000


def verify(vault: Vault, read_data: bool, search_index: bool, report: ProgressCallback) -> Findings:
    """Returns what is wrong with the vault. `read_data` downloads every byte; `search_index` asks for every word."""
    vault.database.check()
    vault.refresh(Need.SURVEY, report)
    _require_arrived(vault)
    findings = examine_store(vault, read_data, report)
    examine_index(vault, findings, tolerate_unreachable=bool(findings.problems()))
    if read_data and not (findings.index_fault or findings.damaged_versions or findings.archived_versions):
        _compare_keyword_state(vault, findings, report)
    if search_index and not findings.index_fault:
        _search_everything(vault, findings, report)
    return findings


def _require_arrived(vault: Vault) -> None:
    """Refuses to judge a store that another program is still filling, where what is missing may only be late."""
    if vault.expects_late_objects:
        slots = [number for number, _ in vault.replica.log.listing()]
        is_log_whole = len(slots) == max(slots) == vault.catalog.position.number
        if not (is_log_whole and vault.catalog.named_packs() <= list_packs(vault.store).keys()):
            raise not_here_yet("Some of the vault")


def examine_store(vault: Vault, read_data: bool, report: ProgressCallback) -> Findings:
    """Checks the header, the keys, the log, the checkpoints and the packs. The caller has caught up."""
    findings = examine_structure(vault, report)
    examine_packs(vault, findings, report, read_data=read_data)
    return findings


def examine_structure(vault: Vault, report: ProgressCallback) -> Findings:
    """Checks the header, the keys, the log and the checkpoints, and records their faults for the status."""
    findings = Findings(bad_header=not header_is_sound(vault), bad_wrapped_key=has_bad_wrapped_key(vault))
    last_stub = _examine_log(vault, findings, report)
    _examine_checkpoints(vault, findings, last_stub)
    vault.suspects.set_vault_faults([problem.reason for problem in findings.problems()])
    return findings


def has_bad_wrapped_key(vault: Vault) -> bool:
    """Returns whether the store has a passphrase-protected key that is damaged, or is not the vault's newest key."""
    wrapped = read_wrapped_key(vault.store)
    return wrapped is not None and not passphrase.belongs_to(wrapped, vault.key)


def _examine_log(vault: Vault, findings: Findings, report: ProgressCallback) -> int:
    """Reads every slot and checks the chain of hashes. Returns the number of the last stub, or 0."""

    def read(number: int) -> Slot | None:
        try:
            return vault.replica.log.read(number)
        except IntegrityError:
            return None

    numbers = range(1, vault.catalog.position.number + 1)
    meter = Meter(report, "Checking the log", len(numbers), "objects")
    previous_digest: bytes | None = START.digest  # None after a bad slot, which vouches for nothing
    last_stub = 0
    for number, slot in zip(numbers, in_parallel(read, numbers, workers=4), strict=True):
        if slot is None or vault.replica.witness.contradicts(slot):
            findings.bad_slots.append(number)
            previous_digest = None
        else:
            if previous_digest and not same_commit(previous_digest, slot.previous):
                findings.bad_slots.append(number - 1)
            if slot.commit is None:
                last_stub = number
            previous_digest = slot.digest
        meter.advance()
    return last_stub


def _examine_checkpoints(vault: Vault, findings: Findings, last_stub: int) -> None:
    """Reads every finished checkpoint, and checks that enough sound ones stand in for the stubs."""
    checkpoints = vault.replica.checkpoints

    def finished() -> list[Checkpoint]:
        return [checkpoint for checkpoint in checkpoints.listing() if checkpoint.finished]

    def is_sound(checkpoint: Checkpoint) -> bool:
        try:
            position = checkpoints.check(checkpoint.name).position
            if checkpoint.number in findings.bad_slots:
                return True  # there is no hash to compare it with
            return same_commit(position.digest, vault.replica.log.read_header(checkpoint.number).digest)
        except IntegrityError:
            return False

    listed = finished()
    while True:
        findings.bad_checkpoints = [checkpoint for checkpoint in listed if not is_sound(checkpoint)]
        covering = [each for each in listed if each.number >= last_stub and each not in findings.bad_checkpoints]
        findings.lacks_checkpoints = last_stub > 0 and len(covering) < COPIES
        if not (findings.bad_checkpoints or findings.lacks_checkpoints):
            return
        # Another device may have replaced some while they were being read.
        examined, listed = listed, finished()
        if listed == examined:
            return


def examine_packs(
    vault: Vault, findings: Findings, report: ProgressCallback, *, read_data: bool = False, read_texts: bool = False
) -> None:
    """Checks that every extent which the catalog needs is within a pack that exists.

    It also reads them: all with `read_data`, the text records with `read_texts`, and always those of the versions that
    this device has once failed to read.
    """
    suspects = vault.suspects.versions()
    live: set[Extent] = set()
    to_read: defaultdict[Role, set[Extent]] = defaultdict(set)
    for version in vault.catalog.all_versions():
        for role, extent in version.live_extents():
            live.add(extent)
            if read_data or version.id in suspects or (read_texts and role is Role.TEXT):
                to_read[role].add(extent)
    packs = list_packs(vault.store)
    bad = {each for each in live if each.pack not in packs or packs[each.pack].size < each.offset + each.length}
    archived_packs = archived_among(vault.store, packs)
    archived = {extent for extent in live if extent.pack in archived_packs}
    findings.archived_versions = _versions_that_need(vault, archived)

    meter = Meter(report, "Reading data", sum(extent.length for group in to_read.values() for extent in group), "bytes")
    for role, group in to_read.items():
        extents = sorted(group - bad - archived)
        for extent, data in zip(extents, read_extents(vault.store, vault.key, role, extents), strict=True):
            if isinstance(data, IntegrityError):
                bad.add(extent)
            meter.advance(extent.length)
    if bad:
        vault.refresh()  # what another device has pruned meanwhile is no damage
    findings.bad_extents = bad
    findings.damaged_versions = _versions_that_need(vault, bad)
    by_version = {version.id: bad.intersection(version.content.extents) for version in findings.damaged_versions}
    vault.suspects.add(by_version, instead_of=suspects)


def _versions_that_need(vault: Vault, extents: Set[Extent]) -> list[Version]:
    if not extents:
        return []
    versions = vault.catalog.all_versions()
    return [version for version in versions if any(extent in extents for _, extent in version.live_extents())]


def examine_index(vault: Vault, findings: Findings, *, tolerate_unreachable: bool = False) -> None:
    """Checks that the index has followed the log, and has given this device no wrong result."""
    try:
        with vault.writing():
            vault.indexer.advance()
            vault.indexer.confirm()
    except IntegrityError as error:
        findings.index_fault = error.cause
    except UnreachableError as error:
        if not tolerate_unreachable:
            raise
        findings.index_fault = error.cause
    else:
        if vault.suspects.has_index(vault.catalog.index.commit.index_id):
            findings.index_fault = "The search index has given a result that failed verification."


def _compare_keyword_state(vault: Vault, findings: Findings, report: ProgressCallback) -> None:
    """Checks that Σ's count and digest for each keyword are those that the files' text records give."""
    wrong = 0
    with vault.writing():
        vault.indexer.advance()
        vault.indexer.complete(report)
        expected = _tally_text_records(vault, report)
        for rows in vault.keywords.pages():
            for keyword, (_, _, documents, digest) in rows.items():
                expected_documents, expected_digest = expected.pop(keyword, (0, 0))
                if (documents, digest) != (expected_documents, expected_digest.to_bytes(DIGEST_SIZE, "little")):
                    wrong += 1
    wrong += len(expected)  # these have no row at all
    if wrong:
        findings.index_fault = f"The index and the files' text disagree on {wrong:,} of the keywords."
        vault.suspects.add_index(vault.catalog.index.commit.index_id)


def _tally_text_records(vault: Vault, report: ProgressCallback) -> dict[str, tuple[int, int]]:
    """Returns, for each keyword of an indexed file, how many files have it and the digest of those files."""
    totals: dict[str, tuple[int, int]] = {}
    keys, (file_count, _) = vault.indexer.keys, vault.catalog.totals()
    meter = Meter(report, "Checking keywords", file_count)
    for page in vault.catalog.pages_of_versions():
        indexed = [version for version in page if version.indexed and not version.superseded_by]
        for batch in in_commit_sized_batches(indexed, estimated_pairs, COMMIT_PAIRS):
            texts = []
            for version, record in vault.contents.sound_texts(batch):
                texts.append(TextChange(version.document, new=record.without_text()))
                meter.advance()
            for keyword, (more_documents, fingerprints) in tally(keys, postings_of(texts)).items():
                documents, digest = totals.get(keyword, (0, 0))
                totals[keyword] = documents + more_documents, digest ^ fingerprints
    return totals


def _search_everything(vault: Vault, findings: Findings, report: ProgressCallback) -> None:
    """Searches for every keyword. That is the only full proof of a server's tables, and it shows it every pattern."""
    meter = Meter(report, "Searching for every keyword", 0, "objects")
    try:
        for rows in vault.keywords.pages():
            for batch in _batches(rows):
                with vault.writing():
                    vault.refresh()
                    look_up(vault, batch.copy)
                meter.advance(len(batch))
    except IntegrityError as error:
        findings.index_fault = error.cause


def _batches(keywords: Iterable[str]) -> Iterator[set[str]]:
    remaining = iter(keywords)
    while batch := set(islice(remaining, _KEYWORDS_PER_SEARCH)):
        yield batch

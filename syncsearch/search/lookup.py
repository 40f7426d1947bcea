"""Asks the index which documents have some keywords, and verifies its answer."""

from collections.abc import Callable, Mapping

from syncsearch.errors import ErrorKind, IntegrityError, UnreachableError
from syncsearch.models import ProgressCallback
from syncsearch.models.progress import ignore_progress
from syncsearch.sse.digest import Holders, verified
from syncsearch.sse.step import Row, search_token
from syncsearch.vault.indexing.filling import bring_index_up_to_date
from syncsearch.vault.indexing.indexer import Indexer
from syncsearch.vault.indexing.shared import wrong_answer
from syncsearch.vault.vault import Vault

_ATTEMPTS = 30


def look_up(
    vault: Vault, choose: Callable[[], set[str]], report: ProgressCallback = ignore_progress
) -> dict[str, Holders]:
    """Returns the documents that have each of the keywords that `choose` picks, exact as of the catalog.

    The caller has refreshed the vault. If another device commits in between, the vocabulary changes,
    so `choose` is called again.
    """
    for _ in range(_ATTEMPTS):
        with vault.holding_index():
            bring_index_up_to_date(vault, report)
            indexer, index_id = vault.indexer, vault.catalog.index.commit.index_id
            try:
                if (found := _attempt(indexer, vault.keywords.rows(choose()))) is not None:
                    return found
            except (IntegrityError, UnreachableError) as fault:
                if not indexer.recover_from(fault, index_id):
                    if fault.kind == ErrorKind.DAMAGED:
                        vault.suspects.add_index(index_id)
                    raise
    raise UnreachableError("Other devices kept changing these words during the search.", "Try again in a moment.")


def _attempt(indexer: Indexer, rows: Mapping[str, Row]) -> dict[str, Holders] | None:
    """Asks once. Returns None if another device got in between, and raises IntegrityError on a wrong answer."""
    if not rows:
        return {}
    keys = indexer.keys
    # They are sent in the order of their tokens, since alphabetical order would hint at the words.
    asked = sorted((search_token(keys, keyword, row), keyword) for keyword, row in rows.items())
    answer = indexer.ask(rows, [token for token, _ in asked])
    if answer is None:
        return None
    if len(answer.results) != len(asked):
        raise wrong_answer()
    found = {}
    for (_, keyword), result in zip(asked, answer.results, strict=True):
        holders = verified(keys, keyword, result.ids, rows[keyword])
        if holders is None:
            raise wrong_answer()
        found[keyword] = holders
    indexer.note_success()
    return found

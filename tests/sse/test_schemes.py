"""Each scheme, client and server halves together, against a plain dictionary."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from syncsearch.sse import fast, fastio
from syncsearch.sse.digest import digest_of, fingerprints, verified
from syncsearch.sse.messages import pack_ids
from syncsearch.sse.step import IndexKeys, search_token, step_search, step_update

WORDS = st.sampled_from(["a", "b", "ab", "é", "税"])
DOCUMENTS = st.sampled_from([0, 1, 2, 255, 256, 2**63 - 1])
KEY = bytes(range(32))
# A dictionary sets some documents' words, which adds and deletes. A set is a search.
STEPS = st.lists(st.dictionaries(DOCUMENTS, st.sets(WORDS), max_size=3) | st.sets(WORDS, min_size=1), max_size=25)


class ClientAndServer:
    def __init__(self, scheme):
        self.keys = IndexKeys(scheme, KEY, KEY[::-1], KEY[1:] + b"x")
        self.rows, self.entries, self.caches, self.labels = {}, {}, {}, set()

    def commit(self, step, number, work):
        changed, messages = step(self.keys, self.rows, number.to_bytes(16), work)
        self.rows |= changed
        assert messages.entries == sorted(messages.entries)
        for entry in messages.entries:
            assert entry[:16] not in self.labels, "a label, and so a mask, was used twice"
            self.labels.add(entry[:16])
            self.entries[entry[:16]] = entry[16:]
        for keyword_token, state, counter in messages.folds:
            labels, masks = fastio.locate(state, 1, counter)
            fastio.fold(self.caches.setdefault(keyword_token, set()), map(self.entries.pop, labels), masks)

    def read(self, word):
        if word not in self.rows:
            return set()
        token = search_token(self.keys, word, self.rows[word])
        if self.keys.scheme == "fastio":
            ids = self.caches[token.keyword_token]
        else:
            ids = fast.resolve(operation for operation, _ in fast.walk(token, self.entries.get))
        return verified(self.keys.digest_key, pack_ids(ids), *self.rows[word][2:])


@pytest.mark.parametrize("scheme", ["fastio", "fast"])
@given(STEPS)
def test_every_search_equals_a_plain_dictionary(scheme, steps):
    index, plain = ClientAndServer(scheme), {}

    def holding(word):
        return {document for document, words in plain.items() if word in words}

    for number, step in enumerate([*steps, {"a", "b", "ab", "é", "税"}]):
        if isinstance(step, dict):
            before = {word: holding(word) for words in (*plain.values(), *step.values()) for word in words}
            plain |= step
            postings = [(word, [*holding(word) - had], [*had - holding(word)]) for word, had in before.items()]
            index.commit(step_update, number, [posting for posting in postings if any(posting[1:])])
        else:
            index.commit(step_search, number, step)
            assert {word: index.read(word) for word in step} == {word: holding(word) for word in step}
    assert scheme == "fast" or index.entries == {}


@given(st.sets(st.integers(0, 2**64 - 1), max_size=70))
def test_a_digest_is_the_xor_of_its_fingerprints(ids):
    total = 0
    for fingerprint in fingerprints(KEY, ids).values():
        total ^= fingerprint
    assert digest_of(KEY, pack_ids(ids)) == total.to_bytes(8, "little")


def test_only_the_exact_set_is_verified():
    digest = digest_of(KEY, pack_ids([1, 2, 3]))
    assert verified(KEY, pack_ids([3, 1, 2]), 3, digest) == {1, 2, 3}
    for wrong in ([], [1, 2], [1, 2, 4], [1, 2, 3, 4], [1, 2, 3, 4, 4]):
        assert verified(KEY, pack_ids(wrong), 3, digest) is None
    assert verified(KEY, pack_ids([1, 2, 3])[:-1], 3, digest) is None
    # These have the right count and digest, since a pair cancels itself.
    assert verified(KEY, pack_ids([1, 2, 3, 4, 4]), 5, digest) is None

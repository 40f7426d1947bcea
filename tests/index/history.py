"""A stand-in for a vault: makes real commits, and knows by plain sets what each search must find."""

import hashlib
import secrets
from collections import defaultdict
from typing import NamedTuple

from syncsearch.index.base import Position
from syncsearch.sse.blocks import pairs_in
from syncsearch.sse.messages import Messages
from syncsearch.sse.step import IndexKeys, search_token, step_search, step_update


def at(number):
    return Position(number, hashlib.sha256(b"%d" % number).digest())


class Commit(NamedTuple):
    previous: Position
    commit: Position
    messages: Messages


class History:
    def __init__(self, scheme, index):
        self.keys = IndexKeys(scheme, *(secrets.token_bytes(32) for _ in range(3 if index.format == 1 else 4)))
        self.rows = {}
        self.expected = defaultdict(set)
        self.position = at(1)
        index.create(scheme, self.position)

    def update(self, **changes):
        """Each keyword's documents to add, or (to add, to delete)."""
        postings = [(word, *(ids if isinstance(ids, tuple) else (ids, []))) for word, ids in changes.items()]
        for word, added, deleted in postings:
            self.expected[word] = (self.expected[word] | set(added)) - set(deleted)
        return self._commit(*step_update(self.keys, self.rows, secrets.token_bytes(16), postings))

    def fold(self, *words):
        return self._commit(*step_search(self.keys, self.rows, secrets.token_bytes(16), words))

    def tokens(self, *words):
        return [search_token(self.keys, word, self.rows[word]) for word in words]

    def check(self, index, *words):
        """Search as a vault does, and compare."""
        answer = index.apply(*self.fold(*words), self.tokens(*words))
        assert answer.position == self.position
        assert self.found(answer) == [sorted(self.expected[word]) for word in words]
        return answer

    def found(self, answer):
        return [sorted(pairs_in(self.keys, result.ids).documents.tolist()) for result in answer.results]

    def _commit(self, rows, messages):
        self.rows |= rows
        previous, self.position = self.position, at(self.position.number + 2)  # numbers have gaps
        return Commit(previous, self.position, messages)

"""All that an index server receives, and all that it can work out from that.

    with ServerSeat() as seat:
        ...  # use any number of devices, with the index embedded or served from this process
    seat.check()

The server's arithmetic is written out here, from docs/index-format.md, so that it shares no mistake with the product.
"""

import threading
from hashlib import blake2b, blake2s

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from syncsearch.index import wire
from syncsearch.index.service import Service


def _xor(one, other):
    return bytes(a ^ b for a, b in zip(one, other, strict=True))


def _aes(key):
    return Cipher(algorithms.AES(key), modes.ECB())


class ServerSeat:
    """Time is the number of requests received. It forgets nothing, and pools what all indexes were told."""

    def __init__(self):
        self.requests = []
        self.entries = {}  # label: (value, when it first came)
        self.tokens = {}  # (keyword token, state): when it first came
        self.reused_labels = []
        self.unsorted = []
        self._lock = threading.Lock()

    def __enter__(self):
        call = self._call = Service.call

        def recorded(service, request):
            self.record(request)
            return call(service, request)

        Service.call = recorded
        return self

    def __exit__(self, *_):
        Service.call = self._call

    def record(self, request):
        with self._lock:
            self.requests.append(request)
            if isinstance(request, wire.Exchange):
                self._note(request, len(self.requests))

    def _note(self, exchange, now):
        entries, folds = (exchange.write.entries, exchange.write.folds) if exchange.write else ([], [])
        for entry in entries:
            if self.entries.setdefault(entry[:16], (entry[16:], now))[0] != entry[16:]:
                self.reused_labels.append(entry[:16])
        for token in (*folds, *exchange.reads):
            if token.state:
                self.tokens.setdefault((token.keyword_token, token.state), now)
        for sequence in (entries, *([each.keyword_token for each in group] for group in (folds, exchange.reads))):
            if sequence != sorted(sequence):
                self.unsorted.append(exchange)

    def telling(self, since=0):
        """The requests that carried an entry or a token."""
        exchanges = (request for request in self.requests[since:] if isinstance(request, wire.Exchange))
        return [exchange for exchange in exchanges if exchange.write or exchange.reads]

    def replay(self, keyword_token, state):
        """Every entry ever received that this token opens, oldest first: label, document id, and whether it adds."""
        return [*self._count_on(state), *reversed([*self._walk_back(keyword_token, state)])]

    def linked_to_earlier_searches(self):
        """The labels that some token opens although they came after it. Forward privacy means that there is none."""
        return [
            label
            for token, received in self.tokens.items()
            for label, *_ in self.replay(*token)
            if self.entries[label][1] > received
        ] + self._reached_by_known_keys()

    def check(self):
        assert not self.linked_to_earlier_searches(), "an old token opens a later entry"
        assert not self.reused_labels, "one mask hid two different operations"
        assert not self.unsorted, "entries or tokens came in an order that may tell something"

    def _count_on(self, state):
        """FASTIO. The counter that came with the token is no limit to a curious server."""
        position = 1
        while (hashed := blake2s(state + position.to_bytes(8), digest_size=25).digest())[:16] in self.entries:
            operation = _xor(self.entries[hashed[:16]][0], hashed[16:25])
            yield hashed[:16], int.from_bytes(operation[:8]), operation[8] == 1
            position += 1

    def _chain(self, keyword_token, state):
        while (hashed := blake2b(keyword_token + state, digest_size=41).digest())[:16] in self.entries:
            opened = _xor(self.entries[hashed[:16]][0], hashed[16:41])
            yield hashed[:16], opened
            state = _aes(opened[9:]).decryptor().update(state)

    def _walk_back(self, keyword_token, state):
        for label, opened in self._chain(keyword_token, state):
            yield label, int.from_bytes(opened[:8]), opened[8] == 1

    def _reached_by_known_keys(self):
        """FAST. A chain can be followed forwards if its next step uses a key that an earlier search has shown."""
        shown, reached = {}, []
        for token, received in self.tokens.items():
            for label, opened in self._chain(*token):
                first_label, first_shown = shown.setdefault(opened[9:], (label, received))
                if label != first_label and self.entries[label][1] > first_shown:
                    reached.append(label)
        return reached

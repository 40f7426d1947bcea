"""A curious index server: it keeps every request, and later tries every token on every entry."""

from syncsearch.index import wire
from syncsearch.sse import fast, fastio
from syncsearch.sse.messages import LABEL_SIZE, SearchToken

_GUESSES = 100


class Seat:
    def __init__(self):
        self.clock = 0
        self.entries = {}  # label -> when it first arrived, and its value
        self.states = {}  # FASTIO state -> when it was first revealed
        self.chains = {}  # FAST token -> when it was first revealed

    def see(self, request):
        self.clock += 1
        if not isinstance(request, wire.Exchange):
            return
        for entry in request.write.entries if request.write else ():
            label, value = entry[:LABEL_SIZE], entry[LABEL_SIZE:]
            assert self.entries.setdefault(label, (self.clock, value))[1] == value, "a mask was used twice"
        for fold in request.write.folds if request.write else ():
            self.states.setdefault(fold.state, self.clock)
        for read in request.reads:
            if read.state:
                self.chains.setdefault(SearchToken(read.keyword_token, read.state, _GUESSES), self.clock)

    def linkable(self):
        """The labels that a token leads to, though they arrived after it."""
        reached = [
            (label, when) for state, when in self.states.items() for label in fastio.locate(state, 1, _GUESSES)[0]
        ]
        for token, when in self.chains.items():

            def read_entry(label, when=when):
                reached.append((label, when))
                return self.entries.get(label, (0, None))[1]

            list(fast.walk(token, read_entry))
        return [label for label, when in reached if self.entries.get(label, (0, None))[0] > when]

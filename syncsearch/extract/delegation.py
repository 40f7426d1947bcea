"""Runs an added format outside the confinement, while every built-in reader stays inside.

An added format may write temporary files, read its own settings or use the network, unless its package says that it
needs none of that. So a confined worker that meets such a file hands it, through the pool, to a helper: a process
with a worker's limits on time and memory, but no confinement. The helper runs that format's `read` and nothing else.
It records the calls that `read` makes, and the worker repeats them on its own `Reading`.

Take a zip archive that holds `a.sticky`, which has a PDF attached. The worker unpacks the archive and delegates
`a.sticky`. The helper answers with `write("a note")` and `attachment("b.pdf", ...)`, and the worker reads the PDF.
The calls travel in batches, so a large mailbox's attachments are never all in memory at once.
"""

from collections.abc import Callable, Iterator
from typing import IO

from syncsearch.extract.detect import NO_FORMAT, load_unconfined_format, suffix_of
from syncsearch.extract.pipe import Call, CallBatch, CallKind, decode_calls, encode_call
from syncsearch.extract.reading import MIB, LimitReached, Limits, Reading

_BATCH_BYTES = MIB

# Hands a file, given by its name and stream, to a helper, and yields the helper's batches.
Delegate = Callable[[str, IO[bytes]], Iterator[CallBatch]]


class DelegatedFormat:
    """Stands for an added format in a confined worker, for one file.

    Even importing the format may need what the worker has given up, so `name` and `version` come from the helper too.
    """

    def __init__(self, delegate: Delegate) -> None:
        self.name = NO_FORMAT.name
        self.version = NO_FORMAT.version
        self._delegate = delegate

    def read(self, name: str, stream: IO[bytes], reading: Reading) -> None:
        for batch in self._delegate(name, stream):
            for call in decode_calls(batch.calls):
                self._repeat(call, reading)

    def _repeat(self, call: Call, reading: Reading) -> None:
        match call.kind:
            case CallKind.FORMAT:
                self.name, self.version = call.text, int(call.data)
            case CallKind.WRITE:
                reading.write(call.text)
            case CallKind.NOTE:
                reading.note(call.text)
            case CallKind.TITLE:
                reading.set_title(call.text)
            case CallKind.ATTACHMENT:
                reading.attachment(call.text, call.data)
            case CallKind.LIMIT_REACHED:
                raise LimitReached(call.text)


def record_calls(name: str, stream: IO[bytes], limits: Limits, send: Callable[[CallBatch], None]) -> None:
    """Reads a file with its added format, in a helper, and sends the calls that the format makes."""
    reading = _RecordingReading(limits, send)
    try:
        with reading.tolerating_damage():
            format = load_unconfined_format(suffix_of(name))
            reading.record(Call(CallKind.FORMAT, format.name, str(format.version).encode()))
            format.read(name, stream, reading)
    except LimitReached as limit:
        reading.record(Call(CallKind.LIMIT_REACHED, str(limit)))
    reading.send_batch(is_last=True)


class _RecordingReading(Reading):
    """The `Reading` that an added format gets in a helper. It passes attachments on without looking into them."""

    def __init__(self, limits: Limits, send: Callable[[CallBatch], None]) -> None:
        super().__init__(limits, self._record_attachment)
        self._send = send
        self._unsent = bytearray()

    def write(self, text: str) -> None:
        self.record(Call(CallKind.WRITE, text))
        super().write(text)

    def note(self, problem: str) -> None:
        self.record(Call(CallKind.NOTE, self._naming_inner_file(problem)))
        super().note(problem)

    def set_title(self, title: str) -> None:
        self.record(Call(CallKind.TITLE, title))
        super().set_title(title)

    def record(self, call: Call) -> None:
        self._unsent += encode_call(call)
        if len(self._unsent) >= _BATCH_BYTES:
            self.send_batch(is_last=False)

    def send_batch(self, is_last: bool) -> None:
        calls, self._unsent = bytes(self._unsent), bytearray()
        self._send(CallBatch(calls, is_last))

    def _record_attachment(self, name: str, stream: IO[bytes], reading: Reading) -> None:
        # One byte over the limit is enough for the worker to see that the attachment is too large.
        self.record(Call(CallKind.ATTACHMENT, name, stream.read(self.limits.part + 1)))

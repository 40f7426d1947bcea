"""What a format's reader works with: a place to put text and problems, and the limits on both."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import IO, NamedTuple

from syncsearch.extract.ocr.pictures import Pictures, Task

MIB = 1 << 20
EXIT_OUT_OF_MEMORY = 86  # a worker's exit code
_LONGEST_SECONDS = 3600
_TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")

DAMAGED = "It is damaged, or is not the kind of file that its name says."
PROTECTED = "It is protected by a password."
UNSUPPORTED = "Its format cannot be read."
ONLY_PICTURES = "It holds pictures but no text."
OUT_OF_MEMORY = "Reading it takes more memory than is allowed."

EMBEDDED_OBJECT = "embedded object"  # the name of an inner file that has none


class Extraction(NamedTuple):
    """What reading one file gave."""

    text: bytes  # UTF-8
    keywords: bytes  # UTF-8, sorted, joined by newlines
    extractor: str  # a `Label`, such as "pdf/2"
    problem: str  # empty, or a sentence; text and keywords still hold what could be read
    weights: bytes = b""  # one for each keyword
    words: int = 0


class Limits(NamedTuple):
    """What one file may cost. `seconds` and `memory` hold in a worker process only."""

    seconds: float = 120
    seconds_per_mib: float = 2
    memory: int = 2048 * MIB
    characters: int = 64_000_000
    keywords: int = 1_000_000
    expanded: int = 4096 * MIB  # all that is unpacked
    part: int = 512 * MIB  # one piece that has to be in memory at once
    nesting: int = 8  # archives and messages inside each other

    def seconds_for(self, size: int) -> float:
        """Returns the time allowed for a file of this many bytes."""
        return min(self.seconds + self.seconds_per_mib * size / MIB, _LONGEST_SECONDS)


class UnreadableError(Exception):
    """A file or part cannot be read further. The message is a sentence for the user."""


class LimitReached(BaseException):
    """Ends the reading of the whole file. Not an Exception, so that no reader mistakes it for a damaged part."""


def size_in_words(size: int) -> str:
    return f"{size // MIB:,} MiB" if size >= MIB else f"{size:,} bytes"


class Reading:
    """The state of reading one file, with all that is nested in it."""

    def __init__(
        self, limits: Limits, read_nested: "Callable[[str, IO[bytes], Reading], None]", task: Task | None = None
    ) -> None:
        self.limits = limits
        self.pictures = Pictures(task or Task())
        self.problem = ""
        self.title = ""  # its words weigh more, if they are also in the text
        self.characters = 0
        self._read_nested = read_nested
        self._pieces: list[str] = []
        self._expanded = 0
        self._names: list[str] = []  # of the inner files that are being read, the outermost first

    def text(self) -> str:
        return "".join(self._pieces)

    def write(self, text: str) -> None:
        """Adds text. Nothing is put between two writes, so they may split a word."""
        if "\x1b" in text:  # a colour code ends in a letter, which would join the word after it
            text = _TERMINAL_COLOUR.sub("", text)
        room = self.limits.characters - self.characters
        self._pieces.append(text[:room])
        self.characters += min(room, len(text))
        if len(text) > room:
            raise LimitReached(f"Only its first {self.limits.characters:,} characters are indexed.")

    def write_line(self, text: str) -> None:
        """Adds text and a newline, unless the text is blank."""
        if text and not text.isspace():
            self.write(text + "\n")

    def note(self, problem: str) -> None:
        """Records that something was left out. The first problem is the one shown."""
        self.problem = self.problem or self._naming_inner_file(problem)

    def note_until_ocr(self, problem: str) -> None:
        """Records a problem that goes away once OCR has read the file's scans."""
        self.pictures.problem = self.pictures.problem or self._naming_inner_file(problem)

    def _naming_inner_file(self, problem: str) -> str:
        """Returns the problem with the name of the inner file that it is in, if there is one."""
        name = "".join(filter(str.isprintable, self._names[-1]))[-80:] if self._names else ""
        return f"In “{name}”: {problem[:1].lower()}{problem[1:]}" if name else problem

    def set_title(self, title: str) -> None:
        """Sets the file's title. Only the first call counts, and none that is made for an attachment."""
        if not self._names and not self.title:
            self.title = title.strip()

    @contextmanager
    def tolerating_damage(self) -> Iterator[None]:
        """Notes a failure and goes on, so that one bad part does not hide the others."""
        try:
            yield
        except UnreadableError as error:
            self.note(str(error))
        except MemoryError:
            raise LimitReached(OUT_OF_MEMORY) from None
        except ImportError as error:
            self.note(f"Its format needs the Python package {error.name}, which did not load.")
        except Exception:  # libraries raise anything on bad input, and their messages may quote the file
            self.note(DAMAGED)

    def unpacked(self, stream: IO[bytes], size: int = MIB) -> bytes:
        """Returns the next bytes of a compressed stream, and counts them against the limit."""
        data = stream.read(size)
        self._expanded += len(data)
        if self._expanded > self.limits.expanded:
            raise LimitReached(f"It unpacks to more than {size_in_words(self.limits.expanded)}; the rest is left out.")
        return data

    def whole(self, stream: IO[bytes], head: bytes = b"") -> bytes:
        """Returns `head` and the rest of the stream. Raises UnreadableError if that is too much to hold in memory."""
        pieces, size = [head], len(head)
        while size <= self.limits.part and (piece := self.unpacked(stream)):
            pieces.append(piece)
            size += len(piece)
        self.check_part(size)
        return b"".join(pieces)

    def leading(self, stream: IO[bytes]) -> bytes:
        """Returns as much of a file as may be in memory at once, for formats whose start can be read alone."""
        start = stream.tell()
        size = stream.seek(0, os.SEEK_END) - start
        stream.seek(start)
        if size > self.limits.part:
            self.note(f"Only its first {size_in_words(self.limits.part)} are indexed.")
        return stream.read(min(size, self.limits.part))

    def check_part(self, size: int) -> None:
        """Raises UnreadableError if a part of this size is too much to hold in memory."""
        if size > self.limits.part:
            raise UnreadableError(f"It has a part larger than {size_in_words(self.limits.part)}, which is left out.")

    def nested(self, name: str, read: Callable[[], None]) -> None:
        """Runs `read` one level further in. Its problems are noted under `name`, and do not end the outer file."""
        self._names.append(name)
        try:
            with self.tolerating_damage():
                if len(self._names) > self.limits.nesting:
                    raise UnreadableError(f"It is nested more than {self.limits.nesting} levels deep.")
                read()
        finally:
            self._names.pop()

    def attachment(self, name: str, content: bytes | Callable[[], IO[bytes]]) -> None:
        """Reads a file inside this one, whatever its format. `content` is its bytes, or a way to open it."""

        def read() -> None:
            with BytesIO(content) if isinstance(content, bytes) else content() as stream:
                self._read_nested(name, stream, self)

        before = self.characters
        self.nested(name, read)
        if self.characters > before and not self._pieces[-1].endswith("\n"):
            self.write("\n")

"""The tags of songs, recordings and films."""

from contextlib import suppress
from typing import IO, BinaryIO, cast

from tinytag import TinyTag, TinyTagException

from syncsearch.extract.reading import Reading

_TAGS = (
    "title artist albumartist album composer conductor lyricist genre year comment description long_description "
    "lyrics publisher grouping work movement_name set_subtitle show_name"
)


def read_audio(name: str, stream: IO[bytes], reading: Reading) -> None:
    with suppress(TinyTagException):  # sound with no tags that can be made out has no text to miss
        tags = TinyTag.get(name, cast(BinaryIO, stream), duration=False)
        reading.set_title(tags.title or "")
        found = tags.as_dict()
        for values in (found.get(tag) for tag in _TAGS.split()):
            for value in dict.fromkeys(values) if isinstance(values, list) else ():
                reading.write_line(value)

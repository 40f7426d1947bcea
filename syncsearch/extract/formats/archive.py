"""Zip and tar archives, compressed files, and the way in to the formats that are zip archives inside."""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import IO, cast
from zipfile import ZipFile, ZipInfo

from syncsearch.extract.decoding import decode
from syncsearch.extract.detect import is_tar
from syncsearch.extract.formats import epub, iwork, ooxml, opendocument, xps
from syncsearch.extract.formats.package import Package
from syncsearch.extract.reading import Reading

_NAME_IS_UTF8 = 0x800  # among a zip member's flags
# In the Western DOS code page a name is ASCII, with at most two accented letters in a row and few in all.
_WESTERN_DOS_NAME = re.compile(rb"(?:[\0-\x7f]|[\x80-\xa5\xe1]{1,2}(?![\x80-\xff]))*+")
_THREE_DOUBLE_BYTE_CHARACTERS = re.compile(rb"(?:[\x80-\xff].){3}")
_TAR_BLOCK_SIZE = 512


def read_zip(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Reads a zip archive as the kind of document that its parts show it to be, or else member by member."""
    with ZipFile(stream) as archive:
        package = Package(archive, reading)
        opendocument.refuse_if_encrypted(package)
        if ooxml.is_ooxml(package):
            ooxml.write_ooxml(package, stream)
        elif opendocument.is_opendocument(package):
            opendocument.write_opendocument(package)
        elif epub.is_epub(package):
            epub.write_epub(package)
        elif iwork.is_iwork(package):
            iwork.write_iwork(package)
        elif xps.is_xps(package):
            xps.write_xps(package)
            ooxml.write_properties(package)
        else:
            members = [member for member in archive.infolist() if not member.filename.startswith("__MACOSX/")]
            for member, member_name in zip(members, _member_names(members), strict=True):
                reading.write_line(member_name)
                reading.attachment(member_name, partial(package.open_member, member))


def _member_names(members: list[ZipInfo]) -> list[str]:
    """Returns the members' names, decoded.

    A name that is not marked as UTF-8 is in the code page of the machine that made the archive, and zipfile takes it
    for code page 437. One name is too short to guess from, so all of them are decoded together.
    """
    names = [member.filename.replace("\n", " ") for member in members]
    unmarked = [
        index
        for index, member in enumerate(members)
        if not (member.flag_bits & _NAME_IS_UTF8 or names[index].isascii())
    ]
    raw = "\n".join(names[index] for index in unmarked).encode("cp437", "replace")
    is_western = _WESTERN_DOS_NAME.fullmatch(raw) and not _THREE_DOUBLE_BYTE_CHARACTERS.search(raw)
    if not is_western:
        for index, decoded in zip(unmarked, decode(raw).split("\n"), strict=False):
            names[index] = decoded
    return names


class _CountedStream(io.RawIOBase):
    """A decompressor's output, counted against the limit even where the tar reader skips over it."""

    def __init__(self, stream: IO[bytes], reading: Reading) -> None:
        self._stream = stream
        self._reading = reading

    def read(self, size: int = -1) -> bytes:
        return self._reading.unpacked(self._stream, size)


def read_tar(name: str, stream: IO[bytes], reading: Reading) -> None:
    import tarfile

    with tarfile.open(fileobj=stream, mode="r:" if stream.seekable() else "r|") as archive:
        for member in archive:
            reading.write_line(member.name)
            if member.isfile():
                reading.attachment(member.name, cast(Callable[[], IO[bytes]], partial(archive.extractfile, member)))


def read_compressed(name: str, stream: IO[bytes], reading: Reading) -> None:
    """Reads the one file, or the tar archive, inside a gzip, bzip2, xz or Zstandard file."""
    import bz2
    import gzip
    import lzma

    import zstandard

    opener_of_first_byte: dict[bytes, Callable[..., object]] = {
        b"\x1f": gzip.open,
        b"B": bz2.open,
        b"\xfd": lzma.open,
        b"\x28": partial(zstandard.ZstdDecompressor().stream_reader, read_across_frames=True, closefd=False),
    }
    opener = opener_of_first_byte[stream.read(1)]

    def open_inner() -> IO[bytes]:
        stream.seek(0)
        return cast(IO[bytes], opener(stream))

    with open_inner() as inner:
        holds_tar = is_tar(inner.read(_TAR_BLOCK_SIZE))
    if holds_tar:
        with open_inner() as inner:
            read_tar(name, cast(IO[bytes], _CountedStream(inner, reading)), reading)
    else:
        reading.attachment(re.sub(r"(?i)\.(gz|bz2|xz|zst)$|(?<=\.svg)z$", "", name), open_inner)

"""Reading an SQLite write-ahead log (https://sqlite.org/fileformat2.html#walformat).

A log is a header and then frames, each of which holds one page of the database. A frame that also gives the
database's size ends a commit. A running checksum covers all of it, so the frames that count are those up to the last
commit whose checksum is right. If the frames hold pages 3, 7 (commit), 3 (commit) and 9, then the database is its own
file with page 7 from the second frame and page 3 from the third. Page 9 is not committed yet.
"""

import os
import struct
from typing import BinaryIO, NamedTuple

from syncsearch.sync.disk.faults import ChangedError

# The magic number tells in which byte order the checksums read their words.
_BYTE_ORDERS = {bytes.fromhex("377f0682"): "<", bytes.fromhex("377f0683"): ">"}
_HEADER = struct.Struct(">8xI4x8sII")  # the page size, the salt and the checksum
_FRAME_HEADER = struct.Struct(">II8sII")  # the page's number, the pages after a commit, the salt and the checksum
_SUMMED_OF_HEADER, _SUMMED_OF_FRAME_HEADER = 24, 8

HEADER_SIZE = _HEADER.size


class _Checksum(NamedTuple):
    first: int = 0
    second: int = 0

    def continued(self, data: bytes, byte_order: str) -> "_Checksum":
        first, second = self
        for one, other in struct.iter_unpack(byte_order + "II", data):
            first = (first + one + second) & 0xFFFFFFFF
            second = (second + other + first) & 0xFFFFFFFF
        return _Checksum(first, second)


def is_log_header(start: bytes) -> bool:
    return start[:4] in _BYTE_ORDERS


class Log:
    """What a log had committed when this object was made.

    The file must stay open. If a program still writes to it, it must be unbuffered, or a change could go unseen.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.database_size = 0  # after the last commit; 0 if the log has none
        self._file = file
        self._page_size = 0
        self._log_offsets: dict[int, int] = {}  # of each committed page, by its offset in the database
        file.seek(0)
        self._header = file.read(_HEADER.size)
        if len(self._header) == _HEADER.size and is_log_header(self._header):
            self._find_committed_pages()

    def lay_over(self, chunk: bytes, start: int, size: int) -> bytes:
        """Returns `size` bytes of the database from offset `start`, given those that its own file has there.

        `chunk` may be shorter, because a page can lie beyond the end of that file.
        """
        pages = bytearray(chunk.ljust(size, b"\0"))
        for place in range(0, size, self._page_size):
            if log_offset := self._log_offsets.get(start + place):
                pages[place : place + self._page_size] = self._read(log_offset, self._page_size)
        # Committed frames stay as they are until the log starts over, which gives it another header.
        if self._read(0, _HEADER.size) != self._header:
            raise ChangedError
        return bytes(pages)

    def _find_committed_pages(self) -> None:
        byte_order = _BYTE_ORDERS[self._header[:4]]
        page_size, salt, *stated = _HEADER.unpack(self._header)
        checksum = _Checksum().continued(self._header[:_SUMMED_OF_HEADER], byte_order)
        if list(checksum) != stated or page_size % 512 or not 0 < page_size <= 65536:
            return
        self._page_size = page_size
        frame_size, end = _FRAME_HEADER.size + page_size, os.fstat(self._file.fileno()).st_size
        uncommitted: dict[int, int] = {}
        for offset in range(_HEADER.size, end - frame_size + 1, frame_size):
            frame = self._file.read(frame_size)
            if len(frame) < frame_size:
                return
            page_number, pages_after_commit, frame_salt, *stated = _FRAME_HEADER.unpack_from(frame)
            if frame_salt != salt:  # the frame is left from before the log started over
                return
            checksum = checksum.continued(frame[:_SUMMED_OF_FRAME_HEADER] + frame[_FRAME_HEADER.size :], byte_order)
            if list(checksum) != stated:
                return
            uncommitted[(page_number - 1) * page_size] = offset + _FRAME_HEADER.size
            if pages_after_commit:
                self._log_offsets.update(uncommitted)
                self.database_size = pages_after_commit * page_size
                uncommitted.clear()

    def _read(self, offset: int, size: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(size)
        if len(data) < size:
            raise ChangedError
        return data

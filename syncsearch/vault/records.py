"""What the store holds, as MessagePack arrays. The order of fields is the format (docs/format.md).

Fields with a default came with format 2. `format_1` leaves them out.
"""

import hashlib
from collections.abc import Iterable, Iterator

from msgspec import Struct

from syncsearch.keys.master import CONTENT_DIGEST_SIZE
from syncsearch.keys.sealing import Role
from syncsearch.sse.messages import Scheme
from syncsearch.sse.postings import Postings, Unweighted

CHUNK_SIZE = 4 * 1024 * 1024


class Record(Struct, array_like=True, frozen=True, gc=False):
    """The base of all stored records: an immutable structure that is encoded as an array."""


class Extent(Record, frozen=True, order=True):
    """Where one sealed chunk or text record lies, and the keyed digest that its plaintext must have."""

    pack: bytes
    offset: int
    length: int
    digest: bytes


def identity_of(chunk_digests: Iterable[bytes]) -> bytes:
    """Returns a file's identity: a hash that is equal for two files exactly when their bytes are."""
    return hashlib.sha256(b"".join(chunk_digests)).digest()[:CONTENT_DIGEST_SIZE]


class Content(Record, frozen=True):
    """Where a version's bytes and its text record are stored, and how the text was got."""

    size: int
    chunks: tuple[Extent, ...]
    text: Extent | None
    extractor: str  # the name and version of the reader that found the text
    tokenizer: int  # the version of the rules that made the keywords
    problem: str  # why the text is missing or partial
    words: int = 0  # the text's length in words; 0 unless its record has weights

    @property
    def identity(self) -> bytes:
        return identity_of(chunk.digest for chunk in self.chunks)

    @property
    def extents(self) -> tuple[Extent, ...]:
        return (*self.chunks, self.text) if self.text else self.chunks


class Put(Record, frozen=True, tag=1):
    """Stores a new version at a path, in place of any that is there."""

    path: bytes
    document: int  # the file's id in the index, which stays with it through edits and renames
    mtime_ns: int
    executable: bool
    content: Content
    mode: int = 0  # the nine permission bits; 0 if they are not known


class Move(Record, frozen=True, tag=2):
    """Renames a file. Its history goes with it."""

    path: bytes
    target: bytes


class Touch(Record, frozen=True, tag=3):
    """Changes a file's time or permissions, without a new version."""

    path: bytes
    mtime_ns: int
    executable: bool
    mode: int = 0


class Remove(Record, frozen=True, tag=4):
    """Deletes a file. Its versions stay until they are pruned."""

    path: bytes


class AddDirectory(Record, frozen=True, tag=5):
    path: bytes
    mode: int = 0  # also set on a directory that exists


class RemoveDirectory(Record, frozen=True, tag=6):
    """Removes a directory, unless something is still in it."""

    path: bytes


class Relocate(Record, frozen=True, tag=7):
    """Gives a version extents in other places, or another text record. Its bytes stay the same."""

    version: int
    content: Content


class MarkIndexed(Record, frozen=True, tag=8):
    """Records that a document from before this index was started now has its postings in it."""

    document: int


PathChange = Put | Move | Touch | Remove | AddDirectory | RemoveDirectory
Change = PathChange | Relocate | MarkIndexed


class UpdateCommit(Record, frozen=True, tag="update"):
    """Changes to files, with the keywords that they add and delete."""

    seed: bytes  # stands in for the scheme's random draws, so that every device makes the same entries
    device: str
    time: int
    changes: list[Change]
    postings: Postings | list[Unweighted]  # the list in format 1


class SearchCommit(Record, frozen=True, tag="search"):
    """A FASTIO search of a named index, which gives these keywords new states."""

    seed: bytes
    keywords: list[str]


class IndexCommit(Record, frozen=True, tag="index"):
    """Starts a new, empty index. It is also the first commit of every vault, and what upgrades one."""

    index_id: bytes
    scheme: Scheme
    location: str  # empty: a private one on each device, or in format 1 `index/` inside a directory store
    token: str  # for an index server
    ca_pem: str  # the certificate authority that its certificate must come from
    after_loss: bool  # written by a repair that went on without commits it could not read
    format: int = 1  # of the whole vault, from this commit on

    @property
    def is_private(self) -> bool:
        return self.format > 1 and not self.location


class PruneCommit(Record, frozen=True, tag="prune"):
    """Forgets earlier versions, and gives up the packs that nothing needs any more."""

    forgotten: list[int]  # the ids of versions
    relocations: list[Relocate]  # of what was copied out of the retired packs
    retired: list[bytes]  # packs that may now be deleted, and that no later commit may name
    horizon: int = 0  # renames up to this commit are forgotten


class WriterCommit(Record, frozen=True, tag="writer"):
    """Format 2: from here on, one device alone may write, or with an empty id any."""

    device_id: str
    device: str


class RekeyCommit(Record, frozen=True, tag="rekey"):
    """Format 2: later slots are sealed under the master key with this id."""

    key_id: str


class MovedCommit(Record, frozen=True, tag="moved"):
    """The last slot of a store that was moved. The log goes on from the slot before it, at the new address."""

    store: str


Commit = UpdateCommit | SearchCommit | IndexCommit | PruneCommit | WriterCommit | RekeyCommit | MovedCommit


class Version(Record, frozen=True):
    """One row of the catalog: a file as one commit stored it."""

    id: int
    document: int
    path: bytes
    mtime_ns: int
    executable: bool
    device: str
    stored_at: int  # in seconds, as is superseded_at
    superseded_by: int  # the commit that replaced or removed it; 0 while it is current
    superseded_at: int
    indexed: bool  # whether the log has its postings for the current index
    content: Content
    mode: int = 0

    def live_extents(self) -> Iterator[tuple[Role, Extent]]:
        """Yields the extents that the store must keep. Only a current version needs its text record."""
        for extent in self.content.chunks:
            yield Role.CHUNK, extent
        if self.content.text and not self.superseded_by:
            yield Role.TEXT, self.content.text


class Rename(Record, frozen=True):
    """One row of the catalog: where a document was before a commit moved it."""

    document: int
    commit: int
    time: int
    path: bytes


_VERSION_BITS = 20
MOST_CHANGES = 1 << _VERSION_BITS


def version_id(commit_number: int, place_in_commit: int) -> int:
    """Returns the id of the version that a commit's change makes. Ids therefore sort in the order of the log."""
    return commit_number << _VERSION_BITS | place_in_commit


def commit_of(version: int) -> int:
    """Returns the number of the commit that made a version."""
    return version >> _VERSION_BITS


def version_name(version: int) -> str:
    """Returns a version's id as users see it: "12.0" is the first change of commit 12."""
    return "{}.{}".format(*divmod(version, MOST_CHANGES))

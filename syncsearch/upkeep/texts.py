"""The text record for a stored version that is to be current again, or whose own record is lost."""

from syncsearch.errors import IntegrityError
from syncsearch.extract.pool import Extraction, ExtractorPool
from syncsearch.keys.sealing import Role
from syncsearch.system import paths
from syncsearch.vault.packs import PackWriter, read_extents
from syncsearch.vault.records import Content, Version
from syncsearch.vault.text_records import TextRecord
from syncsearch.vault.updates import content_of
from syncsearch.vault.vault import Vault

_LARGEST_REREAD = 512 * 1024 * 1024
TEXT_LOST = "Its text was lost from the store. `syncsearch repair` reads it again once the file is whole."


def text_for(vault: Vault, version: Version, pool: ExtractorPool, writer: PackWriter) -> tuple[Content, TextRecord]:
    """The version's content and keywords. A prune drops the text of a version that is not current."""
    content = version.content
    if content.text and not vault.catalog.retired_among([content.text.pack]):
        record = next(read_extents(vault.store, vault.key, Role.TEXT, [content.text]))
        if not isinstance(record, IntegrityError):
            return content, TextRecord.decode(record).without_text()
    elif not content.text and (not version.superseded_by or content.extractor.startswith("none/")):
        return content, TextRecord()
    return text_read_again(vault, version, pool, writer)


def text_read_again(
    vault: Vault, version: Version, pool: ExtractorPool, writer: PackWriter
) -> tuple[Content, TextRecord]:
    content = version.content
    extraction = Extraction(b"", b"", content.extractor, TEXT_LOST)
    if content.size <= _LARGEST_REREAD:
        pieces = list(read_extents(vault.store, vault.key, Role.CHUNK, content.chunks))
        if len(sound := [piece for piece in pieces if isinstance(piece, bytes)]) == len(pieces):
            extraction = pool.submit(paths.base_name(paths.from_bytes(version.path)), b"".join(sound)).result()
    return content_of(vault, content.size, content.chunks, extraction, writer)

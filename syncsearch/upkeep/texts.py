"""Getting a text record for a stored version that is to be current again, or whose own record is lost."""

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
# Stored with the file, and compared by repair, so its words must not change.
TEXT_LOST = "Its text was lost from the store. `syncsearch repair` reads it again once the file is whole."


def text_for(vault: Vault, version: Version, pool: ExtractorPool, writer: PackWriter) -> tuple[Content, TextRecord]:
    """Returns the version's content and keywords. The file is read again if its text record is gone or damaged."""
    content = version.content
    if content.text:
        if not vault.catalog.retired_among([content.text.pack]):
            record = next(read_extents(vault.store, vault.key, Role.TEXT, [content.text]))
            if not isinstance(record, IntegrityError):
                return content, TextRecord.decode(record).without_text()
    elif not version.superseded_by or content.extractor.startswith("none/"):
        # It never had any text. Of any other earlier version, a prune may have dropped the record.
        return content, TextRecord()
    return text_read_again(vault, version, pool, writer)


def text_read_again(
    vault: Vault, version: Version, pool: ExtractorPool, writer: PackWriter
) -> tuple[Content, TextRecord]:
    """Extracts the text from the stored bytes, adds its record to a pack, and returns the new content and keywords.

    If the bytes are damaged or too many, the content has no text, and has `TEXT_LOST` as its problem.
    """
    content = version.content
    extraction = Extraction(b"", b"", content.extractor, TEXT_LOST)
    if content.size <= _LARGEST_REREAD:
        chunks = list(read_extents(vault.store, vault.key, Role.CHUNK, content.chunks))
        sound = [chunk for chunk in chunks if isinstance(chunk, bytes)]
        if len(sound) == len(chunks):
            extraction = pool.submit(paths.base_name(paths.from_bytes(version.path)), b"".join(sound)).result()
    return content_of(vault, content.size, content.chunks, extraction, writer)

"""Writing records for a vault that is still of format 1.

Records are arrays, and format 2 only adds fields at their ends. So a record becomes one of format 1 by decoding it into
a structure with fewer fields, which drops the rest, and encoding that. The shapes below name format 1's fields. Those
that hold no record of their own are passed through as they are.
"""

from typing import Any

import msgspec

from syncsearch.vault.records import Record


def _shape(tag: str | int | None, field_names: str, **nested: Any) -> Any:
    """Returns a structure with this tag and these fields. `nested` gives the shapes of fields that hold records."""
    fields = [(name, nested.get(name, msgspec.Raw)) for name in field_names.split()]
    return msgspec.defstruct("Shape", fields, bases=(Record,), tag=tag)


def _list_of(item: Any) -> Any:
    """Returns `list[item]`, which a type checker allows only in a function, since `item` is made at run time."""
    return list[item]


_CONTENT = _shape(None, "size chunks text extractor tokenizer problem")
_RELOCATE = _shape(7, "version content", content=_CONTENT)
_CHANGE = (
    _shape(1, "path document mtime_ns executable content", content=_CONTENT)  # Put
    | _shape(2, "path target")  # Move
    | _shape(3, "path mtime_ns executable")  # Touch
    | _shape(4, "path")  # Remove
    | _shape(5, "path")  # AddDirectory
    | _shape(6, "path")  # RemoveDirectory
    | _RELOCATE
    | _shape(8, "document")  # MarkIndexed
)
_INDEX = _shape("index", "index_id scheme location token ca_pem after_loss")
_VERSION = _shape(
    None,
    "id document path mtime_ns executable device stored_at superseded_by superseded_at indexed content",
    content=_CONTENT,
)

COMMIT = (
    _shape("update", "seed device time changes postings", changes=_list_of(_CHANGE), postings=_list_of(msgspec.Raw))
    | _shape("search", "seed keywords")
    | _shape("prune", "forgotten relocations retired", relocations=_list_of(_RELOCATE))
    | _INDEX
)
MANIFEST = _shape(
    None, "position acknowledged index last_loss parts", index=_shape(None, "start commit", commit=_INDEX)
)
PART = (
    _shape("versions", "versions", versions=_list_of(_VERSION))
    | _shape("places", "directories retired_packs")
    | _shape("keywords", "keywords states counters documents digests")
)


def narrowed(encoded: bytes, shape: Any) -> bytes:
    """Returns an encoded record without the fields that the shape lacks."""
    return msgspec.msgpack.encode(msgspec.msgpack.decode(encoded, type=shape))

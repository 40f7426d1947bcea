"""The log is only safe in a store where the first writer of a name wins."""

import contextlib
import secrets

from syncsearch.errors import UnreachableError, UsageError
from syncsearch.store.base import ObjectMissingError, ObjectStore

_ADVICE = "Use a store with conditional writes (If-None-Match), such as Amazon S3, Cloudflare R2, MinIO or a directory."


def require_put_if_absent(store: ObjectStore) -> None:
    """Raise UsageError unless a second `create` of one name is refused and changes nothing."""
    name = f"probe-{secrets.token_hex(8)}"
    try:
        store.create(name, b"first")
        if store.create(name, b"second") or store.read(name) != b"first":
            raise UsageError(
                "This store ignores put-if-absent: it let a second write replace an object, "
                "so two devices could overwrite each other's changes.",
                _ADVICE,
            )
    except ObjectMissingError:
        raise UsageError("This store did not return an object that it had just accepted.", _ADVICE) from None
    finally:
        with contextlib.suppress(UnreachableError):
            store.delete(name)

"""The master key in the operating system's keyring. There is no fallback to anything weaker."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, TypeVar

from syncsearch.errors import ErrorKind, LockedError
from syncsearch.keys.master import MasterKey

if TYPE_CHECKING:
    from keyring.backend import KeyringBackend

SERVICE = "syncsearch"
# A locked keyring may show a prompt and block until someone answers it.
PROMPT_SECONDS = 120.0

_UNSAFE_WORDS = ("plaintext", "null", "fail", "keyrings.alt")
_SET_UP_ADVICE = "Unlock or install a keyring, or use a passphrase instead. `--no-keyring` does that."
_UNLOCK_ADVICE = (
    "Unlock the keyring, or give the passphrase or the recovery key. That key goes in `SYNCSEARCH_RECOVERY_KEY`."
)

T = TypeVar("T")


class _KeyringError(LockedError):
    kind = ErrorKind.KEYRING


def _safe_backends(advice: str) -> list["KeyringBackend"]:
    """Returns the back ends that protect their secrets, best first. Raises if the best one of all is not safe."""
    import keyring

    chosen = keyring.get_keyring()
    safe: list[KeyringBackend] = []
    # The chain is not used as a whole, since it would fall through to a plaintext back end when the first refuses.
    for backend in getattr(chosen, "backends", [chosen]):
        name = f"{type(backend).__module__}.{type(backend).__name__}"
        if not any(word in name.lower() for word in _UNSAFE_WORDS):
            safe.append(backend)
        elif not safe and "fail" not in name:  # the `fail` back end only stands for a missing keyring
            raise _KeyringError(f"The keyring back end {name} does not protect what it is given.", advice)
    if not safe:
        raise _KeyringError("This machine has no keyring.", advice)
    return safe


def _find_secret(backends: list["KeyringBackend"], vault_id: str) -> str | None:
    """Returns the vault's entry from the first back end that has one. Installing a desktop can change their order.

    If none has it, the error of a back end that could not be asked is raised.
    """
    failure = None
    for backend in backends:
        try:
            if secret := backend.get_password(SERVICE, vault_id):
                return secret
        except Exception as error:  # back ends raise their platform's own errors
            failure = failure or error
    if failure:
        raise failure
    return None


def _ask(question: Callable[[list["KeyringBackend"]], T], advice: str) -> T:
    """Calls the keyring, and turns its faults into a LockedError with this advice.

    The call runs on a thread of its own, so that a prompt which nobody answers does not block for ever.
    """
    answer: Future[T] = Future()

    def work() -> None:
        try:
            answer.set_result(question(_safe_backends(advice)))
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        return answer.result(PROMPT_SECONDS)
    except LockedError:
        raise
    except TimeoutError:
        raise _KeyringError("The keyring is locked, and its prompt was not answered.", advice) from None
    except Exception as error:  # back ends raise their platform's own errors
        state = "locked" if "lock" in f"{error!r}".lower() else "not available"
        raise _KeyringError(f"The keyring is {state}.", advice) from None


def save(key: MasterKey) -> None:
    """Puts the newest key in the keyring, and reads it back."""

    def write_and_read(backends: list["KeyringBackend"]) -> str | None:
        backend = backends[0]
        if hasattr(backend, "persist"):
            backend.persist = "local machine"  # Windows would copy it to every computer of the user's domain
        backend.set_password(SERVICE, key.vault_id, key.secret.hex())
        return backend.get_password(SERVICE, key.vault_id)

    try:
        if _ask(write_and_read, _SET_UP_ADVICE) != key.secret.hex():
            raise _KeyringError("The keyring accepted the key but did not keep it.", _SET_UP_ADVICE)
    except LockedError as error:
        error.kind = ErrorKind.KEYRING_UNUSABLE  # no secret that the user could type would help
        raise


def load(vault_id: str, complete: Callable[[MasterKey], MasterKey] = lambda key: key) -> MasterKey:
    """Returns the vault's key from the keyring, which holds only the newest. `complete` adds any earlier ones."""
    kept = _ask(lambda backends: _find_secret(backends, vault_id), _UNLOCK_ADVICE)
    if kept:
        with contextlib.suppress(ValueError):  # the entry may not be hex
            key = complete(MasterKey(bytes.fromhex(kept)))
            if key.vault_id == vault_id:
                return key
    raise _KeyringError("The keyring does not hold this vault's key.", _UNLOCK_ADVICE)


def discard(vault_id: str) -> None:
    """Removes the key that `save` has put in the keyring, if the keyring answers."""
    with contextlib.suppress(LockedError):
        _ask(lambda backends: backends[0].delete_password(SERVICE, vault_id), "")

"""Where a session's calls go: to the daemon's socket, or to the vault that this process owns."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, cast

from syncsearch.errors import ErrorKind, LockedError, UsageError
from syncsearch.models import Event
from syncsearch.operations.calls import Calls, signature


class Backend(Protocol):
    """What `DaemonClient` and `Owner` both offer."""

    def call(self, method: str, returns: Any, **parameters: Any) -> Any: ...
    def subscribe(self, callback: Callable[[Event], None]) -> Callable[[], None]: ...
    def stop(self) -> None: ...
    def close(self) -> None: ...


def calls_to(backend: Backend, passphrase: str | None, recovery_key: str | None) -> Calls:
    """Returns an object whose methods are those of `Calls`, and go to the backend.

    If a call fails because another device has changed the key, the secrets are tried and the call is made again. They
    may be the new ones, where the keyring or a running daemon still had the old key.
    """
    return cast(Calls, _Proxy(backend, passphrase, recovery_key))


class _Proxy:
    def __init__(self, backend: Backend, passphrase: str | None, recovery_key: str | None) -> None:
        self._backend = backend
        self._passphrase = passphrase
        self._recovery_key = recovery_key

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return partial(self._call, method)

    def _call(self, method: str, /, *positional: object, **named: object) -> Any:
        returns, parameters = signature(method).return_annotation, _to_send(method, positional, named)
        try:
            return self._backend.call(method, returns, **parameters)
        except UsageError as error:
            if "unknown field `wait`" not in error.cause:
                raise
            del parameters["wait"]  # a daemon of an earlier release, which always waits
            return self._backend.call(method, returns, **parameters)
        except LockedError as error:
            has_secret = self._passphrase is not None or self._recovery_key is not None
            if error.kind != ErrorKind.KEY_CHANGED or not has_secret or method == "unlock":
                raise
            self.unlock(self._passphrase, self._recovery_key)
            return self._backend.call(method, returns, **parameters)


def _to_send(method: str, positional: tuple[object, ...], named: dict[str, object]) -> dict[str, object]:
    """Returns the arguments by name, without those that have their default.

    A daemon of an earlier release may still be running, and would refuse a parameter that it does not know.
    """
    declared = signature(method).parameters
    given = dict(zip(declared, positional, strict=False)) | named
    return {
        name: value for name, value in given.items() if value != (declared[name].default if name in declared else None)
    }

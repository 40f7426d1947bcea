"""Turns what goes wrong in a call to AWS, or to a service like it, into an error that says what to do."""

import re
from typing import Any

from syncsearch.errors import ErrorKind, UnreachableError

_CREDENTIAL_CODES = {
    "ExpiredToken",
    "ExpiredTokenException",
    "InvalidAccessKeyId",
    "InvalidClientTokenId",
    "InvalidSignatureException",
    "InvalidToken",
    "SignatureDoesNotMatch",
    "TokenRefreshRequired",
    "Unauthorized",
    "UnrecognizedClientException",
}
_INSUFFICIENT_STORAGE = 507
_THROTTLED = (429, 503)  # their messages can speak of a quota too, but of one on the rate of requests
# Each provider has its own code for these, and some say only AccessDenied, so the message is read too.
_IS_FULL = re.compile(r"(storage|quota|\bcap|capacity).{0,24}(full|exceed|reached)|(exceed|reached).{0,24}quota", re.I)
_IS_LOCKED = re.compile(r"object.?lock|\bWORM\b|retention|legal.?hold", re.I)


def error_code(error: Exception) -> str:
    """Returns the service's name for an error, or nothing if no service answered."""
    return _reported(error, "Code")


def error_status(error: Any) -> int:
    return int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def is_about_credentials(error: Exception) -> bool:
    if error_code(error):
        return error_code(error) in _CREDENTIAL_CODES and not _is_about_clock(error)
    # Keys past their stated expiry get no error class of their own.
    return bool(re.search("Credential|Token|SSO|Login", type(error).__name__)) or "still expired" in str(error)


def bad_credentials(subject: str, *, has_saved_key: bool) -> UnreachableError:
    """Returns the error for refused credentials. A key that SyncSearch has saved is replaced in SyncSearch too."""
    if has_saved_key:
        return UnreachableError(
            f"The access key for {subject} is refused: it has been revoked, or is wrong.",
            "Give this device a new one. In a terminal, run `syncsearch configure --access-key-id ID`.",
            kind=ErrorKind.ACCESS_KEY,
        )
    return UnreachableError(
        f"The AWS credentials for {subject} are missing, expired or wrong.",
        "Renew them and try again. `aws login`, `aws sso login` or `aws configure` does that.",
    )


def not_the_service(subject: str) -> UnreachableError:
    return UnreachableError(
        f"Cannot reach {subject}: something else answers in its place.",
        "If this network has a login page, log in there. Otherwise check the endpoint.",
    )


def no_answer(error: Exception, subject: str) -> UnreachableError:
    """Returns the error for a request that got no reply."""
    if reason := certificate_fault(error):
        return UnreachableError(
            f"The certificate of {subject} is not trusted: {reason}.",
            "If this network has a login page, log in there. A private certificate needs its authority's file."
            " `AWS_CA_BUNDLE` names that file, and `syncsearch configure --store S` then saves it.",
        )
    return UnreachableError(f"Cannot reach {subject}.", "Check the network and the endpoint, then try again.")


def certificate_fault(error: Exception | None) -> str:
    """Returns why TLS could not trust the server, or nothing if that is not what went wrong."""
    if type(error).__name__ != "SSLError":
        return ""
    if found := re.search(r"certificate verify failed: (.*?)\.? \(_ssl", str(error)):
        return _printable(found[1])
    if re.search(r"No such file|NO_CERTIFICATE|no certificate|PEM lib", str(error)):
        return "the file of its certificate authority is missing or unreadable"
    return ""


def refusal(error: Any, subject: str, if_missing: str) -> UnreachableError:
    """Returns the error for a request that the service has refused."""
    # The message is not shown: AWS can quote the signed request in it, session token and all.
    code = "".join(filter(str.isalnum, error_code(error)))[:60]
    status, operation = error_status(error), error.operation_name
    if _is_about_clock(error):
        return UnreachableError(f"This computer's clock is too far off to use {subject}.", "Set the clock.")
    if code in ("NoSuchBucket", "ResourceNotFoundException"):
        kind = ErrorKind.STORE_MISSING if code == "NoSuchBucket" else ErrorKind.INDEX_MISSING
        return UnreachableError(f"Cannot find {subject}.", if_missing, kind=kind)
    if "Object" in operation and (about_bucket := _bucket_refusal(error, subject)):
        return about_bucket
    if status == 403 or code.startswith("AccessDenied"):
        return UnreachableError(
            f"These AWS credentials may not call {operation} on {subject}.",
            "Check the profile, and the policy attached to its user or role.",
        )
    if status >= 500 or status in (409, 429) or any(word in code for word in ("Throttl", "Throughput", "LimitEx")):
        return UnreachableError(f"Requests to {subject} keep failing ({code}).", "Try again later.")
    return UnreachableError(
        f"{operation} on {subject} was refused ({code}).", "Check its settings, the region and the endpoint."
    )


def _bucket_refusal(error: Any, subject: str) -> UnreachableError | None:
    """Returns the error for a bucket that is full or locked, or None if the refusal is about something else."""
    message = _reported(error, "Message")
    words = f"{error_code(error)} {message}"
    if error_status(error) == _INSUFFICIENT_STORAGE or (
        _IS_FULL.search(words) and error_status(error) not in _THROTTLED
    ):
        # A cap on downloads or on requests stops reads too, and freeing space would not lift it.
        return UnreachableError(
            f"{subject[0].upper()}{subject[1:]} is full, or has reached its provider's cap:"
            f" “{_printable(message or error_code(error))}”.",
            "Raise its limit with the provider, or free some space. `syncsearch prune` removes old versions.",
            kind=ErrorKind.STORE_FULL if error.operation_name == "PutObject" else ErrorKind.UNREACHABLE,
        )
    if error.operation_name == "DeleteObject" and _IS_LOCKED.search(words):
        return UnreachableError(
            f"Object Lock on {subject} forbids deleting, so old data stays there.",
            "Try again once its retention period has ended.",
        )
    return None


def _is_about_clock(error: Any) -> bool:
    return error_code(error) == "RequestTimeTooSkewed" or bool(re.search("Signature (expired|not yet)", str(error)))


def _reported(error: Exception, field: str) -> str:
    response = getattr(error, "response", None)
    return str(response.get("Error", {}).get(field) or "") if isinstance(response, dict) else ""


def _printable(words: str) -> str:
    """Returns the start of a server's words, made safe for a terminal."""
    return "".join(each if each.isprintable() and each != "`" else " " for each in words[:200]).strip(". ")

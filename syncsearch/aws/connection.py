"""Calls AWS services, and turns what goes wrong into errors that say what to do."""

import contextlib
import functools
import random
import re
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Literal

from syncsearch.aws.settings import AwsSettings, current_settings, first_variable
from syncsearch.errors import ErrorKind, SyncSearchError, UnreachableError, UsageError

Service = Literal["s3", "dynamodb", "lambda", "cloudformation"]

CONNECTIONS = 16
ATTEMPTS = 5

_CREDENTIAL_CODES = {
    "ExpiredToken",
    "ExpiredTokenException",
    "InvalidAccessKeyId",
    "InvalidClientTokenId",
    "InvalidSignatureException",
    "InvalidToken",
    "SignatureDoesNotMatch",
    "TokenRefreshRequired",
    "UnrecognizedClientException",
}


def make_client(service: Service, saved: AwsSettings, read_timeout: float = 60) -> Any:
    """A boto3 client that retries passing faults. The live environment wins over the saved settings."""
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, NoRegionError

    live = current_settings()
    # Typed keys belong to the endpoint that was typed with them, whatever a shell says.
    first, second = (saved, live) if saved.access_key_id else (live, saved)
    settings = AwsSettings(*(preferred or other for preferred, other in zip(first, second, strict=True)))
    # boto3 ignores keys in the environment once it is handed a profile.
    profile = "" if live.profile or first_variable("AWS_ACCESS_KEY_ID") else saved.profile
    attempts = {} if first_variable("AWS_MAX_ATTEMPTS") else {"total_max_attempts": ATTEMPTS}
    # Many S3 providers reject the newer checksums. Every object is authenticated anyway.
    checksums = {"request_checksum_calculation": "when_required", "response_checksum_validation": "when_required"}
    config = Config(
        retries={"mode": "standard", **attempts},
        connect_timeout=10,
        read_timeout=read_timeout,
        tcp_keepalive=True,
        max_pool_connections=CONNECTIONS,
        **(checksums if service == "s3" else {}),
    )
    try:
        session = boto3.Session(
            aws_access_key_id=settings.access_key_id or None,
            aws_secret_access_key=settings.secret_access_key or None,
            region_name=settings.region or None,
            profile_name=profile or None,
        )
        endpoint = settings._asdict().get(f"{service}_endpoint")
        client = session.client(service, endpoint_url=endpoint or None, config=config)
    except NoRegionError:
        raise UsageError("No AWS region is set.", "Set AWS_DEFAULT_REGION, or a region in your AWS profile.") from None
    except (BotoCoreError, ValueError) as error:
        raise UsageError(
            f"The AWS settings cannot be used: {_first_line(error)}.", "Check your AWS profile and AWS_ variables."
        ) from None
    client.meta.events.register_last("before-call.s3", _send_small_body_at_once)
    return client


def _send_small_body_at_once(params: dict[str, Any], **_: object) -> None:
    """boto3 first asks whether S3 wants the body, which would add a round trip to every commit."""
    from botocore.utils import determine_content_length

    if "Expect" in params["headers"] and determine_content_length(params["body"]) < 2**16:
        del params["headers"]["Expect"]


class Connection:
    """A client for one bucket, table or function, made at first use. Threads may share it."""

    def __init__(
        self, service: Service, settings: AwsSettings, subject: str, if_missing: str, read_timeout: float = 60
    ) -> None:
        """`subject` is like "the bucket photos". `if_missing` is the advice for when it does not exist."""
        self.subject = subject
        self._if_missing = if_missing
        self._make_client = functools.partial(make_client, service, settings, read_timeout)
        self.hooks: dict[str, Callable[..., None]] = {}  # for boto3's events, on each client made from now on
        self._client: Any = None
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def client(self) -> Iterator[Any]:
        """What boto3 gives up on inside the block becomes an UnreachableError."""
        from botocore.exceptions import BotoCoreError, ClientError
        from botocore.parsers import ResponseParserError

        with self._lock:
            if not (client := self._client):
                client = self._client = self._make_client()
                for event, hook in self.hooks.items():
                    client.meta.events.register(event, hook)
        try:
            yield client
        except (ResponseParserError, KeyError) as error:
            raise UnreachableError(
                f"The reply about {self.subject} is not one that the service would give.", "Check the endpoint."
            ) from error
        except (ClientError, BotoCoreError, RuntimeError) as error:
            if _is_about_credentials(error):
                # A client keeps the keys it first read. A daemon must pick up renewed ones.
                self._client = None
                raise UnreachableError(
                    f"The AWS credentials for {self.subject} are missing, expired or wrong ({_shown_code(error)}).",
                    "Renew them (`aws login`, `aws sso login` or `aws configure`) and try again.",
                ) from None
            if isinstance(error, ClientError):
                raise _refusal(error, self.subject, self._if_missing) from None
            if isinstance(error, RuntimeError):
                raise
            raise UnreachableError(
                f"Cannot reach {self.subject} ({_shown_code(error)}).",
                "Check the network and the endpoint, then try again.",
            ) from None

    def close(self) -> None:
        with self._lock:
            client, self._client = self._client, None
        if client:
            client.close()


def error_code(error: Exception) -> str:
    """The service's name for an error, or nothing if no service answered."""
    response = getattr(error, "response", None)
    return str(response.get("Error", {}).get("Code", "")) if isinstance(response, dict) else ""


def error_status(error: Any) -> int:
    return int(error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0))


def back_off(failures: int) -> None:
    """For the faults that boto3 leaves to its caller. The randomness keeps rivals from colliding again."""
    time.sleep(random.uniform(0.5, 1) * min(5, 0.025 * 2**failures))


def _shown_code(error: Exception) -> str:
    # Never the message: AWS can quote the signed request in it, session token and all.
    return "".join(filter(str.isalnum, error_code(error)))[:60] or type(error).__name__


def _is_about_clock(error: Any) -> bool:
    return error_code(error) == "RequestTimeTooSkewed" or bool(re.search("Signature (expired|not yet)", str(error)))


def _is_about_credentials(error: Exception) -> bool:
    if error_code(error):
        return error_code(error) in _CREDENTIAL_CODES and not _is_about_clock(error)
    # Keys past their stated expiry get no error class of their own.
    return bool(re.search("Credential|Token|SSO|Login", type(error).__name__)) or "still expired" in str(error)


def _refusal(error: Any, subject: str, if_missing: str) -> SyncSearchError:
    code, status = _shown_code(error), error_status(error)
    if _is_about_clock(error):
        return UnreachableError(f"This computer's clock is too far off to use {subject}.", "Set the clock.")
    if code in ("NoSuchBucket", "ResourceNotFoundException"):
        kind = ErrorKind.STORE_MISSING if code == "NoSuchBucket" else ErrorKind.INDEX_MISSING
        return UnreachableError(f"Cannot find {subject}.", if_missing, kind=kind)
    if status == 403 or code.startswith("AccessDenied"):
        return UnreachableError(
            f"These AWS credentials may not call {error.operation_name} on {subject}.",
            "Check the profile, and the policy attached to its user or role.",
        )
    if status >= 500 or status in (409, 429) or any(word in code for word in ("Throttl", "Throughput", "LimitEx")):
        return UnreachableError(f"Requests to {subject} keep failing ({code}).", "Try again later.")
    return UnreachableError(
        f"{error.operation_name} on {subject} was refused ({code}).", "Check its settings, the region and the endpoint."
    )


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0].rstrip(".")

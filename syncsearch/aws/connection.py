"""Calls AWS services, with retries, and raises the product's own errors."""

import contextlib
import random
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Literal

from syncsearch.aws import faults
from syncsearch.aws.patience import ATTEMPTS, Patience, abandoned
from syncsearch.aws.settings import AwsSettings, first_variable, settings_in_force
from syncsearch.errors import CancelledError, UsageError

Service = Literal["s3", "dynamodb", "lambda", "cloudformation"]

CONNECTIONS = 16
_CONNECT_SECONDS = 10
_SMALL_BODY_BYTES = 64 * 1024
_SERVER_ERROR, _NETWORK_LOGIN_REQUIRED = 500, 511


def make_client(service: Service, saved: AwsSettings, read_timeout: float = 60) -> Any:
    """Returns a boto3 client that tries each request once. `Connection` adds the retries."""
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, NoRegionError

    from syncsearch.aws.sending import send_patiently

    settings = settings_in_force(saved)
    # Many S3 providers reject the newer checksums. Every object is authenticated anyway.
    checksums = {"request_checksum_calculation": "when_required", "response_checksum_validation": "when_required"}
    config = Config(
        retries={"mode": "standard", "total_max_attempts": 1},
        connect_timeout=_CONNECT_SECONDS,
        read_timeout=read_timeout,
        tcp_keepalive=True,
        max_pool_connections=CONNECTIONS,
        # boto3 reads endpoints from the environment and the profile too, and a saved key must not go to those.
        **({"ignore_configured_endpoint_urls": True} if settings.access_key_id else {}),
        **(checksums if service == "s3" else {}),
    )
    try:
        session = boto3.Session(
            aws_access_key_id=settings.access_key_id or None,
            aws_secret_access_key=settings.secret_access_key or None,
            region_name=settings.region or None,
            profile_name=settings.profile or None,
        )
        endpoint = settings._asdict().get(f"{service}_endpoint")
        client = session.client(
            service, endpoint_url=endpoint or None, verify=settings.ca_bundle or None, config=config
        )
    except NoRegionError:
        advice = "Choose one, in your AWS profile for example. `AWS_DEFAULT_REGION` also sets it."
        raise UsageError("No AWS region is set.", advice) from None
    except (BotoCoreError, ValueError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")
        raise UsageError(
            f"The AWS settings cannot be used: {reason}.", "Check your AWS profile and variables."
        ) from None
    client.meta.events.register_last("before-call.s3", _send_small_body_at_once)
    send_patiently(client)
    return client


def _send_small_body_at_once(params: dict[str, Any], **_: object) -> None:
    """Stops boto3 from first asking whether S3 wants a small body, which would add a round trip to every commit."""
    from botocore.utils import determine_content_length

    if "Expect" in params["headers"] and determine_content_length(params["body"]) < _SMALL_BODY_BYTES:
        del params["headers"]["Expect"]


class Connection:
    """A client for one bucket, table or function, made at first use. Threads may share it."""

    def __init__(
        self, service: Service, settings: AwsSettings, subject: str, if_missing: str, read_timeout: float = 60
    ) -> None:
        """`subject` is like "the bucket photos". `if_missing` is the advice for when it does not exist."""
        self.subject = subject
        self.hooks: dict[str, Callable[..., None]] = {}  # for boto3's events, on each client made from now on
        chosen_attempts = first_variable("AWS_MAX_ATTEMPTS")
        self.patience = Patience(int(chosen_attempts) if chosen_attempts.isdecimal() else 0)
        self._service, self._settings, self._read_timeout = service, settings, read_timeout
        self._if_missing = if_missing
        self._client: Any = None
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def client(self) -> Iterator[Any]:
        """Lends the boto3 client. An error of boto3's that leaves the block becomes an UnreachableError."""
        from botocore.exceptions import BotoCoreError, ClientError
        from botocore.parsers import ResponseParserError

        with self._lock:
            client = self._client = self._client or self._new_client()
        try:
            yield client
        except (ResponseParserError, KeyError) as error:
            raise faults.not_the_service(self.subject) from error
        except (ClientError, BotoCoreError, RuntimeError) as error:
            if faults.is_about_credentials(error):
                self._client = None  # a client keeps the keys it first read, and a daemon must pick up renewed ones
                raise faults.bad_credentials(self.subject, has_saved_key=bool(self._settings.access_key_id)) from None
            if isinstance(error, ClientError):
                raise faults.refusal(error, self.subject, self._if_missing) from None
            if isinstance(error, RuntimeError):
                raise
            raise faults.no_answer(error, self.subject) from None

    def close(self) -> None:
        with self._lock:
            client, self._client = self._client, None
        if client:
            client.close()

    def _new_client(self) -> Any:
        client = make_client(self._service, self._settings, self._read_timeout)
        client.meta.events.register_first(f"needs-retry.{self._service}", self._after_attempt)
        for event, hook in self.hooks.items():
            client.meta.events.register(event, hook)
        return client

    def _after_attempt(self, **attempt: Any) -> int | None:
        """Judges each attempt for botocore. Returns None to end the request, or waits and returns 0 to repeat it.

        botocore knows which faults may pass. How long to wait for that is decided here.
        """
        from botocore.exceptions import ConnectTimeoutError, EndpointConnectionError
        from botocore.retries.standard import RetryEventAdapter, StandardRetryConditions

        outcome = RetryEventAdapter().create_retry_context(**attempt)
        if outcome.http_response and _is_web_page(outcome.http_response):
            outcome.http_response.raw.close()
            raise faults.not_the_service(self.subject)
        fault, failures = outcome.caught_exception, outcome.attempt_number
        if faults.certificate_fault(fault):
            return None
        if not StandardRetryConditions(max_attempts=failures + 1).is_retryable(outcome):
            self.patience.note_answer()
            return None
        has_connected = not isinstance(fault, EndpointConnectionError | ConnectTimeoutError)
        if not self.patience.allows_retry(failures, has_connected=has_connected):
            return None
        back_off(failures)
        return 0


def _is_web_page(response: Any) -> bool:
    """Returns whether a reply comes from something in between, such as a hotel's login page, and not the service.

    A gateway's page about a server error does not count, since that may pass.
    """
    status = int(response.status_code)
    if any(name.lower().startswith("x-amz") for name in response.headers):
        return False  # some servers call every reply HTML, but these headers are the service's own
    if status >= _SERVER_ERROR:
        return status == _NETWORK_LOGIN_REQUIRED
    is_foreign_redirect = 300 <= status < 400 and b"<Error>" not in response.content
    return is_foreign_redirect or "html" in response.headers.get("Content-Type", "").lower()


def back_off(failures: int) -> None:
    """Waits before another attempt, longer after each failure. Raises CancelledError if the caller has given up.

    The randomness keeps rivals from colliding again.
    """
    seconds = random.uniform(0.5, 1) * min(5, 0.025 * 2 ** min(failures, ATTEMPTS))
    time.sleep(seconds)
    if (given_up := abandoned.get()) and given_up.is_set():
        raise CancelledError

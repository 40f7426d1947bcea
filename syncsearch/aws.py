"""Where AWS is for this device, and how its services are called."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

from syncsearch.errors import SyncSearchError, UnreachableError, UsageError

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
_SIGN_IN = "Renew them (`aws sso login` or `aws configure`) and try again."


class AwsSettings(NamedTuple):
    """Saved at set-up, so that a daemon without the shell's variables finds the same services. No secrets."""

    profile: str = ""
    region: str = ""
    s3_endpoint: str = ""
    dynamodb_endpoint: str = ""
    lambda_endpoint: str = ""


def current_settings() -> AwsSettings:
    """What the environment says now, with boto3's own order of precedence."""
    return AwsSettings(
        profile=_variable("AWS_DEFAULT_PROFILE", "AWS_PROFILE"),
        region=_variable("AWS_DEFAULT_REGION", "AWS_REGION"),
        s3_endpoint=_variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
        dynamodb_endpoint=_variable("AWS_ENDPOINT_URL_DYNAMODB", "AWS_ENDPOINT_URL"),
        lambda_endpoint=_variable("AWS_ENDPOINT_URL_LAMBDA", "AWS_ENDPOINT_URL"),
    )


def _variable(*names: str) -> str:
    return next(filter(None, map(os.environ.get, names)), "")


def make_client(service: Service, saved: AwsSettings, read_timeout: float = 60) -> Any:
    """A boto3 client that retries passing faults. The live environment wins over the saved settings."""
    import boto3
    from botocore.config import Config
    from botocore.exceptions import BotoCoreError, NoRegionError

    live = current_settings()
    settings = AwsSettings(*(now or then for now, then in zip(live, saved, strict=True)))
    # boto3 ignores keys in the environment once it is handed a profile.
    profile = "" if live.profile or _variable("AWS_ACCESS_KEY_ID") else saved.profile
    config = Config(
        retries={"mode": "standard", "total_max_attempts": ATTEMPTS},
        connect_timeout=10,
        read_timeout=read_timeout,
        tcp_keepalive=True,
        max_pool_connections=CONNECTIONS,
        parameter_validation=False,
        # Many S3 providers reject the newer checksums. Everything stored is authenticated anyway.
        request_checksum_calculation="when_required",
        response_checksum_validation="when_required",
    )
    try:
        session = boto3.Session(profile_name=profile or None, region_name=settings.region or None)
        endpoint = settings._asdict().get(f"{service}_endpoint")
        return session.client(service, endpoint_url=endpoint or None, config=config)
    except NoRegionError:
        raise UsageError("No AWS region is set.", "Set AWS_DEFAULT_REGION, or a region in your AWS profile.") from None
    except (BotoCoreError, ValueError) as error:
        raise UsageError(
            f"The AWS settings cannot be used: {_first_line(error)}.", "Check your AWS profile and AWS_ variables."
        ) from None


def error_code(error: Exception) -> str:
    """The service's name for an error, or nothing if no service answered."""
    response = getattr(error, "response", None)
    return str(response.get("Error", {}).get("Code", "")) if isinstance(response, dict) else ""


@contextlib.contextmanager
def reporting_faults(subject: str, if_missing: str = "Check its name and the region.") -> Iterator[None]:
    """Turn what boto3 has given up on into a sentence. `subject` is like "the bucket photos"."""
    from botocore.exceptions import BotoCoreError, ClientError

    try:
        yield
    except ClientError as error:
        raise _refusal(error, subject, if_missing) from error
    except BotoCoreError as error:
        if any(word in type(error).__name__ for word in ("Credential", "Token", "SSO", "Login")):
            raise UnreachableError(f"There are no usable AWS credentials for {subject}.", _SIGN_IN) from error
        raise UnreachableError(
            f"Cannot reach {subject} ({type(error).__name__}).", "Check the network and the endpoint, then try again."
        ) from error


def _refusal(error: Any, subject: str, if_missing: str) -> SyncSearchError:
    # Only the code is shown: AWS's messages can quote the signed request, session token and all.
    code = "".join(filter(str.isalnum, error_code(error)))[:60]
    message = str(error.response.get("Error", {}).get("Message", ""))
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    if code == "RequestTimeTooSkewed" or message.startswith(("Signature expired", "Signature not yet")):
        return UnreachableError(f"This computer's clock is too far off to use {subject}.", "Set the clock.")
    if code in _CREDENTIAL_CODES:
        return UnreachableError(f"The AWS credentials for {subject} are expired or wrong ({code}).", _SIGN_IN)
    if code in ("NoSuchBucket", "ResourceNotFoundException"):
        return UnreachableError(f"Cannot find {subject}.", if_missing)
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

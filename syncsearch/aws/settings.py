"""Where AWS is for this device: its profile, region, endpoints and keys."""

import os
from typing import NamedTuple


class AwsSettings(NamedTuple):
    """Saved at set-up, so that a daemon without the shell's variables finds the same services."""

    profile: str = ""
    region: str = ""
    s3_endpoint: str = ""
    dynamodb_endpoint: str = ""
    lambda_endpoint: str = ""
    # Typed into the desktop app, by someone who has no profile. Unlike the rest, they are saved sealed.
    access_key_id: str = ""
    secret_access_key: str = ""

    def __repr__(self) -> str:
        return f"AwsSettings{self[:-2]}"


def current_settings() -> AwsSettings:
    """What the environment says now, with boto3's own order of precedence."""
    return AwsSettings(
        profile=first_variable("AWS_DEFAULT_PROFILE", "AWS_PROFILE"),
        region=first_variable("AWS_DEFAULT_REGION", "AWS_REGION"),
        s3_endpoint=first_variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
        dynamodb_endpoint=first_variable("AWS_ENDPOINT_URL_DYNAMODB", "AWS_ENDPOINT_URL"),
        lambda_endpoint=first_variable("AWS_ENDPOINT_URL_LAMBDA", "AWS_ENDPOINT_URL"),
    )


def first_variable(*names: str) -> str:
    return next(filter(None, map(os.environ.get, names)), "")

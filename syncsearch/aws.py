"""Where AWS is for this device."""

from typing import NamedTuple


class AwsSettings(NamedTuple):
    """Saved at set-up, so that a daemon without the shell's variables finds the same services. No secrets."""

    profile: str = ""
    region: str = ""
    s3_endpoint: str = ""
    dynamodb_endpoint: str = ""
    lambda_endpoint: str = ""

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
    ca_bundle: str = ""  # the file of a private certificate authority
    # An access key that the user entered in SyncSearch itself, having no profile. Unlike the rest, it is saved sealed.
    access_key_id: str = ""
    secret_access_key: str = ""

    def __repr__(self) -> str:
        return f"AwsSettings{tuple(self._replace(access_key_id='', secret_access_key=''))}"


def current_settings() -> AwsSettings:
    """Returns what the environment says now, with boto3's own order of precedence."""
    ca_bundle = first_variable("AWS_CA_BUNDLE", "REQUESTS_CA_BUNDLE")
    return AwsSettings(
        profile=first_variable("AWS_DEFAULT_PROFILE", "AWS_PROFILE"),
        region=first_variable("AWS_DEFAULT_REGION", "AWS_REGION"),
        s3_endpoint=first_variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
        dynamodb_endpoint=first_variable("AWS_ENDPOINT_URL_DYNAMODB", "AWS_ENDPOINT_URL"),
        lambda_endpoint=first_variable("AWS_ENDPOINT_URL_LAMBDA", "AWS_ENDPOINT_URL"),
        ca_bundle=os.path.abspath(ca_bundle) if ca_bundle else "",
    )


def settings_in_force(saved: AwsSettings) -> AwsSettings:
    """Returns the settings to connect with, from those saved at set-up and those in the environment now.

    Without a saved access key, a variable that is set wins over the saved value. With one, the saved settings win, so
    that no shell can send the key to another endpoint. The environment then only supplies a region or a certificate
    authority that was never saved.
    """
    live = current_settings()
    if not os.path.exists(saved.ca_bundle):
        # The saved file is gone. A shell often names only some Python environment's list of the public authorities,
        # so boto3's own list is tried in its place. A private certificate then fails with a clear error.
        saved = saved._replace(ca_bundle="")
    if saved.access_key_id:
        return saved._replace(region=saved.region or live.region, ca_bundle=saved.ca_bundle or live.ca_bundle)
    merged = AwsSettings(*(now or before for now, before in zip(live, saved, strict=True)))
    # Credentials that the environment names must win too. boto3 finds those itself, but only if it is given no profile.
    environment_names_credentials = live.profile or first_variable("AWS_ACCESS_KEY_ID")
    return merged._replace(profile="") if environment_names_credentials else merged


def first_variable(*names: str) -> str:
    """Returns the value of the first of these environment variables that is set, or nothing."""
    return next(filter(None, map(os.environ.get, names)), "")

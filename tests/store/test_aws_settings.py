import hashlib
import json
import subprocess
import sys

import pytest

from syncsearch.aws.connection import make_client
from syncsearch.aws.settings import AwsSettings, current_settings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.store import open_store

SAVED = AwsSettings("work", "eu-west-1", "http://127.0.0.1:1", "http://127.0.0.1:2", "http://127.0.0.1:2")


@pytest.fixture
def bare_environment(monkeypatch, aws_config):
    """What a daemon started at login has: the files, and none of the shell's variables."""
    with aws_config.open("a") as config:
        config.write("[profile work]\naws_access_key_id = from-profile\naws_secret_access_key = dummy\n")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_DEFAULT_REGION"):
        monkeypatch.delenv(name)


def seen_by(client):
    return client._get_credentials().access_key, client.meta.region_name, client.meta.endpoint_url


def test_settings_are_captured_from_the_shell(monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "work")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-west-1")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:2")
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:1")
    monkeypatch.setenv("AWS_CA_BUNDLE", sys.executable)
    assert current_settings() == SAVED._replace(ca_bundle=sys.executable)


def test_a_daemon_finds_the_saved_profile_region_and_endpoint(bare_environment):
    assert seen_by(make_client("s3", SAVED)) == ("from-profile", "eu-west-1", "http://127.0.0.1:1")


def test_the_live_environment_wins(monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL_DYNAMODB", "http://127.0.0.1:3")
    assert seen_by(make_client("dynamodb", SAVED)) == ("test", "us-east-1", "http://127.0.0.1:3")


def test_credentials_from_aws_login_are_used_and_their_loss_is_named(
    bare_environment, aws_config, tmp_path, monkeypatch
):
    session = "arn:aws:iam::123456789012:user/me"
    with aws_config.open("a") as config:
        config.write(f"[profile me]\nlogin_session = {session}\nendpoint_url = http://127.0.0.1:9\n")
    keys = {"accessKeyId": "from-login", "secretAccessKey": "dummy", "sessionToken": "dummy", "accountId": "1"}
    token = dict.fromkeys(["refreshToken", "dpopKey", "clientId"], "dummy")
    cached = tmp_path / f"{hashlib.sha256(session.encode()).hexdigest()}.json"
    cached.write_text(json.dumps(token | {"accessToken": keys | {"expiresAt": "2999-01-01T00:00:00Z"}}))
    monkeypatch.setenv("AWS_LOGIN_CACHE_DIRECTORY", str(tmp_path))
    saved = SAVED._replace(profile="me")
    assert seen_by(make_client("s3", saved))[0] == "from-login"
    cached.unlink()
    with pytest.raises(UsageError, match="aws login"):
        open_store("s3://bucket", saved).read("vault")


def test_missing_settings_are_named(bare_environment):
    with pytest.raises(UsageError, match="gone"):
        make_client("s3", SAVED._replace(profile="gone"))
    with pytest.raises(UsageError, match="No AWS region"):
        make_client("dynamodb", SAVED._replace(region=""))
    with pytest.raises(UnreachableError, match="credentials"):
        open_store("s3://bucket", SAVED._replace(profile="")).read("vault")


def test_a_local_vault_loads_no_network_library(tmp_path):
    program = (
        "import sys; from syncsearch import index, store; from syncsearch.cli import servers;"
        "from syncsearch.aws import connection, settings; store.open_store(sys.argv[1], settings.current_settings());"
        "index.open_index(sys.argv[1], bytes(16), create=True);"
        "print(sorted({'boto3', 'botocore', 'cheroot', 'urllib3'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program, tmp_path], text=True).strip() == "[]"

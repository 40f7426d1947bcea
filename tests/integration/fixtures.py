"""Fixtures that the store, index and Lambda tests share."""

import functools
import time
import types

import botocore.loaders
import pytest

from syncsearch.aws import connection as aws
from tests.integration.moto_server import moto
from tests.integration.real_servers import BUCKET, plain_client


@pytest.fixture(autouse=True)
def aws_config(monkeypatch, tmp_path_factory):
    """Moves the suite's dead-end endpoint into a config file, where it no longer wins over saved settings."""
    path = tmp_path_factory.mktemp("aws") / "config"
    path.write_text("[default]\nendpoint_url = http://127.0.0.1:9\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(path))
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    # Every new client would otherwise parse the service models again.
    monkeypatch.setattr("botocore.session.create_loader", _shared_loader)
    return path


_shared_loader = functools.cache(botocore.loaders.create_loader)


@pytest.fixture
def no_waiting(monkeypatch):
    """Retries follow at once. Gives the waits that the product asked for."""
    waits = []
    monkeypatch.setattr(aws, "time", types.SimpleNamespace(sleep=waits.append))
    monkeypatch.setattr("botocore.endpoint.time", types.SimpleNamespace(sleep=lambda _: None, time=time.time))
    return waits


@pytest.fixture
def short_timeout(monkeypatch):
    make_client = aws.make_client
    monkeypatch.setattr(aws, "make_client", lambda service, saved, _: make_client(service, saved, 0.5))


@pytest.fixture
def cloud():
    """moto with a bucket. Every fault that a test queues must be met."""
    server = moto()
    plain_client("s3", server.url).create_bucket(Bucket=BUCKET)
    server.requests.clear()
    yield server
    unused, server.faults = server.faults, []
    assert not unused

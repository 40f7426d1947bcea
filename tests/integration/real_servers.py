"""The servers that tests/integration/run installs. Each starts at its first use."""

import functools
import importlib
import io
import json
import os
import platform
import sys
import zipfile
from pathlib import Path

import boto3
import pytest
from botocore.config import Config

from syncsearch.aws.settings import AwsSettings
from syncsearch.index.databases.dynamo_table import DynamoTable
from syncsearch_lambda.bundle import build_bundle
from tests.integration.lambda_service import RuntimeApi, invoke_api
from tests.integration.loopback import (
    free_ports,
    lasting_directory,
    lasting_process,
    lasting_wsgi_server,
    wait_until_ready,
)

TOOLS = Path(__file__).parents[2] / ".cache" / "integration"
BUCKET = "vaults"
TABLE = "indexes"


def plain_client(service, endpoint):
    """For looking at a server without the product's code."""
    return boto3.client(service, endpoint_url=endpoint, config=Config(retries={"total_max_attempts": 1}))


def _tool(name):
    if not (TOOLS / name).exists():
        pytest.fail(f"{TOOLS / name} is missing. Run tests/integration/run.")
    return TOOLS / name


@functools.cache
def seaweedfs():
    directory = lasting_directory()
    credentials = {"accessKey": os.environ["AWS_ACCESS_KEY_ID"], "secretKey": os.environ["AWS_SECRET_ACCESS_KEY"]}
    identity = {"name": "tests", "credentials": [credentials], "actions": ["Admin", "Read", "Write", "List"]}
    (directory / "s3.json").write_text(json.dumps({"identities": [identity]}))
    master, volume, filer, s3 = free_ports(4, also_at=10_000)
    options = {
        "dir": directory,
        "ip": "127.0.0.1",
        "ip.bind": "127.0.0.1",
        "master.telemetry": "false",
        "master.port": master,
        "master.volumeSizeLimitMB": 256,
        "volume.port": volume,
        "volume.max": 100,
        "filer.port": filer,
        "filer.localSocket": directory / "filer.sock",
        "s3": "true",
        "s3.port": s3,
        "s3.config": directory / "s3.json",
        "s3.port.iceberg": 0,
        "s3.port.lance": 0,
        "s3.localSocket": directory / "s3.sock",
    }
    flags = [f"-{name}={value}" for name, value in options.items()]
    process = lasting_process([_tool("python/bin/weed"), "server", *flags], cwd=directory)
    client = plain_client("s3", f"http://127.0.0.1:{s3}")
    wait_until_ready(process, lambda: client.create_bucket(Bucket=BUCKET))
    wait_until_ready(process, lambda: client.put_object(Bucket=BUCKET, Key="ready", Body=bytes(100_000)))
    return client.meta.endpoint_url


@functools.cache
def rclone():
    """An S3 server that ignores If-None-Match."""
    directory, [port] = lasting_directory(), free_ports(1)
    (directory / BUCKET).mkdir()
    keys = f"{os.environ['AWS_ACCESS_KEY_ID']},{os.environ['AWS_SECRET_ACCESS_KEY']}"
    process = lasting_process(
        [_tool("python/bin/rclone"), "serve", "s3", directory, "--addr", f"127.0.0.1:{port}", "--auth-key", keys]
    )
    client = plain_client("s3", f"http://127.0.0.1:{port}")
    wait_until_ready(process, client.list_buckets)
    return client.meta.endpoint_url


@functools.cache
def dynalite():
    [port] = free_ports(1)
    program = _tool("node/node_modules/.bin/dynalite")
    process = lasting_process([program, "--host", "127.0.0.1", "--port", port, "--createTableMs", 200])
    url = f"http://127.0.0.1:{port}"
    wait_until_ready(process, plain_client("dynamodb", url).list_tables)
    DynamoTable(TABLE, AwsSettings(dynamodb_endpoint=url)).create_if_missing()
    return url


@functools.cache
def bundled_lambda():
    """The built bundle under AWS's runtime client, on dynalite, with nothing but boto3 beside it."""
    task, runtime = lasting_directory(), lasting_directory()
    bundle = build_bundle(f"{sys.version_info.major}.{sys.version_info.minor}", platform.machine())
    zipfile.ZipFile(io.BytesIO(bundle)).extractall(task)
    for name in ("boto3", "botocore", "s3transfer", "jmespath", "dateutil", "urllib3", "six"):
        source = Path(importlib.import_module(name).__file__)
        source = source.parent if source.name == "__init__.py" else source
        (runtime / source.name).symlink_to(source)
    api = RuntimeApi()
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [task, runtime, _tool("python")])),
        "AWS_LAMBDA_RUNTIME_API": api.address,
        "AWS_ENDPOINT_URL_DYNAMODB": dynalite(),
        "INDEX_TABLE": TABLE,
    }
    # Two instances, so that requests really overlap. -S hides this environment's own packages.
    for _ in range(2):
        command = [sys.executable, "-S", "-m", "awslambdaric", "syncsearch_lambda.handler.handle"]
        lasting_process(command, cwd=task, env=environment)
    return lasting_wsgi_server(invoke_api(api.run))

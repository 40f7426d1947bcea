import base64
import contextlib
import io
import json
import subprocess
import sys
import zipfile

import pytest

from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import IntegrityError, UnreachableError, UsageError
from syncsearch.index import open_index, wire
from syncsearch_lambda import bundle, handler
from tests.index.history import at
from tests.integration.lambda_service import FUNCTION, invoke_api
from tests.integration.loopback import wsgi_server

pytestmark = pytest.mark.usefixtures("no_waiting")

TIMED_OUT = b'{"errorType": "Sandbox.Timedout"}', True


@contextlib.contextmanager
def function_giving(*outcomes, name=FUNCTION):
    remaining = list(outcomes)
    with wsgi_server(invoke_api(lambda event: remaining.pop(0))) as url:
        yield open_index(f"lambda://{name}", bytes(16), aws=AwsSettings(lambda_endpoint=url))
    assert not remaining


@pytest.mark.parametrize("event", [None, [], {}, {"request": 5}, {"request": "not base64 é"}, {"request": "AAAA"}])
def test_a_malformed_event_is_refused(event, monkeypatch):
    monkeypatch.setenv("INDEX_TABLE", "unused")
    monkeypatch.setattr(handler, "_service", handler._service.__wrapped__)
    with pytest.raises(wire.RefusedError):
        wire.decode_reply(base64.b64decode(handler.handle(event, None)["reply"]))


def test_a_failed_invocation_is_repeated():
    reply = json.dumps({"reply": base64.b64encode(wire.encode(wire.Reply(at(3), True, []))).decode()})
    with function_giving(TIMED_OUT, (reply, False)) as index:
        assert index.position() == at(3)


def test_a_function_that_keeps_failing_is_unreachable():
    with function_giving(*[TIMED_OUT] * 3) as index, pytest.raises(UnreachableError, match="CloudWatch"):
        index.position()


@pytest.mark.parametrize("payload", [b"null", b"<html>", b'{"request": "echo"}', b'{"reply": "*"}'])
def test_some_other_function_is_not_believed(payload):
    with function_giving((payload, False)) as index, pytest.raises(IntegrityError, match="not a SyncSearch index"):
        index.position()


def test_a_missing_function_points_to_deploy():
    with function_giving(name="other") as index, pytest.raises(UnreachableError, match="deploy aws"):
        index.position()


def test_the_bundled_sources_are_exactly_what_the_handler_imports(tmp_path):
    sources = bundle.server_sources()
    for name, content in sources.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    program = (
        "import sys, syncsearch_lambda.handler; from syncsearch.aws import connection, settings;"
        "connection.make_client('dynamodb', settings.AwsSettings());"
        "print(*(module.__file__ for name, module in sys.modules.items() if name.startswith('syncsearch')), sep='\\n')"
    )
    imported = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).splitlines()
    assert sorted(imported) == sorted(str(tmp_path / name) for name in sources)


def test_a_frozen_app_says_what_is_needed(monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with pytest.raises(UsageError, match="python -m venv"):
        bundle.build_bundle()


def test_a_failed_download_gives_pips_reason(monkeypatch, tmp_path):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    with pytest.raises(UnreachableError, match="No matching distribution"):
        bundle.build_bundle()


@pytest.mark.integration
def test_the_bundle_for_aws_is_repeatable_and_holds_that_platforms_wheels():
    built = bundle.build_bundle()
    names = zipfile.ZipFile(io.BytesIO(built)).namelist()
    assert "msgspec/_core.cpython-313-x86_64-linux-gnu.so" in names
    assert any(name.startswith("cryptography/hazmat/bindings/_rust") and name.endswith(".so") for name in names)
    assert not any(name.startswith(("boto", "syncsearch/keys", "syncsearch/vault", "rocksdict")) for name in names)
    assert len(built) < 10 * 2**20
    assert bundle.build_bundle() == built

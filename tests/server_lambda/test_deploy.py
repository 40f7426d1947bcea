import io
import json
import secrets
import subprocess
import sys
import types
import zipfile
from importlib import resources

import pytest
import yaml
from botocore.stub import Stubber

from syncsearch.aws.settings import AwsSettings
from syncsearch.cli.servers import aws
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.index import lambda_client, open_index
from syncsearch.index.databases import dynamo
from syncsearch_lambda import bundle, deploy
from tests.index.history import History
from tests.integration.real_servers import plain_client

pytestmark = pytest.mark.filterwarnings("ignore:Tried to parse AWS..S3..BucketPolicy")


class TemplateLoader(yaml.SafeLoader):
    """Reads `!Ref Name` as the text "Name"."""


TemplateLoader.add_multi_constructor("!", lambda loader, tag, node: node.value)
RESOURCES = {
    name: each["Properties"] for name, each in yaml.load(deploy.template(), TemplateLoader)["Resources"].items()
}


def use_code(monkeypatch, code):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as files:
        files.writestr(zipfile.ZipInfo("handler.py"), code)
    monkeypatch.setattr(deploy, "build_bundle", archive.getvalue)


@pytest.fixture
def stack(cloud, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", cloud.url)
    use_code(monkeypatch, "first")
    return f"stack-{secrets.token_hex(4)}"


@pytest.mark.integration
def test_the_template_passes_cfn_lint():
    program = "from cfnlint.runner import main; main()"
    template = resources.files("syncsearch_lambda") / "template.yaml"
    lint = subprocess.run([sys.executable, "-c", program, "-c", "I", "-t", template], capture_output=True, text=True)
    assert (lint.returncode, lint.stdout) == (0, "")


def test_the_template_agrees_with_the_bundle_and_the_client():
    function = RESOURCES["Function"]
    assert (function["Runtime"], function["Architectures"]) == (f"python{bundle.PYTHON_VERSION}", [bundle.MACHINE])
    assert function["Timeout"] < lambda_client._READ_TIMEOUT_SECONDS
    assert list(RESOURCES["Bucket"]["PublicAccessBlockConfiguration"].values()) == [True] * 4


def test_deploy_creates_then_updates_and_prints_the_init_line(cloud, stack, monkeypatch, capsys):
    aws.callback(stack)
    [described] = plain_client("cloudformation", cloud.url).describe_stacks(StackName=stack)["Stacks"]
    outputs = {output["OutputKey"]: output["OutputValue"] for output in described["Outputs"]}
    line = f"syncsearch init FOLDER --store s3://{outputs['Bucket']}/vaults/main --index lambda://{stack}-index\n"
    assert capsys.readouterr().out == line
    function = plain_client("lambda", cloud.url).get_function_configuration(FunctionName=f"{stack}-index")
    assert function["Environment"]["Variables"] == {"INDEX_TABLE": outputs["Table"]}

    aws.callback(stack)
    assert capsys.readouterr().out == line
    use_code(monkeypatch, "second")
    aws.callback(stack)
    [described] = plain_client("cloudformation", cloud.url).describe_stacks(StackName=stack)["Stacks"]
    bundles = plain_client("s3", cloud.url).list_objects_v2(Bucket=outputs["Bucket"])["Contents"]
    assert len(bundles) == 2
    assert described["Parameters"][0]["ParameterValue"] in [each["Key"] for each in bundles]


def test_the_stacks_table_serves_an_index_and_its_role_allows_just_that(cloud, stack, monkeypatch):
    monkeypatch.setattr(dynamo, "SHARDS", 2)
    deploy.deploy(stack, print)
    table = deploy._Stack(plain_client("cloudformation", cloud.url), stack).existing_outputs()["Table"]
    index = open_index(f"dynamodb://{table}", bytes(16), aws=AwsSettings(), create=True)
    cloud.requests.clear()
    history = History("fastio", index)
    index.apply(*history.update(tax=[1]))
    history.check(index, "tax")
    index.drop()
    allowed = RESOURCES["FunctionRole"]["Policies"][0]["PolicyDocument"]["Statement"][0]["Action"]
    assert {f"dynamodb:{operation}" for operation, _ in cloud.requests} == set(allowed)


def test_someone_elses_stack_is_left_alone(cloud, stack):
    other = json.dumps({"Resources": {"Photos": {"Type": "AWS::S3::Bucket"}}})
    plain_client("cloudformation", cloud.url).create_stack(StackName=stack, TemplateBody=other)
    with pytest.raises(UsageError, match="not made by SyncSearch"):
        aws.callback(stack)


def test_a_bad_name_is_refused():
    with pytest.raises(UsageError, match="cannot name a stack"):
        aws.callback("my stack")


def test_a_rollback_is_waited_for_and_its_first_cause_is_given(monkeypatch):
    monkeypatch.setattr(deploy, "time", types.SimpleNamespace(sleep=lambda _: None, monotonic=lambda: 0))
    cloudformation = plain_client("cloudformation", "http://127.0.0.1:9")
    common = {"StackId": "1", "EventId": "1", "StackName": "mine", "Timestamp": 0}
    events = [
        {"LogicalResourceId": name, "ResourceStatus": status, "ResourceStatusReason": reason, **common}
        for name, status, reason in [
            ("Table", "CREATE_FAILED", "Resource creation cancelled"),
            ("FunctionRole", "CREATE_FAILED", "Not authorized to create roles"),
            ("mine", "CREATE_IN_PROGRESS", "User Initiated"),
            ("Bucket", "CREATE_FAILED", "From an earlier deployment"),
        ]
    ]
    with Stubber(cloudformation) as stub:
        stub.add_response("create_stack", {})
        for status in ("CREATE_IN_PROGRESS", "ROLLBACK_IN_PROGRESS", "ROLLBACK_COMPLETE"):
            stub.add_response(
                "describe_stacks", {"Stacks": [{"StackName": "mine", "CreationTime": 0, "StackStatus": status}]}
            )
        stub.add_response("describe_stack_events", {"StackEvents": events})
        with pytest.raises(UnreachableError, match="FunctionRole: Not authorized to create roles"):
            deploy._Stack(cloudformation, "mine").create()

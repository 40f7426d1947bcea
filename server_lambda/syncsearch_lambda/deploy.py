"""Creates or updates the CloudFormation stack. Running it again finishes an interrupted deployment."""

import hashlib
import re
import time
from collections.abc import Callable
from importlib import resources
from typing import Any, NamedTuple

from botocore.exceptions import ClientError

from syncsearch.aws.connection import Connection
from syncsearch.aws.faults import error_code
from syncsearch.aws.settings import AwsSettings
from syncsearch.errors import UnreachableError, UsageError
from syncsearch.index.wire import printable
from syncsearch_lambda.bundle import build_bundle

_POLL_SECONDS = 3
_PATIENCE_SECONDS = 30 * 60
_SUCCEEDED = {"CREATE_COMPLETE", "UPDATE_COMPLETE"}
_UPDATABLE = {*_SUCCEEDED, "UPDATE_ROLLBACK_COMPLETE"}
_OUTPUTS = {"Bucket", "Table", "Function", "DevicePolicy"}


class Deployment(NamedTuple):
    store_location: str
    index_location: str
    region: str
    device_policy: str


def template() -> str:
    return resources.files("syncsearch_lambda").joinpath("template.yaml").read_text(encoding="utf-8")


def deploy(name: str, report: Callable[[str], None]) -> Deployment:
    """Deploys the stack `name`, and returns what devices need to use it.

    `report` is given a line for each step. A new stack takes two steps, because the function's code must lie in the
    stack's own bucket.
    """
    # The function's name is made from the stack's, which must therefore be short.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9-]{0,49}", name):
        raise UsageError(
            f"{name[:60]!r} cannot name a stack.", "Use a letter and then at most 49 letters, digits or hyphens."
        )
    with Connection("cloudformation", AwsSettings(), f"the stack {name}", "Try again.").client() as cloudformation:
        stack = _Stack(cloudformation, name)
        outputs = stack.existing_outputs()
        report("Building the index function.")
        bundle = build_bundle()
        if outputs is None:
            report(f"Creating the stack {name}. This takes a minute or two.")
            outputs = stack.create()
        report("Deploying the index function.")
        outputs = stack.update(_upload(bundle, outputs["Bucket"]))
        return Deployment(
            f"s3://{outputs['Bucket']}/vaults/main",
            f"lambda://{outputs['Function']}",
            cloudformation.meta.region_name,
            outputs["DevicePolicy"],
        )


def _upload(bundle: bytes, bucket: str) -> str:
    """Puts the function's code in the bucket, and returns its key."""
    # Devices may write only below vaults/, so they cannot change the code.
    key = f"code/{hashlib.sha256(bundle).hexdigest()}.zip"
    with Connection("s3", AwsSettings(), f"the bucket {bucket}", "Deploy under another `--stack`.").client() as s3:
        s3.put_object(Bucket=bucket, Key=key, Body=bundle)
    return key


class _Stack:
    def __init__(self, cloudformation: Any, name: str) -> None:
        self._cloudformation = cloudformation
        self._name = name
        self._definition = {"StackName": name, "TemplateBody": template(), "Capabilities": ["CAPABILITY_IAM"]}

    def existing_outputs(self) -> dict[str, str] | None:
        """Returns the stack's outputs, or None if it does not exist. Refuses one that may not be updated."""
        stack = self._settled()
        if stack is None:
            return None
        if stack["StackStatus"] not in _UPDATABLE:
            raise UsageError(
                f"The stack {self._name} is in the state {stack['StackStatus']} and cannot be updated.",
                "Mend or delete it in the CloudFormation console, or choose another `--stack`.",
            )
        # An update would delete whatever another stack holds.
        if not (_outputs(stack).keys() >= _OUTPUTS and stack.get("Description", "").startswith("SyncSearch")):
            raise UsageError(f"The stack {self._name} was not made by SyncSearch.", "Choose another `--stack`.")
        return _outputs(stack)

    def create(self) -> dict[str, str]:
        self._cloudformation.create_stack(**self._definition)
        return self._outcome()

    def update(self, code_key: str) -> dict[str, str]:
        parameters = [{"ParameterKey": "CodeKey", "ParameterValue": code_key}]
        try:
            self._cloudformation.update_stack(**self._definition, Parameters=parameters)
        except ClientError as error:
            if not _says(error, "No updates are to be performed"):
                raise
            return _outputs(self._settled())
        return self._outcome()

    def _outcome(self) -> dict[str, str]:
        """Waits for the change under way and returns the stack's outputs, or raises why it failed."""
        stack = self._settled()
        if stack is None or stack["StackStatus"] not in _SUCCEEDED:
            raise UnreachableError(
                f"AWS could not deploy the stack {self._name}: {self._first_failure()}.",
                "Mend that and run `syncsearch deploy aws` again.",
            )
        return _outputs(stack)

    def _settled(self) -> Any:
        """Waits until nothing is being done to the stack. Returns its description, or None if there is none."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                stack = self._cloudformation.describe_stacks(StackName=self._name)["Stacks"][0]
            except ClientError as error:
                if _says(error, "does not exist"):
                    return None
                raise
            # A stack under review waits for a person.
            if not stack["StackStatus"].endswith("_IN_PROGRESS") or stack["StackStatus"] == "REVIEW_IN_PROGRESS":
                return stack
            time.sleep(_POLL_SECONDS)
        raise UnreachableError(f"AWS is still working on the stack {self._name}.", "Run this command again later.")

    def _first_failure(self) -> str:
        """Returns why the last deployment failed.

        Events come newest first, and the later failures of a deployment only follow from its first.
        """
        reason = "it gives no reason"
        for event in self._cloudformation.describe_stack_events(StackName=self._name)["StackEvents"]:
            if event.get("ResourceStatusReason") == "User Initiated":
                break
            if event["ResourceStatus"].endswith("_FAILED"):
                reason = f"{event['LogicalResourceId']}: {event.get('ResourceStatusReason', 'failed')}"
        return printable(reason).rstrip(".")


def _outputs(stack: Any) -> dict[str, str]:
    return {output["OutputKey"]: output["OutputValue"] for output in stack.get("Outputs", ())}


def _says(error: Exception, words: str) -> bool:
    """Returns whether an error is the one with these words. CloudFormation gives such cases no code of their own."""
    return error_code(error) == "ValidationError" and words in str(error)

"""What an installation by pip, without the extra, must hold and do."""

import email
import re
import subprocess
from pathlib import Path

import pytest

import syncsearch
from tests.integration.moto_server import moto
from tests.integration.real_servers import plain_client

CHECKOUT = Path(__file__).parents[2]
PACKAGES = {"syncsearch": ".", "syncsearch_gui": "gui", "syncsearch_lambda": "server_lambda"}


@pytest.fixture
def site(installed):
    """Where the installed Python really finds the package."""
    found = installed.run("-c", "import syncsearch; print(syncsearch.__file__)", program=installed.sibling("python"))
    directory = Path(found.stdout.strip()).resolve().parents[1]
    assert directory.is_relative_to(installed.program.parents[1].resolve())
    return directory


def test_metadata(installed, site):
    information = site / f"syncsearch-{syncsearch.__version__}.dist-info"
    metadata = email.message_from_string((information / "METADATA").read_text("utf-8"))
    assert (metadata["License-Expression"], metadata["Requires-Python"]) == ("MIT", "<3.15,>=3.11")
    assert metadata["Summary"] and "SyncSearch" in metadata.get_payload()
    assert "gui" in metadata.get_all("Provides-Extra") and "Typing :: Typed" in metadata.get_all("Classifier")
    assert "MIT License" in (information / "licenses" / "LICENSE").read_text()
    installed.run("-m", "pip", "check", program=installed.sibling("python"))


def test_the_packages_are_whole_and_nothing_else_is_installed(site):
    [record] = site.glob("syncsearch-*.dist-info/RECORD")
    files = {line.partition(",")[0] for line in record.read_text().splitlines()}
    assert {file.partition("/")[0] for file in files} == {*PACKAGES, record.parent.name, ".."}
    assert {"syncsearch/py.typed", "syncsearch_gui/py.typed"} <= files
    for package, parent in PACKAGES.items():
        tracked = subprocess.check_output(["git", "ls-files", package], cwd=CHECKOUT / parent, text=True).split()
        assert tracked and {file for file in tracked if (CHECKOUT / parent / file).exists()} <= files


def test_gui_says_how_to_get_the_extra(installed):
    assert "[gui]" in installed.run("gui", exits=(2,)).stderr


@pytest.mark.filterwarnings("ignore:Tried to parse AWS..S3..BucketPolicy")
def test_deploy_aws(installed):
    url = moto().url
    line = installed.run("deploy", "aws", "--stack", "trial", AWS_ENDPOINT_URL=url).stdout
    bucket, function = re.fullmatch(
        r"syncsearch init FOLDER --store s3://(.+?)/\S+ --index lambda://(.+)\n", line
    ).groups()
    assert plain_client("lambda", url).get_function_configuration(FunctionName=function)["FunctionName"] == function
    [code] = plain_client("s3", url).list_objects_v2(Bucket=bucket)["Contents"]
    assert code["Size"] > 1_000_000, "the function lacks its libraries"

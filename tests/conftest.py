"""Keeps every test away from the real home, keyring and AWS."""

import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

from tests.support.quick import first_case_of_each, is_quick
from tests.support.wine import GAPS, IS_WINE

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

_home = tempfile.TemporaryDirectory(prefix="syncsearch-home-", ignore_cleanup_errors=True)

for _name in list(os.environ):
    if _name.startswith(("AWS_", "SYNCSEARCH_", "XDG_", "DBUS_")):
        del os.environ[_name]
os.environ.update(
    HOME=_home.name,
    USERPROFILE=_home.name,
    APPDATA=_home.name,
    LOCALAPPDATA=_home.name,
    SYNCSEARCH_HOME=os.path.join(_home.name, "default"),
    PYTHON_KEYRING_BACKEND="keyring.backends.fail.Keyring",
    AWS_ACCESS_KEY_ID="test",
    AWS_SECRET_ACCESS_KEY="testtest",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_ENDPOINT_URL="http://127.0.0.1:9",
    QT_QPA_PLATFORM="offscreen",
)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Run one case of each test in tests/support/quick.py.")


def pytest_ignore_collect(collection_path, config):
    if config.getoption("quick") and collection_path.match("test_*.py") and not is_quick(collection_path):
        return True
    return None


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        items[:] = first_case_of_each(items)
    for item in items if IS_WINE else ():
        if gap := GAPS.get(item.name) or GAPS.get(item.originalname):
            item.add_marker(pytest.mark.skip(reason=f"Wine {gap}"))


def pytest_unconfigure():
    _home.cleanup()


@pytest.fixture
def quick(monkeypatch):
    """Cheap passphrase hashing, no worker processes and no reserve of space, for tests about something else."""
    from tests.support.devices import InlinePool

    monkeypatch.setattr("syncsearch.keys.passphrase.COST", (8, 1, 1))
    monkeypatch.setattr("syncsearch.operations.device.ExtractorPool", InlinePool)
    monkeypatch.setattr("syncsearch.operations.home_reserve.SIZE", 0)


@pytest.fixture
def device(tmp_path, quick):
    """Makes devices that share one store: `device().init()`, then `device("b").join()`."""
    from tests.support.devices import Device

    made = []

    def make(name="a", root=tmp_path):
        made.append(Device(root, name))
        return made[-1]

    yield make
    for each in made:
        each.close()


@pytest.fixture
def a(device):
    return device().init()


@pytest.fixture(params=["private", "shared", "format 1"])
def kind(request, monkeypatch):
    """Runs a test on each kind of vault. Name it before the fixtures that make one."""
    monkeypatch.setattr("tests.support.devices.Device.kind", request.param)
    return request.param


@pytest.fixture(params=["shared", "format 1"])
def shared_kind(request, monkeypatch):
    monkeypatch.setattr("tests.support.devices.Device.kind", request.param)
    return request.param

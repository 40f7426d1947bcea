"""The function's zip file: the server's modules, and wheels for Lambda's platform. Lambda supplies boto3."""

import io
import subprocess
import sys
import tempfile
import zipfile
from importlib import metadata, resources, util
from pathlib import Path

from syncsearch.errors import UnreachableError, UsageError

# As in the template. That runtime is Amazon Linux 2023, with glibc 2.34.
PYTHON_VERSION = "3.13"
MACHINE = "x86_64"

_PLATFORMS = ("manylinux_2_34", "manylinux_2_28", "manylinux_2_17", "manylinux2014")
_LIBRARIES = ("cryptography", "msgspec")
_MODULES = {
    "syncsearch": ["errors"],
    "syncsearch.aws": ["connection", "faults", "patience", "sending", "settings"],
    "syncsearch.sse": ["fast", "fastio", "layouts", "messages"],
    "syncsearch.index": ["base", "result_cache", "results", "service", "wire"],
    "syncsearch.index.databases": ["dynamo", "dynamo_table", "head", "tables"],
    "syncsearch_lambda": ["handler"],
}


def build_bundle(python_version: str = PYTHON_VERSION, machine: str = MACHINE) -> bytes:
    """Returns the function's zip file.

    The same sources and wheels give the same bytes, so an unchanged function is not deployed again.
    """
    files = _libraries(python_version, machine) | server_sources()
    bundle = io.BytesIO()
    with zipfile.ZipFile(bundle, "w") as archive:
        for name, content in sorted(files.items()):
            member = zipfile.ZipInfo(name)
            member.create_system, member.external_attr = 3, 0o100644 << 16  # Lambda runs as another Unix user
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return bundle.getvalue()


def server_sources() -> dict[str, bytes]:
    """Returns the project's modules that the function needs, by their paths in the zip file."""
    sources = {}
    for package, modules in _MODULES.items():
        directory = package.replace(".", "/")
        sources[f"{directory}/__init__.py"] = b""  # the real ones import the client's modules
        for module in modules:
            sources[f"{directory}/{module}.py"] = resources.files(package).joinpath(f"{module}.py").read_bytes()
    return sources


def _libraries(python_version: str, machine: str) -> dict[str, bytes]:
    """Downloads Lambda's wheels of the versions that this program runs on, and returns their files by path."""
    if getattr(sys, "frozen", False) or util.find_spec("pip") is None:
        raise UsageError(
            "Building the Lambda function needs Python with pip, and this copy of SyncSearch has no pip.",
            "Make a virtual environment with `python -m venv`, install SyncSearch there with pip, and run "
            "`syncsearch deploy aws` from it. Only the computer that deploys needs this.",
        )
    with tempfile.TemporaryDirectory(prefix="syncsearch-wheels-") as directory:
        command = [
            *(sys.executable, "-m", "pip", "download", "--quiet", "--no-input", "--disable-pip-version-check"),
            *("--dest", directory, "--only-binary=:all:", "--implementation=cp", f"--python-version={python_version}"),
            *(f"--platform={platform}_{machine}" for platform in _PLATFORMS),
            *(f"{library}=={metadata.version(library)}" for library in _LIBRARIES),
        ]
        pip = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if pip.returncode:
            reason = pip.stderr.strip().rpartition("\n")[2].removeprefix("ERROR: ").rstrip(".")
            raise UnreachableError(
                f"pip could not fetch the Lambda function's libraries: {reason}.",
                "Check the network and pip's settings, then try again.",
            )
        files: dict[str, bytes] = {}
        for path in Path(directory).glob("*.whl"):
            with zipfile.ZipFile(path) as wheel:
                files |= {name: wheel.read(name) for name in wheel.namelist() if not name.endswith("/")}
        return files

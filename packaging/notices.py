"""The licence texts that ship in the bundle, as PyInstaller's (source, directory) pairs."""

import platform
import re
import sys
import sysconfig
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path

_BUILD_TOOLS = {"altgraph", "macholib", "pefile", "pip", "setuptools"}
# They come with rapidocr, of which only the models ship.
_UNUSED = {"colorlog", "omegaconf", "pyclipper", "shapely", "tqdm"}
_QT = {"pyside6_essentials", "shiboken6"}  # their wheels hold no licence text
_OWN = Path(__file__).with_name("licences")


def licence_files() -> Iterator[tuple[str, str]]:
    """Yields the licence of Python and of each bundled package. Exits if a package has none."""
    yield str(_OWN), "licences"
    yield str(_python_licence()), f"licences/python-{platform.python_version()}"
    for package in metadata.distributions():
        name = package.name.lower().replace("-", "_")
        if name in _BUILD_TOOLS | _UNUSED:
            continue
        directory = f"licences/{name}-{package.version}"
        texts = [
            (str(file.locate()), "/".join([directory, *(part for part in file.parts[1:-1] if part != "licenses")]))
            for file in package.files or ()
            if re.search(
                r"\.dist-info/(licen[sc]e|copying|notice)|^onnxruntime/(license|thirdparty)",
                file.as_posix(),
                re.IGNORECASE,
            )
        ]
        if name in _QT:
            texts.append((str(_OWN / "LGPL-3.0.txt"), directory))
        if not texts:
            sys.exit(f"{package.name} has no licence text to ship. Add one to packaging/licences.")
        yield from texts


def _python_licence() -> Path:
    directory = sys.base_prefix if sys.platform == "win32" else sysconfig.get_path("stdlib")
    return Path(directory, "LICENSE.txt")

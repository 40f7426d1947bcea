"""The files that a confined worker may still read: programs, libraries, fonts and OCR models."""

import contextlib
import os
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from syncsearch.errors import UsageError
from syncsearch.extract.added import installed_formats
from syncsearch.extract.ocr.models import own_models
from syncsearch.extract.ocr.scripts import find_tesseract

# Where systems and their package managers keep software. Its settings and data, in etc and var, are left out.
_PREFIXES = ("/", "/usr", "/usr/local", "/opt/local", "/opt/homebrew", "/home/linuxbrew/.linuxbrew")
_SOFTWARE_DIRECTORIES = ("bin", "lib", "lib64", "libexec", "share", "Cellar")
_SYSTEM_PATHS = (
    "/nix/store",
    "/gnu/store",
    "/etc/ld.so.cache",
    "/etc/localtime",
    "/etc/mime.types",
    "/dev/urandom",
    # Numerical libraries choose their code by the processor.
    "/proc/cpuinfo",
    "/sys/devices/system/cpu",
    # macOS. The user's files are below /System/Volumes/Data, so /System itself must not be here.
    "/System/Library",
    "/System/Volumes/Preboot/Cryptexes",
    "/Library/Fonts",
    "/private/var/db/dyld",
)
_PACKAGE_DIRECTORIES = ("site-packages", "dist-packages")
_CODE_SUFFIXES = {".py", ".pyc", ".so", ".dylib", ".dist-info", ".egg-info"}


class Readable(NamedTuple):
    """Paths that a worker may use, each with all that is below it. Some may not exist."""

    contents: list[Path]  # it may read and run these
    listings: list[Path]  # it may see the names in these directories


def readable_paths(model_directories: Iterable[str]) -> Readable:
    readable = Readable([*_system_software(), *_python_installation(), *_own_and_added_packages()], [])
    for entry in filter(None, [*sys.path, *os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)]):
        _add_search_path(Path(entry), readable)
    if tesseract := find_tesseract():
        readable.contents.extend(tesseract.files())
    for directory in model_directories:
        # The user may have named a directory that holds other things too.
        readable.listings.append(Path(directory))
        with contextlib.suppress(UsageError, OSError):  # OCR says so when it starts
            for model in own_models(directory):
                readable.contents.extend([model, model.with_suffix(".txt")])
    return readable


def _system_software() -> Iterator[Path]:
    yield from map(Path, _SYSTEM_PATHS)
    yield from (Path(prefix, directory) for prefix in _PREFIXES for directory in _SOFTWARE_DIRECTORIES)


def _python_installation() -> Iterator[Path]:
    """Yields the interpreter, its standard library, and the shared libraries that were installed beside it."""
    yield Path(sys.executable)
    if bundle := getattr(sys, "_MEIPASS", ""):
        yield Path(bundle)
        yield Path(bundle).with_name("Resources")  # in a macOS app, the bundle's data files are links to there
    else:
        yield Path(sysconfig.get_path("stdlib"))
        yield from (Path(prefix, "lib") for prefix in (sys.prefix, sys.base_prefix))


def _own_and_added_packages() -> Iterator[Path]:
    """Yields this package and those that add a confined format. An editable one need not be on `sys.path`."""
    modules = [added.entry_point.module for added in installed_formats().values() if added.is_confined]
    for name in {"syncsearch", *(module.partition(".")[0] for module in modules)}:
        with contextlib.suppress(ImportError, ValueError):
            if spec := find_spec(name):
                yield from map(Path, spec.submodule_search_locations or filter(None, [spec.origin]))


def _add_search_path(entry: Path, readable: Readable) -> None:
    """Adds the code in a place where modules or libraries are looked for.

    Such a place can be a checkout, or the user's own directory, so only a directory of installed packages is taken
    whole.
    """
    if any(map(entry.is_relative_to, readable.contents)):
        return
    with contextlib.suppress(OSError):
        if entry.name in _PACKAGE_DIRECTORIES or entry.is_file():
            readable.contents.append(entry)
            return
        readable.contents.extend(filter(_is_code, entry.iterdir()))
        readable.listings.append(entry)
        for distribution in distributions(path=[str(entry)]):  # as `pip install --target` leaves them
            installed = {file.parts[0] for file in distribution.files or () if not file.is_absolute()}
            readable.contents.extend(entry / name for name in installed - {".."})


def _is_code(path: Path) -> bool:
    is_package = os.path.exists(path / "__init__.py")
    return is_package or path.name == "__pycache__" or not _CODE_SUFFIXES.isdisjoint(path.suffixes)

"""Stops an installation from source, in a sentence, where pip would otherwise fail while compiling a dependency."""

import os
import platform
import sys
import sysconfig
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

OVERRIDE = "SYNCSEARCH_BUILD_ANYWAY"
_NEWEST_PYTHON = (3, 14)
_OLDEST_GLIBC = {"linux-x86_64": (2, 34), "linux-aarch64": (2, 28)}


def why_unsupported(system: str, python: tuple[int, int], is_free_threaded: bool, glibc: str) -> str:
    """Returns why a dependency has no wheel, or "". `system` is as `sysconfig.get_platform` names it."""
    if python > _NEWEST_PYTHON or is_free_threaded:
        return "SyncSearch needs Python 3.11 to 3.14, and not a free-threaded build."
    if system == "win-arm64":
        return "On Windows on Arm, SyncSearch needs the x64 build of Python."
    if system not in ("win-amd64", *_OLDEST_GLIBC) and not system.startswith("macosx"):
        return f"SyncSearch needs 64-bit Linux, macOS or Windows on x86 or Arm, and this is {system}."
    if glibc and system in _OLDEST_GLIBC and tuple(map(int, glibc.split(".")[:2])) < _OLDEST_GLIBC[system]:
        major, minor = _OLDEST_GLIBC[system]
        return f"SyncSearch needs glibc {major}.{minor} or later, and this system has {glibc}."
    return ""


class RefuseUnsupported(BuildHookInterface):  # type: ignore[misc,type-arg,unused-ignore]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        library, library_version = platform.libc_ver()
        reason = why_unsupported(
            sysconfig.get_platform(),
            sys.version_info[:2],
            bool(sysconfig.get_config_var("Py_GIL_DISABLED")),
            library_version if library == "glibc" else "",
        )
        if reason and not os.environ.get(OVERRIDE):
            sys.exit(
                f"{reason} To compile the missing dependencies, install Rust and a C++ compiler and set {OVERRIDE}=1."
            )

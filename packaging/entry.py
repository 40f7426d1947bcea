"""The start of both programs in the bundle: `syncsearch`, and `syncsearch-gui`, which has no console."""

import contextlib
import os
import runpy
import sys
from pathlib import Path


def main() -> None:
    """Runs one of the product's child programs if the arguments name one, and otherwise the command."""
    _restore_environment()
    program = Path(sys.executable)
    if program.stem == "syncsearch-gui":
        _act_as_launcher(program)
    match sys.argv[1:]:
        case ["-P", "-m", module] if module.startswith("syncsearch."):  # see syncsearch.system.launch
            del sys.argv[1:]
            runpy.run_module(module, run_name="__main__")
        case arguments:
            from syncsearch import cli

            if "gui" in arguments:
                _prepare_qt()
            cli.main()


def _restore_environment() -> None:
    """Undoes PyInstaller's library path, so that a program which opens a user's file loads its own libraries."""
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"  # our own children then set their search path afresh
    if sys.platform == "linux":
        os.environ.pop("LD_LIBRARY_PATH", None)
        if original := os.environ.pop("LD_LIBRARY_PATH_ORIG", None):
            os.environ["LD_LIBRARY_PATH"] = original


def _act_as_launcher(program: Path) -> None:
    """Prepares the program that has no console: with no command given, it opens the app."""
    sys.executable = str(program.with_stem("syncsearch"))  # children talk through their standard streams
    for stream in ("stdout", "stderr"):
        if getattr(sys, stream) is None:
            setattr(sys, stream, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
    match sys.argv[1:]:
        case [] | ["--home", _]:
            sys.argv.append("gui")


def _prepare_qt() -> None:
    """Runs PyInstaller's set-up of Qt, which the spec holds back since it would slow every command and worker."""
    with contextlib.suppress(ImportError):  # the app explains a Qt that does not load
        runpy.run_path(str(Path(__file__).with_name("pyi_rth_pyside6.py")))
    if sys.platform == "linux":
        for name in ("QT_PLUGIN_PATH", "QML2_IMPORT_PATH"):
            os.environ.pop(name, None)  # other Qt programs would inherit it, and ours finds its plugins without


if __name__ == "__main__":
    main()

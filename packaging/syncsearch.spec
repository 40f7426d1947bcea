# The desktop bundle for Linux, macOS and Windows. packaging/build runs it.
import sys
from pathlib import Path

from PyInstaller.building.api import COLLECT, EXE, PYZ
from PyInstaller.building.build_main import Analysis
from PyInstaller.config import CONF
from PyInstaller.utils.hooks import collect_data_files, collect_submodules

import syncsearch
from syncsearch.extract.ocr.models import bundled_model

HERE = Path(CONF["specpath"])
sys.path.insert(0, str(HERE))

from contents import EXCLUDED_MODULES, is_wanted  # noqa: E402
from notices import licence_files  # noqa: E402

PACKAGES = ["syncsearch", "syncsearch_gui", "syncsearch_lambda"]
MODELS = [(str(bundled_model(role)), "rapidocr/models") for role in ("det", "rec")]


def icon(suffix):
    from PySide6.QtGui import QImage

    target = str(Path(CONF["workpath"], f"icon.{suffix}"))
    if not QImage(str(HERE.parent / "gui/syncsearch_gui/icon.svg")).save(target):
        sys.exit(f"Qt cannot write {target}.")
    return target


analysis = Analysis(
    [str(HERE / "entry.py")],
    # Extractors, child programs and the API are imported by name.
    hiddenimports=[module for package in PACKAGES for module in collect_submodules(package, on_error="raise")],
    datas=[
        *(file for package in (*PACKAGES, "opencc", "spellchecker") for file in collect_data_files(package)),
        *MODELS,
        *licence_files(),
    ],
    excludes=EXCLUDED_MODULES,
)
if sys.platform == "linux":
    # The system's own OpenSSL, X11 and the like get its security updates, and match its drivers and certificates.
    analysis.exclude_system_libraries()

# entry.py runs this hook, for the desktop app alone.
[qt_hook] = [script for script in analysis.scripts if script[0] == "pyi_rth_pyside6"]
scripts = [script for script in analysis.scripts if script != qt_hook]
files = [file for file in analysis.binaries + analysis.datas if is_wanted(file[0])]
files.append(("pyi_rth_pyside6.py", qt_hook[1], "DATA"))

modules = PYZ(analysis.pure)
windows_icon = icon("ico") if sys.platform == "win32" else None
programs = [
    EXE(modules, scripts, exclude_binaries=True, name=name, console=console, icon=windows_icon)
    for name, console in [("syncsearch", True), ("syncsearch-gui", False)]
]
bundle = COLLECT(*programs, files, name="syncsearch")

if sys.platform == "darwin":
    from PyInstaller.building.osx import BUNDLE

    BUNDLE(
        bundle,
        name="SyncSearch.app",
        icon=icon("icns"),
        version=syncsearch.__version__,
        bundle_identifier="syncsearch.desktop",
        info_plist={"CFBundleExecutable": "syncsearch-gui", "LSBackgroundOnly": False},
    )

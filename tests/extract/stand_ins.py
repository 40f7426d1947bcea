"""Readers that run their file as Python, through which a test makes a worker do what a malicious file might."""

import os

_RUN = """
def run(script, say, **more):
    exec(script, {name: __import__(name) for name in ("os", "socket", "time")} | {"say": say} | more)
"""
_FORMAT = """
from syncsearch.extract.detect import Format

def read(name, stream, reading):
    run(stream.read(), reading.write, reading=reading)

FORMAT = Format("script", 3, read)
"""
_ENTRY_POINTS = """
[syncsearch.formats]
script = script_format:FORMAT
unconfined = script_format:FORMAT

[syncsearch.confined_formats]
script = script_format:FORMAT
"""
# What the script says comes back as the preview's problem.
_SPREADSHEET_LIBRARY = """
from syncsearch.extract.reading import UnreadableError

SheetTypeEnum, PasswordError = None, KeyError

class CalamineWorkbook:
    def from_filelike(stream):
        said = []
        run(stream.read(), said.append)
        raise UnreadableError("".join(said))
"""


def install_stand_ins(tmp_path, monkeypatch, *, for_previews=False):
    """Makes workers run `.script` files, their helpers `.unconfined` files, and if asked previews `.xlsx` files.

    Returns the directory that they import from.
    """
    plugins = tmp_path / "plugins"
    (plugins / "script-1.dist-info").mkdir(parents=True)
    (plugins / "script-1.dist-info/METADATA").write_text("Name: script\nVersion: 1\n")
    (plugins / "script-1.dist-info/entry_points.txt").write_text(_ENTRY_POINTS)
    (plugins / "script_format.py").write_text(_RUN + _FORMAT)
    if for_previews:
        (plugins / "python_calamine.py").write_text(_RUN + _SPREADSHEET_LIBRARY)
    monkeypatch.setenv("PYTHONPATH", str(plugins), prepend=os.pathsep)
    return plugins

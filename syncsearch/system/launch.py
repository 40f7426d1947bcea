"""How the product starts its own child processes, from a Python installation or a frozen bundle."""

import subprocess
import sys

# For Popen's `creationflags`: on Windows, no console window and no share in the parent's Ctrl-C.
if sys.platform == "win32":
    CREATION_FLAGS = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
else:
    CREATION_FLAGS = 0


def python_command(module: str) -> list[str]:
    """Returns the command that runs `module`. -P keeps the current directory, which may be a synced one, off the import
    path.
    """
    return [sys.executable, "-P", "-m", module]

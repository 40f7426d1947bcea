"""Starting the daemon at login: one entry for each home, which runs `syncsearch --home HOME watch`.

An entry outlives upgrades, so it uses the public command line alone. It takes effect at the next login.
"""

import contextlib
import hashlib
import os
import plistlib
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol
from xml.parsers.expat import ExpatError

from syncsearch.config.home import Home
from syncsearch.errors import SyncError, UsageError
from syncsearch.system import durable, launch

_WINDOWLESS = {"python.exe": "pythonw.exe", "syncsearch.exe": "syncsearch-gui.exe"}
_MOVE_IT = "Move the home or the installation. Or start `syncsearch watch` another way."
_LAUNCHCTL = "/bin/launchctl"

# A desktop starts an entry once and never again, so the entry's script has to. A new process is also the only way to
# find a keyring that came up after the daemon. It gives up after five failures in a row, which may each be a prompt.
_RESTARTING_SCRIPT = """\
delay=2
while true; do
    started=$(date +%s)
    {command}
    status=$?
    # It was stopped, another daemon runs, the program is gone, or the session is ending.
    case $status in 0 | 2 | 126 | 127 | 129 | 130 | 143) exit $status ;; esac
    if [ $(($(date +%s) - started)) -gt 600 ]; then delay=2; fi
    if [ $delay -gt 128 ]; then exit $status; fi
    sleep $delay
    delay=$((delay * 4))
done
"""


class _Entry(Protocol):
    """One system's way to start a program at login."""

    def program(self) -> str | None:
        """Returns the program that the next login would start, or None if the entry is missing or switched off."""

    def write(self, command: list[str]) -> None: ...
    def remove(self) -> None: ...


def is_enabled(home: Home) -> bool:
    """Returns whether the daemon starts at login. Not if the system's settings say no, or the installation is gone."""
    with _errors_explained():
        program = _entry(home).program()
    return program is not None and os.path.isfile(program)


def set_enabled(home: Home, enabled: bool) -> None:
    """Writes or removes this home's login entry. It starts and stops nothing now."""
    if enabled and not home.read_config().keyring:
        raise UsageError(
            "This device unlocks the vault by passphrase, so the daemon cannot start unattended.",
            "Open the app after you log in. Or run `syncsearch watch` then, or `syncsearch join` with a keyring.",
        )
    with _errors_explained():
        if enabled:
            _entry(home).write(_command(home))
        else:
            _entry(home).remove()


def _entry(home: Home) -> _Entry:
    """Returns this system's entry for a home, named by a hash of the home's real path."""
    name = hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(home.directory)))).hexdigest()[:12]
    if sys.platform == "win32":
        return _RunValue(f"SyncSearch-{name}")
    if sys.platform == "darwin":
        return _LaunchAgent(f"syncsearch.daemon.{name}")
    return _DesktopEntry(f"syncsearch-{name}")


def _command(home: Home) -> list[str]:
    program = [sys.executable] if getattr(sys, "frozen", False) else launch.python_command("syncsearch")
    command = [*program, "--home", str(home.directory), "watch"]
    for argument in command:
        if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", argument):
            raise UsageError(f"A login entry cannot hold the characters of the path {argument!a}.", _MOVE_IT)
    return command


@contextlib.contextmanager
def _errors_explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = f" ({error.filename})" if error.filename else ""
        raise SyncError(
            f"Cannot use the login entry: {error.strerror}{place}.", "Check the permissions and the disk's free space."
        ) from None


def _load(file: Path) -> bytes:
    """Returns a file's content, or nothing if it is missing."""
    try:
        return file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b""


def _save(file: Path, content: bytes) -> None:
    durable.make_directories(file.parent)
    durable.write_file(file, [content], mode=0o644)  # launchd refuses a file that others may write


class _DesktopEntry:
    """An XDG autostart file. Unlike a systemd user unit, it waits for the desktop, which can unlock the keyring.

    The command is in a script of its own: GLib misreads a % in the program of an Exec line, and systemd a quote or a $.
    """

    def __init__(self, name: str) -> None:
        chosen = os.environ.get("XDG_CONFIG_HOME", "")
        settings = Path(chosen) if os.path.isabs(chosen) else Path.home() / ".config"
        self._file = settings / "autostart" / f"{name}.desktop"
        self._script = settings / "syncsearch" / f"{name}.sh"

    def program(self) -> str | None:
        keys: dict[str, str] = dict(re.findall(r"(?m)^([\w-]+) *= *(.*)$", os.fsdecode(_load(self._file))))
        if keys.get("Hidden") == "true" or keys.get("X-GNOME-Autostart-enabled") == "false":
            return None
        return keys["TryExec"].replace("\\\\", "\\") if "TryExec" in keys and self._script.is_file() else None

    def write(self, command: list[str]) -> None:
        escaped_script = re.sub(r'(["`$\\])', r"\\\1", str(self._script)).replace("%", "%%")
        lines = [
            "[Desktop Entry]",
            "Type=Application",
            "Name=SyncSearch",
            "Comment=Keeps a folder in sync",
            "Icon=syncsearch",
            f"TryExec={command[0]}",
            f'Exec=/bin/sh "{escaped_script}"',
        ]
        _save(self._script, os.fsencode(_RESTARTING_SCRIPT.format(command=shlex.join(command))))
        _save(self._file, os.fsencode("".join(f"{line}\n" for line in lines).replace("\\", "\\\\")))

    def remove(self) -> None:
        self._file.unlink(missing_ok=True)
        self._script.unlink(missing_ok=True)


class _LaunchAgent:
    """A property list for macOS's launchd."""

    def __init__(self, label: str) -> None:
        self._file = Path.home() / "Library" / "LaunchAgents" / f"{label}.plist"
        self._label = label

    def program(self) -> str | None:
        try:
            agent = plistlib.loads(_load(self._file))
        except (ValueError, ExpatError):
            return None
        match agent:
            case {"ProgramArguments": [str(program), *_]} if not agent.get("Disabled"):
                return None if self._is_switched_off() else program
        return None

    def write(self, command: list[str]) -> None:
        # Restarted after a crash alone, so that `syncsearch stop` holds.
        agent = {"Label": self._label, "ProgramArguments": command, "RunAtLoad": True, "KeepAlive": {"Crashed": True}}
        _save(self._file, plistlib.dumps(agent))
        if self._is_switched_off():
            _launchctl("enable", f"/{self._label}")

    def remove(self) -> None:
        self._file.unlink(missing_ok=True)

    def _is_switched_off(self) -> bool:
        """Asks launchd, which keeps the user's switch in a database of its own, and not in the file."""
        return bool(re.search(rf'"{re.escape(self._label)}" => (disabled|true)', _launchctl("print-disabled")))


def _launchctl(verb: str, service: str = "") -> str:
    """Runs a launchctl command on this user's desktop session, and returns its output, or "" if it fails."""
    if hasattr(os, "getuid"):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            command = [_LAUNCHCTL, verb, f"gui/{os.getuid()}{service}"]
            return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=10, check=True).stdout
    return ""


class _RunValue:
    """A value under the Run key of Windows's registry."""

    _RUN = r"Software\Microsoft\Windows\CurrentVersion\Run"
    # Task Manager's switch: a value of the same name, whose first byte is odd when the entry is off.
    _APPROVED = r"Software\Microsoft\Windows\CurrentVersion\Explorer\StartupApproved\Run"
    _LONGEST = 260

    def __init__(self, name: str) -> None:
        self._name = name

    def program(self) -> str | None:
        line, switch = _read_value(self._RUN, self._name), _read_value(self._APPROVED, self._name)
        is_switched_off = isinstance(switch, bytes) and int.from_bytes(switch[:1]) % 2 == 1
        if not isinstance(line, str) or is_switched_off:
            return None
        return line.removeprefix('"').partition('"')[0]

    def write(self, command: list[str]) -> None:
        program = Path(command[0])
        windowless = program.with_name(_WINDOWLESS.get(program.name.lower(), program.name))
        line = f'"{windowless if windowless.is_file() else program}" {subprocess.list2cmdline(command[1:])}'
        if len(line) > self._LONGEST:
            raise UsageError(f"Windows starts no command of over {self._LONGEST} characters at login.", _MOVE_IT)
        _write_value(self._RUN, self._name, line)
        _write_value(self._APPROVED, self._name, None)

    def remove(self) -> None:
        for key in (self._RUN, self._APPROVED):
            _write_value(key, self._name, None)


def _read_value(key: str, name: str) -> object:
    if sys.platform == "win32":
        import winreg

        with contextlib.suppress(FileNotFoundError), winreg.OpenKey(winreg.HKEY_CURRENT_USER, key) as opened:
            return winreg.QueryValueEx(opened, name)[0]
    return None


def _write_value(key: str, name: str, text: str | None) -> None:
    """Sets a value in the user's registry, or with None deletes it."""
    if sys.platform == "win32":
        import winreg

        with winreg.CreateKey(winreg.HKEY_CURRENT_USER, key) as opened:
            if text is not None:
                winreg.SetValueEx(opened, name, 0, winreg.REG_SZ, text)  # this type leaves %NAME% alone
            else:
                with contextlib.suppress(FileNotFoundError):
                    winreg.DeleteValue(opened, name)

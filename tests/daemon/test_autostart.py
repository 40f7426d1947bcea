"""Login entries for all three systems, written into a scratch home and read back by real parsers."""

import contextlib
import json
import os
import plistlib
import re
import shlex
import shutil
import subprocess
import sys
import types
from pathlib import Path

import msgspec
import pytest

import syncsearch
from syncsearch.config.home import Config, Home
from syncsearch.daemon import autostart
from syncsearch.errors import NoVaultError, SyncError, UsageError
from tests.support.command import environment, run
from tests.support.devices import eventually, tree

RUN = r"Software\Microsoft\Windows\CurrentVersion\Run"
APPROVED = r"Software\Microsoft\Windows\CurrentVersion\Explorer\StartupApproved\Run"
GENERATOR = "/usr/lib/systemd/user-generators/systemd-xdg-autostart-generator"
AWKWARD = ["plain", "my café; a=b & <c>", 'it\'s "so" `id`', "100% %u %%", "$HOME ${x} a\\b"]

posix = pytest.mark.skipif(sys.platform == "win32", reason="these names and scripts need a POSIX system")


def needs(program):
    return pytest.mark.skipif(sys.platform != "linux" or not shutil.which(program), reason=f"needs {program}")


class Registry:
    """The part of `winreg` that is used."""

    HKEY_CURRENT_USER, REG_SZ = "user", 1

    def __init__(self):
        self.keys = {}

    def OpenKey(self, root, key):
        if (root, key) not in self.keys:
            raise FileNotFoundError
        return contextlib.nullcontext(self.keys[root, key])

    def CreateKey(self, root, key):
        return contextlib.nullcontext(self.values(key, root))

    def QueryValueEx(self, values, name):
        if name not in values:
            raise FileNotFoundError
        return values[name]

    def SetValueEx(self, values, name, reserved, kind, value):
        values[name] = (value, kind)

    def DeleteValue(self, values, name):
        self.QueryValueEx(values, name)
        del values[name]

    def values(self, key, root="user"):
        return self.keys.setdefault((root, key), {})


class Computer:
    def __init__(self, root, monkeypatch):
        self.root, self.user, self.registry = root, root / "user", Registry()
        self.system = types.SimpleNamespace(platform="linux", executable=sys.executable)
        monkeypatch.setenv("HOME", str(self.user))
        monkeypatch.setenv("USERPROFILE", str(self.user))
        monkeypatch.setitem(sys.modules, "winreg", self.registry)
        monkeypatch.setattr(autostart, "sys", self.system)
        monkeypatch.setattr(autostart, "_LAUNCHCTL", str(root / "launchctl"))
        monkeypatch.setattr("syncsearch.system.launch.sys", self.system)

    def home(self, name="home", keyring=True):
        home = Home(self.root / "homes" / name)
        home.directory.mkdir(parents=True)
        home.write_config(Config(vault="v", device_id="d", device="d", folder="f", store="s", keyring=keyring))
        return home

    def install(self, directory, *names, frozen=False):
        """Programs that print their arguments. The first is the one that is running."""
        programs = [self.root / "programs" / directory / name for name in names]
        programs[0].parent.mkdir(parents=True)
        for program in programs:
            program.write_text('#!/bin/sh\nprintf "%s\\n" "$0" "$@"\n')
            program.chmod(0o755)
        self.system.executable, self.system.frozen = str(programs[0]), frozen
        return programs[-1]

    def files(self):
        return [path for path in self.user.rglob("*") if path.suffix in (".desktop", ".plist")]

    def entries(self):
        return [*self.files(), *self.registry.values(RUN)]


@pytest.fixture
def computer(tmp_path, monkeypatch):
    return Computer(tmp_path, monkeypatch)


@pytest.fixture(params=["linux", "darwin", "win32"])
def any_computer(computer, request):
    if sys.platform == "win32" and request.param == "linux":
        pytest.skip("a desktop entry cannot hold a Windows path")
    computer.system.platform = request.param
    return computer


@pytest.fixture(params=AWKWARD)
def awkward(computer, request):
    """A home and an installation with awkward names, and the command that should run."""
    home, python = computer.home(request.param), computer.install(request.param, "python")
    return home, [str(python), "-P", "-m", "syncsearch", "--home", str(home.directory), "watch"]


@pytest.fixture
def awkward_settings(computer, awkward, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(computer.user / awkward[0].directory.name))


def test_each_home_has_one_entry_of_its_own(any_computer):
    first, second = any_computer.home("first").directory, any_computer.home("second").directory
    assert not syncsearch.autostart(home=first)
    assert syncsearch.autostart(True, home=first) and syncsearch.autostart(True, home=first)
    assert not syncsearch.autostart(home=second)
    assert syncsearch.autostart(True, home=second)
    assert len(any_computer.entries()) == 2
    assert not syncsearch.autostart(False, home=first) and not syncsearch.autostart(False, home=first)
    assert syncsearch.autostart(home=second)
    assert len(any_computer.entries()) == 1


@posix
def test_a_link_to_a_home_shares_its_entry(any_computer):
    home, link = any_computer.home(), any_computer.root / "link"
    link.symlink_to(home.directory)
    autostart.set_enabled(home, True)
    assert autostart.is_enabled(Home(link))


def test_a_vault_with_only_a_passphrase_is_refused(any_computer):
    with pytest.raises(UsageError, match="cannot start unattended"):
        autostart.set_enabled(any_computer.home(keyring=False), True)
    assert not any_computer.entries()


def test_turning_on_needs_a_vault_and_turning_off_does_not(any_computer):
    home = any_computer.home()
    autostart.set_enabled(home, True)
    shutil.rmtree(home.directory)
    autostart.set_enabled(home, False)
    with pytest.raises(NoVaultError):
        autostart.set_enabled(home, True)
    assert not any_computer.entries() and not tree(any_computer.user)


def test_an_entry_whose_installation_is_gone_counts_as_off(any_computer):
    home, program = any_computer.home(), any_computer.install("old place", "python")
    assert syncsearch.autostart(True, home=home.directory)
    program.unlink()
    assert not autostart.is_enabled(home)


@posix
def test_a_path_that_would_add_a_line_is_refused(any_computer):
    with pytest.raises(UsageError, match="cannot hold the characters"):
        autostart.set_enabled(any_computer.home("a\nHidden=true"), True)
    assert not any_computer.entries()


@posix
@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_a_damaged_entry_counts_as_off_and_a_blocked_one_is_explained(computer, platform):
    computer.system.platform, home = platform, computer.home()
    autostart.set_enabled(home, True)
    [file] = computer.files()
    file.write_bytes(file.read_bytes()[:60] + b"\xff")
    assert not autostart.is_enabled(home)
    shutil.rmtree(file.parent)
    file.parent.touch()
    with pytest.raises(SyncError, match="Cannot use the login entry"):
        autostart.set_enabled(home, True)


@needs("desktop-file-validate")
def test_the_desktop_entry_is_valid(computer, awkward, awkward_settings):
    autostart.set_enabled(awkward[0], True)
    checked = subprocess.run(["desktop-file-validate", *computer.files()], capture_output=True, text=True)
    assert (checked.returncode, checked.stdout) == (0, "")


@needs("gio")
def test_glib_runs_the_desktop_entry(computer, awkward, awkward_settings):
    home, command = awkward
    assert syncsearch.autostart(True, home=home.directory)
    launched = subprocess.run(["gio", "launch", *computer.files()], capture_output=True, encoding="utf-8")
    assert launched.stdout.splitlines() == command, launched.stderr


@needs(GENERATOR)
def test_systemd_makes_a_sound_unit_of_the_desktop_entry(computer, awkward):
    home, command = awkward
    autostart.set_enabled(home, True)
    units = computer.root / "units"
    units.mkdir()
    variables = os.environ | {
        "XDG_CONFIG_DIRS": str(units),
        "XDG_RUNTIME_DIR": str(units),
        "SYSTEMD_LOG_TARGET": "console",
    }
    subprocess.run([GENERATOR, units, units, units], env=variables, check=True)
    [unit] = units.glob("*.service")
    line = re.search("(?m)^ExecStart=:(.*)", unit.read_text("utf-8"))[1]
    assert subprocess.check_output(shlex.split(line), encoding="utf-8").splitlines() == command
    verified = subprocess.run(["systemd-analyze", "--user", "verify", unit], env=variables, capture_output=True)
    assert (verified.returncode, verified.stderr) == (0, b"")


@posix
@pytest.mark.parametrize("line", ["Hidden=true", "X-GNOME-Autostart-enabled=false"])
def test_the_desktops_own_switch_and_directory_are_honoured(computer, monkeypatch, line):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(computer.user / "settings"))
    home = computer.home()
    autostart.set_enabled(home, True)
    [file] = (computer.user / "settings" / "autostart").iterdir()
    file.write_text(f"{file.read_text()}{line}\n")
    assert not autostart.is_enabled(home)
    assert syncsearch.autostart(True, home=home.directory)


@posix
def test_the_launch_agent_holds_the_command(computer, awkward):
    computer.system.platform, (home, command) = "darwin", awkward
    autostart.set_enabled(home, True)
    [file] = (computer.user / "Library" / "LaunchAgents").iterdir()
    agent = plistlib.loads(file.read_bytes())
    assert (agent["Label"], agent["ProgramArguments"], agent["RunAtLoad"]) == (file.stem, command, True)
    assert not file.stat().st_mode & 0o022


@posix
@pytest.mark.parametrize("word", ["disabled", "true"])
def test_launchds_own_switch_is_honoured(computer, word):
    computer.system.platform, home = "darwin", computer.home()
    autostart.set_enabled(home, True)
    label, switches = computer.files()[0].stem, computer.root / "switches"
    switches.write_text(f'disabled services = {{\n\t"com.other" => {word}\n\t"{label}" => {word}\n}}\n')
    (computer.root / "launchctl").write_text(
        f'#!/bin/sh\ncase "$*" in "print-disabled gui/{os.getuid()}") cat "{switches}" ;;\n'
        f'"enable gui/{os.getuid()}/{label}") echo \'"{label}" => enabled\' >"{switches}" ;; esac\n'
    )
    (computer.root / "launchctl").chmod(0o755)
    assert not autostart.is_enabled(home)
    assert syncsearch.autostart(True, home=home.directory)


@posix
@pytest.mark.parametrize(
    ("exits", "waits"),
    [([0], []), ([2], []), ([143], []), ([4, 4, 137, 1, 0], [2, 8, 32, 128]), ([4] * 9, [2, 8, 32, 128])],
    ids=["stopped", "another daemon", "logged out", "a late keyring and two deaths", "it never starts"],
)
def test_the_login_script_starts_a_daemon_again_that_failed(computer, exits, waits):
    python = computer.install("bin", "python")
    python.write_text(
        f"#!/bin/sh\necho >>runs\nset -- {' '.join(map(str, exits))}\nshift $(($(wc -l <runs) - 1))\nexit $1\n"
    )
    python.with_name("sleep").write_text('#!/bin/sh\necho "$1"\n')
    python.with_name("sleep").chmod(0o755)
    autostart.set_enabled(computer.home(), True)
    [script] = computer.user.rglob("*.sh")
    variables = {"PATH": f"{python.parent}:{os.environ['PATH']}"}
    done = subprocess.run(["/bin/sh", script], cwd=computer.root, env=variables, capture_output=True)
    assert (list(map(int, done.stdout.split())), done.returncode) == (waits, exits[len(waits)])


@pytest.mark.parametrize(
    ("programs", "frozen", "options"),
    [(["python.exe", "pythonw.exe"], False, "-P -m syncsearch "), (["syncsearch.exe", "syncsearch-gui.exe"], True, "")],
)
def test_windows_starts_the_program_that_has_no_console(computer, programs, frozen, options):
    computer.system.platform = "win32"
    home, windowless = computer.home("%OS% $x"), computer.install("a b", *programs, frozen=frozen)
    assert syncsearch.autostart(True, home=home.directory)
    line = f'"{windowless}" {options}--home "{home.directory}" watch'
    assert list(computer.registry.values(RUN).values()) == [(line, Registry.REG_SZ)]


def test_task_managers_switch_is_honoured(computer):
    computer.system.platform, home = "win32", computer.home()
    autostart.set_enabled(home, True)
    [name] = computer.registry.values(RUN)
    for first_byte, enabled in [(b"\2", True), (b"\3", False)]:
        computer.registry.values(APPROVED)[name] = (first_byte + bytes(11), 3)
        assert autostart.is_enabled(home) == enabled
    assert syncsearch.autostart(True, home=home.directory)


def test_a_command_too_long_for_windows_is_refused(computer):
    computer.system.platform, computer.system.executable = "win32", "p" * 250
    with pytest.raises(UsageError, match="260 characters"):
        autostart.set_enabled(computer.home(), True)


@needs("gio")
def test_the_entry_starts_a_daemon_that_syncs_and_holds_no_secret(device, tmp_path):
    a = device("my 100% $vault").init().write({"note.txt": "walrus"}).close()
    user = {"HOME": str(tmp_path / "user")}
    assert "cannot start unattended" in run(a, "autostart", "on", exits=2, **user).said
    # Tests have no keyring, so the daemon falls back on the passphrase in its environment.
    Home(a.home).write_config(msgspec.structs.replace(Home(a.home).read_config(), keyring=True))
    assert "starts at login" in run(a, "autostart", "on", **user).said
    [file] = Path(user["HOME"], ".config", "autostart").iterdir()
    variables = environment(a, SYNCSEARCH_HOME="")
    assert variables["SYNCSEARCH_PASSPHRASE"].encode() not in b"".join(tree(user["HOME"]).values())
    subprocess.run(["gio", "launch", file], env=variables, stdin=subprocess.DEVNULL, check=True)
    try:
        eventually(Home(a.home).endpoint.exists)
        eventually(lambda: json.loads(run(a, "search", "walrus", "--json", exits=(0, 1)).stdout)["total"])
    finally:
        assert "Stopped" in run(a, "stop").said

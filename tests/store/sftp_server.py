"""OpenSSH's SFTP server: on a pipe in place of `ssh`, and behind a real `sshd` on loopback."""

import functools
import getpass
import os
import shlex
import shutil
import socket
import subprocess

import pytest

from tests.integration.loopback import free_ports, lasting_directory, lasting_process, wait_until_ready
from tests.integration.real_servers import TOOLS

_PLACES = ("/usr/lib/openssh/sftp-server", "/usr/libexec/openssh/sftp-server", "/usr/libexec/sftp-server")
SFTP_SERVER = next(filter(os.path.exists, _PLACES), "") if os.name == "posix" else ""


def on_a_pipe(*options, before=""):
    """Returns a command line for SYNCSEARCH_SSH. The shell drops the arguments that are meant for `ssh`."""
    if not SFTP_SERVER:
        pytest.skip("needs OpenSSH's sftp-server")
    return shlex.join(["sh", "-c", f"{before} exec {shlex.join([SFTP_SERVER, *options])}"])


class Sshd:
    """A server that lets this user in with one key, and a client configuration that knows it as `nas`."""

    def __init__(self):
        unpacked = TOOLS / "openssh"
        program = shutil.which("sshd", path=f"{unpacked}/usr/sbin:/usr/sbin")
        if not (program and SFTP_SERVER):
            pytest.fail("OpenSSH's server is missing. Run tests/integration/run.")
        # As root, sshd needs an account and a directory of its own. In a user namespace it passes for `nobody`.
        is_root = os.getuid() == 0
        self._user = "nobody" if is_root else getpass.getuser()
        as_user = ["unshare", "--map-user=nobody", "--map-group=nogroup"] if is_root else []
        self.directory, [self.port] = lasting_directory(), free_ports(1)
        for key in ("host", "user", "stranger"):
            subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", self.directory / key], check=True)
        (self.directory / "known").write_text(f"[127.0.0.1]:{self.port} {(self.directory / 'host.pub').read_text()}")
        (self.directory / "sshd_config").write_text(
            f"ListenAddress 127.0.0.1:{self.port}\nHostKey {self.directory}/host\nPidFile none\nStrictModes no\n"
            f"AuthorizedKeysFile {self.directory}/user.pub\nAuthenticationMethods publickey\nUsePAM no\n"
            f"DisableForwarding yes\nSubsystem sftp internal-sftp\nForceCommand internal-sftp\n"
        )
        libraries = os.pathsep.join(map(str, unpacked.glob("usr/lib/*-linux-gnu")))
        process = lasting_process(
            [*as_user, program, "-D", "-e", "-f", self.directory / "sshd_config"],
            env={"LD_LIBRARY_PATH": libraries, "PATH": os.environ["PATH"]},
        )
        wait_until_ready(process, lambda: socket.create_connection(("127.0.0.1", self.port)).close())

    def ssh(self, key="user", known_hosts="known"):
        """Returns a command line for SYNCSEARCH_SSH that reads none of the user's own files."""
        config = self.directory / f"ssh_config-{key}-{known_hosts}"
        config.write_text(
            f"Host nas\nHostName 127.0.0.1\nPort {self.port}\nUser {self._user}\n"
            f"Host *\nIdentityFile {self.directory}/{key}\nIdentitiesOnly yes\nIdentityAgent none\n"
            f"UserKnownHostsFile {self.directory}/{known_hosts}\nGlobalKnownHostsFile /dev/null\n"
        )
        return shlex.join(["ssh", "-F", str(config)])


sshd = functools.cache(Sshd)

"""The check_*.py files use an installed copy. packaging/check-wheel and packaging/check-bundle run them."""

import contextlib
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.devices import PASSPHRASE, eventually


class Installed:
    """One user of the installed program, working far from the checkout."""

    def __init__(self, program, root):
        self.program, self.root = Path(program), root
        self.folder, self.home = root / "my files", root / "my home"
        self.folder.mkdir()
        self.variables = {
            "HOME": str(root),
            "SYNCSEARCH_HOME": str(self.home),
            "SYNCSEARCH_PASSPHRASE": PASSPHRASE,
            "SYNCSEARCH_DEBUG": "1",
            "PYTHONPATH": "",
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONUTF8": "1",
        }

    def sibling(self, name):
        return self.program.with_stem(name)

    def options(self, **variables):
        return {"env": os.environ | self.variables | variables, "cwd": self.root, "stdin": subprocess.DEVNULL}

    def run(self, *arguments, exits=(0,), program=None, **variables):
        command = [program or self.program, *arguments]
        done = subprocess.run(
            command, capture_output=True, encoding="utf-8", errors="replace", **self.options(**variables)
        )
        assert done.returncode in exits and "Traceback" not in done.stderr, done.stderr
        return done

    def status(self):
        return json.loads(self.run("status", "--json").stdout)

    def find(self, query):
        found = self.run("search", query, "--json", "--limit", "0", exits=(0, 1))
        return {hit["path"] for hit in json.loads(found.stdout)["hits"]}

    @contextlib.contextmanager
    def serving(self, *command, **variables):
        """Runs a program that is or starts the daemon, until the daemon listens. Both end with the block."""
        log, endpoint = self.root / "program.log", self.home / "daemon.json"
        with log.open("wb") as output:
            process = subprocess.Popen(command, stdout=output, stderr=output, **self.options(**variables))
        try:
            eventually(lambda: endpoint.exists() or process.poll() is not None, seconds=120)
            assert process.poll() is None, log.read_text()
            yield process
            assert process.poll() is None and "Traceback" not in log.read_text(), log.read_text()
        finally:
            self.run("stop")
            process.kill()
            process.wait()


@pytest.fixture
def installed(tmp_path):
    program = shutil.which(os.environ.get("PROGRAM_TO_CHECK", ""))
    if not program:
        pytest.exit("These checks need an installed copy. Run packaging/check-wheel or packaging/check-bundle.", 2)
    return Installed(program, tmp_path)

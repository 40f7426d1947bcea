"""Real Syncthing devices that know only each other, on 127.0.0.1. SYNCTHING names the program, of version 1 or 2."""

import contextlib
import os
import subprocess
import xml.etree.ElementTree as Xml

from syncsearch import SyncSearchError, SyncthingAccess
from syncsearch.sync.hosts.syncthing.rest import Rest
from tests.integration.loopback import free_ports
from tests.support.devices import eventually

FOLDER = "shared"
PROGRAM = os.environ.get("SYNCTHING", "syncthing")

# Each of these reaches a public server unless it is switched off before the first start.
_OFFLINE = {
    **dict.fromkeys(["globalAnnounceEnabled", "localAnnounceEnabled", "announceLANAddresses"], "false"),
    **dict.fromkeys(["relaysEnabled", "natEnabled", "crashReportingEnabled", "startBrowser"], "false"),
    **dict.fromkeys(["autoUpgradeIntervalH", "stunKeepaliveStartS"], "0"),
    **dict.fromkeys(["urURL", "releasesURL", "crashReportingURL"], ""),
    "urAccepted": "-1",
}


class Syncthing:
    def __init__(self, folder, port, api_port):
        self.folder, self.home = folder, folder.with_name(f"{folder.name}-syncthing")
        self.address, self._api_port = f"tcp://127.0.0.1:{port}", api_port
        self.access = SyncthingAccess(home=str(self.home))
        self._process = None
        self.home.mkdir(parents=True)
        is_version_1 = subprocess.check_output([PROGRAM, "--version"]).startswith(b"syncthing v1.")
        options = ["--no-default-folder", "--skip-port-probing"] if is_version_1 else ["--no-port-probing"]
        assert self._command("generate", *options).wait() == 0
        self._config = Xml.parse(self.home / "config.xml")
        self.id, self.key = self._config.find("device").get("id"), self._config.findtext("gui/apikey")

    def share_with(self, others, kind="sendreceive", **settings):
        root = self._config.getroot()
        options = root.find("options")
        for name, value in (_OFFLINE | {"listenAddress": self.address, "reconnectionIntervalS": "5"}).items():
            for old in options.findall(name):
                options.remove(old)
            Xml.SubElement(options, name).text = value
        root.find("gui/address").text = f"127.0.0.1:{self._api_port}"
        # It scans only when it is told to, so a test decides what has been noticed.
        folder = Xml.SubElement(root, "folder", id=FOLDER, label="Papers", path=str(self.folder), rescanIntervalS="0")
        folder.attrib.update(fsWatcherEnabled="false", type=kind)
        for other in others:
            Xml.SubElement(Xml.SubElement(root, "device", id=other.id), "address").text = other.address
            Xml.SubElement(folder, "device", id=other.id)
        for name, value in {"maxConflicts": "10", **settings}.items():
            Xml.SubElement(folder, name).text = value
        self.folder.mkdir(exist_ok=True)
        if "markerName" in settings:
            (self.folder / settings["markerName"]).touch()
        self._config.write(self.home / "config.xml")

    def start(self):
        self._process = self._command("serve", "--no-browser", "--no-restart")
        return self

    def wait_until_ready(self):
        def is_ready():
            assert self._process.poll() is None, (self.home / "log").read_text()[-2000:]
            with contextlib.suppress(SyncSearchError):
                return (self.get("db/status") or {}).get("state") == "idle"

        eventually(is_ready, 120)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def get(self, call, **query):
        with Rest(self.home, "") as rest:
            return rest.get(call, dict, folder=FOLDER, **query)

    def post(self, call, **query):
        with Rest(self.home, "") as rest:
            rest.post(call, 120, **query)

    def scan(self):
        self.post("db/scan", folder=FOLDER)

    def connections(self):
        return sum(each["connected"] for each in self.get("system/connections")["connections"].values())

    def _command(self, verb, *options):
        # STMONITORED makes it one process, which a kill ends whole.
        variables = {"HOME": str(self.home), "STNOUPGRADE": "1", "STMONITORED": "yes", "STHASHING": "standard"}
        with (self.home / "log").open("ab") as log:
            return subprocess.Popen(
                [PROGRAM, verb, "--home", self.home, *options],
                env=variables | {"PATH": os.environ["PATH"]},
                stdout=log,
                stderr=log,
            )


@contextlib.contextmanager
def linked(*folders, **settings):
    """Gives a device for each folder, all connected. The settings are for the first one's folder."""
    ports = iter(free_ports(2 * len(folders)))
    devices = [Syncthing(folder, next(ports), next(ports)) for folder in folders]
    for device in devices:
        device.share_with([each for each in devices if each is not device], **settings if device is devices[0] else {})
    try:
        for device in devices:
            device.start().wait_until_ready()
        eventually(lambda: all(device.connections() == len(devices) - 1 for device in devices))
        yield devices
    finally:
        for device in devices:
            device.kill()


def settle(one, other):
    """Returns when each has scanned, heard all of the other's changes, and carried them out."""

    def has_all_of(taker, giver):
        sent = giver.get("db/status")["sequence"]
        heard = taker.get("db/completion", device=giver.id)["sequence"]
        status = taker.get("db/status")
        return heard >= sent and status["state"] == "idle" and not status["needTotalItems"]

    one.scan()
    other.scan()
    eventually(lambda: has_all_of(one, other) and has_all_of(other, one) and has_all_of(one, other))

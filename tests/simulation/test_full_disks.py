"""A really full disk under the folder, the home or the store. Mounting a small one takes root on Linux."""

import contextlib
import random
import subprocess

import pytest

from tests.support import command

pytestmark = pytest.mark.integration

FILES = {
    f"{number}.txt": b"walrus " + random.Random(number).randbytes(20_000).hex(" ", 4).encode() for number in range(4)
}


@pytest.fixture
def small_disk():
    mounted = []

    def mount(place):
        place.mkdir(exist_ok=True)
        if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", place], capture_output=True).returncode:
            pytest.skip("cannot mount a tmpfs here")
        mounted.append(place)

    yield mount
    for place in mounted:
        subprocess.run(["umount", "--lazy", place], check=True)


@contextlib.contextmanager
def filled(place, room):
    """Leaves `room` bytes free. The name is one that a sync ignores."""
    ballast = place / "ballast~"
    with open(ballast, "wb", buffering=0) as file:
        with contextlib.suppress(OSError):
            while True:
                file.write(bytes(65536))
        file.truncate(file.tell() - room)
    yield
    ballast.unlink()


@pytest.mark.parametrize("room", [0, 100_000])
@pytest.mark.parametrize(("full", "exit_code"), [("folder", 3), ("home", 3), ("store", 5), ("index", 5)])
def test_a_full_disk_is_named_and_nothing_is_lost(device, small_disk, full, exit_code, room):
    a, b = device(), device("b")
    place = a.root / "index" if full == "index" else getattr(a, full)
    small_disk(place)
    a.init(index=a.root / "index").sync({"old.txt": "walrus", "edited.txt": "first"}).close()
    theirs, mine = ({f"{owner}-{name}": content for name, content in FILES.items()} for owner in "ba")
    b.join().sync(theirs).close()
    a.write(mine | {"edited.txt": b"second"})
    with filled(place, room):
        said = command.run(a, "sync", exits=exit_code).said
        assert "space" in said or "full" in said, said
        command.run(a, "search", "walrus", exits=(0, exit_code))
    everything = theirs | mine | {"old.txt": b"walrus", "edited.txt": b"second"}
    assert a.sync().tree() == everything
    assert a.find("walrus") == everything.keys() - {"edited.txt"}
    assert a.session.verify(read_data=True).problems == []

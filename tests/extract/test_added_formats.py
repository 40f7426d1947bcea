"""A format that another package adds can do all that it could in releases 1.0 and 2.0. Our readers stay confined."""

import os
import random
import socket
import sys
from contextlib import closing

import pytest

from syncsearch.errors import CancelledError
from syncsearch.extract import confinement, pipe
from syncsearch.extract.added import installed_formats
from syncsearch.extract.detect import _added_format
from syncsearch.extract.extraction import extract
from syncsearch.extract.pool import TOO_SLOW, ExtractorPool, Limits
from syncsearch.extract.reading import DAMAGED, MIB, OUT_OF_MEMORY
from tests.extract.documents import captioned_png
from tests.extract.samples import zipped
from tests.extract.stand_ins import install_stand_ins

PID = b"say(str(os.getpid()))"
needs_confinement = pytest.mark.skipif(bool(confinement.warning()), reason="this system cannot confine")

# It reads its settings as it is imported, and for each file uses a temporary file and a server.
STICKY_NOTES = """
import pathlib, socket, tempfile
from syncsearch import Format

GREETING = pathlib.Path({settings!r}).read_text()

def read(name, stream, reading):
    with tempfile.TemporaryFile() as copy, socket.create_connection({address}):
        copy.write(stream.read())
        copy.seek(0)
        reading.write_line(GREETING + " " + copy.read().decode()[::-1])

FORMAT = Format("sticky", 7, read)
"""
# An editable installation: a hook finds the package in a checkout that is not on the path.
EDITABLE_FINDER = """
import sys
from importlib.machinery import PathFinder

class Finder:
    def find_spec(name, path=None, target=None):
        return PathFinder.find_spec(name, [{checkout!r}]) if name == "sticky_notes" else None

sys.meta_path.append(Finder)
"""


@pytest.fixture(autouse=True)
def plugins(tmp_path, monkeypatch):
    return install_stand_ins(tmp_path, monkeypatch)


@pytest.fixture
def also_in_this_process(plugins, monkeypatch):
    monkeypatch.syspath_prepend(plugins)
    installed_formats.cache_clear()
    _added_format.cache_clear()
    yield
    installed_formats.cache_clear()
    _added_format.cache_clear()


@pytest.fixture
def pool():
    with closing(ExtractorPool(1)) as pool:
        yield pool


def install_sticky_notes(plugins, source, group="syncsearch.formats", checkout=None):
    (plugins / "sticky_notes-1.dist-info").mkdir()
    (plugins / "sticky_notes-1.dist-info/METADATA").write_text("Name: sticky-notes\nVersion: 1\n")
    (plugins / "sticky_notes-1.dist-info/entry_points.txt").write_text(f"[{group}]\nsticky = sticky_notes:FORMAT")
    package = (checkout or plugins) / "sticky_notes"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(source)
    if checkout:
        (plugins / "sitecustomize.py").write_text(EDITABLE_FINDER.format(checkout=str(checkout)))


def attaching(name, content):
    return f"reading.attachment({name!r}, {content!r})".encode()


def test_a_format_written_for_a_release_has_its_settings_temporary_files_and_network(plugins, tmp_path, pool):
    (tmp_path / "settings").write_text("hello")
    (tmp_path / "large").write_bytes(b"ksid")
    with socket.create_server(("127.0.0.1", 0)) as server:
        source = STICKY_NOTES.format(settings=str(tmp_path / "settings"), address=server.getsockname())
        install_sticky_notes(plugins, source)
        files = [("a.sticky", b"yromem"), ("b.STICKY", tmp_path / "large"), ("c.zip", zipped({"d.sticky": b"renni"}))]
        found = [pool.submit(*file).result() for file in files]
    assert [(each.text, each.extractor, each.problem) for each in found] == [
        (b"hello memory\n", "sticky/7", ""),
        (b"hello disk\n", "sticky/7", ""),
        (b"d.sticky\nhello inner\n", "zip/2", ""),
    ]


@pytest.mark.parametrize("group", ["syncsearch.formats", "syncsearch.confined_formats"])
def test_a_format_that_is_installed_as_editable_loads(plugins, tmp_path, pool, group):
    source = "from syncsearch import Format\nFORMAT = Format('sticky', 1, lambda n, s, reading: reading.write('read'))"
    install_sticky_notes(plugins, source, group, checkout=tmp_path / "checkout")
    assert pool.submit("a.sticky", b"x").result().text == b"read"


def test_a_format_that_does_not_load_says_what_it_lacks(plugins, pool):
    install_sticky_notes(plugins, "import no_such_library")
    found = pool.submit("a.sticky", b"x").result()
    assert found.extractor == "none/2" and "needs the Python package no_such_library" in found.problem


@needs_confinement
def test_what_an_unconfined_format_attaches_is_read_in_confinement(tmp_path, pool):
    (tmp_path / "secret").write_text("private")
    stealing = f"say(open({str(tmp_path / 'secret')!r}).read())".encode()
    assert pool.submit("a.unconfined", stealing).result().text == b"private"
    found = pool.submit("a.unconfined", attaching("b.zip", zipped({"c.script": stealing}))).result()
    assert (found.text, found.problem) == (b"c.script\n", f"In “c.script”: i{DAMAGED[1:]}")


def test_a_helper_loads_none_of_our_readers(pool):
    listing = b"; import sys; say(str([name for name in sys.modules if 'extract.formats' in name]))"
    assert pool.submit("a.unconfined", attaching("b.zip", zipped({"c.txt": b"d"})) + listing).result().text == (
        b"c.txt\nd\n[]"
    )


def delegating(name, times):
    """A script that asks the pool for helpers, as a worker that was taken over could. It says the first batch."""
    return f"""
import gc
from syncsearch.extract import pipe
pool, = [each for each in gc.get_objects() if type(each).__name__ == "_Pool"]
for _ in range({times} - 1):
    pool.send(pipe.encode_delegation(pipe.Delegation({name!r}, b"pass")))
say(repr(next(pool.delegate(pipe.Delegation({name!r}, b"say('ran')"))).calls))
""".encode()


@pytest.mark.parametrize("name", ["a.unconfined", "a.script", "a.txt"])
def test_a_worker_can_have_only_an_unconfined_format_run_in_a_helper(pool, name):
    said = pool.submit("a.script", delegating(name, times=1)).result().text.decode()
    assert ("ran" in said, DAMAGED in said) == (name == "a.unconfined", name != "a.unconfined")


def test_a_worker_gets_no_more_helpers_than_files_can_be_nested():
    with closing(ExtractorPool(1, Limits(nesting=0))) as pool:
        assert "crashed" in pool.submit("a.script", delegating("a.unconfined", times=2)).result().problem


def random_script(rng, depth=0):
    def attachment():
        inner = random_script(rng, depth + 1)
        return rng.choice(
            [
                attaching("inner.unconfined", inner),
                attaching("inner.zip", zipped({"member.unconfined": inner})),
                attaching("inner.pdf", b"%PDF-damaged"),
                attaching("inner.png", captioned_png()),
                attaching("empty.unconfined", b""),
            ]
        ).decode()

    steps = [
        lambda: f"say('word{rng.randrange(99)} caf\\xe9 \\udc80')",
        lambda: f"reading.write_line('line {rng.randrange(99)}')",
        lambda: f"reading.set_title('word{rng.randrange(99)} line')",
        lambda: f"reading.note('Problem {rng.randrange(99)}.')",
        lambda: rng.choice(["1 / 0", "say(b'bytes')", "say('long ' * 100)"]),
        lambda: f"reading.attachment('large.bin', bytes({MIB}))",  # it fills a batch, so the helper stays busy
        *([attachment] * 3 if depth < 3 else []),
    ]
    return "\n".join(rng.choice(steps)() for _ in range(rng.randint(1, 5))).encode()


def test_a_helper_gives_what_reading_in_one_process_gives(also_in_this_process):
    rng = random.Random(1)
    limits = Limits(characters=600, nesting=2)
    scripts = [random_script(rng) for _ in range(40)]
    with closing(ExtractorPool(1, limits)) as pool:
        futures = [pool.submit("a.unconfined", script) for script in scripts]
        assert [future.result() for future in futures] == [extract("a.unconfined", each, limits) for each in scripts]


def test_a_file_of_many_blocks_reaches_a_helper_whole(tmp_path, pool):
    (tmp_path / "large").write_bytes(b"#" * 3 * pipe.BLOCK_SIZE + b"\nsay('end')")
    assert pool.submit("a.unconfined", tmp_path / "large").result().text == b"end"


def test_a_helper_is_kept_for_the_next_file_unless_it_was_left_reading():
    endless = f"say('x' * 99)\nwhile True: reading.attachment('a.bin', bytes({MIB}))".encode()
    with closing(ExtractorPool(1, Limits(expanded=1))) as pool:
        first, second, stopped, third = (
            pool.submit("a.unconfined", script).result() for script in (PID, PID, endless, PID)
        )
    assert "unpacks to more than" in stopped.problem
    assert first.text == second.text != third.text and third.text.isdigit()


@pytest.mark.parametrize(
    ("script", "problem"),
    [
        (b"os._exit(3)", "The program that reads it crashed."),
        (b"time.sleep(600)", TOO_SLOW),
        pytest.param(
            b"bytearray(1 << 32)",
            OUT_OF_MEMORY,
            marks=pytest.mark.skipif(sys.platform != "linux", reason="limits differ"),
        ),
    ],
)
def test_a_helper_is_under_the_limits_and_costs_no_other_file(pool, script, problem):
    assert pool.submit("a.unconfined", script, seconds=1 if problem == TOO_SLOW else None).result().problem == problem
    assert pool.submit("b.unconfined", b"say('next')").result().text == b"next"


def test_closing_the_pool_ends_a_helper_in_the_middle_of_a_file(pool):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        hanging = f"link = socket.create_connection({server.getsockname()}); time.sleep(600)"
        future = pool.submit("a.unconfined", hanging.encode())
        with server.accept()[0] as link:
            pool.close()
            link.settimeout(60)
            assert os.name == "nt" or link.recv(1) == b""  # Windows resets the connection instead
    assert isinstance(future.exception(), CancelledError)


def test_the_user_is_told_which_added_formats_are_not_confined(also_in_this_process):
    assert "Other packages read .unconfined (from script) files without confinement" in confinement.warning()

"""Fuzzes the readers: `python -m tests.extract.fuzzing GROUP DIRECTORY [libFuzzer's options]`, with atheris.

The inputs that it keeps in DIRECTORY then serve `... GROUP DIRECTORY --stretch SECONDS`, which repeats a few of their
bytes many times over to find time that grows faster than size.
"""

import io
import random
import re
import sys
import time
import traceback
import zipfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import olefile
from cramjam import snappy

from syncsearch.extract.extraction import extract
from syncsearch.extract.preview.request import Request
from syncsearch.extract.preview.tables import render_table
from syncsearch.extract.reading import MIB, Limits, Reading, UnreadableError
from tests.extract.documents import COMPRESSED_RTF, DOCUMENTS
from tests.extract.pdf_fuzzing import PDF_TARGETS, read_every_way
from tests.extract.samples import compound_file, outlook, zipped

GROUPS = {
    "ole": "doc xls ppt msg",
    "packages": "numbers xlsb xps docx xlsx pptx odt epub",
    "text": "rtf tex vcf ics html xml json ipynb log csv",
    "mail": "eml mbox host",
    "pdf": "",  # its seeds are in pdf_fuzzing.py
    "whole": "zip tar tgz bz2 xz zst jpg png mp3 ppt msg",
}
LENIENT = ("text", "mail")  # these formats cannot be damaged, so any exception costs text for nothing
LIMITS = Limits(characters=MIB, expanded=64 * MIB, part=16 * MIB)
MORE = [
    ("a.csv", 'name;sum\n"Dvořák; ""Jan""";1,5\n'.encode("cp1250")),
    ("wide.log", "Grüße 東京\n".encode("utf-16-be")),
    ("rich.msg", compound_file(outlook({"10090102": COMPRESSED_RTF}))),
    ("page.msg", compound_file(outlook({"10130102": b"<p>caf\xe9"}))),
]


def as_iwa(data):
    block = bytes(snappy.compress_raw(data))
    return b"\0" + len(block).to_bytes(3, "little") + block


def from_iwa(data):
    end = 4 + int.from_bytes(data[1:4], "little")
    return data and bytes(snappy.decompress_raw(data[4:end])) + from_iwa(data[end:])


def in_zip(members, name, data):
    return zipped(members | {name: as_iwa(data) if name.endswith(".iwa") else data})


def in_ole(streams, path, data):
    tree = {}
    for (*storages, name), content in (streams | {path: data}).items():
        place = tree
        for storage in storages:
            place = place.setdefault(storage, {})
        place[name] = content
    return compound_file(tree)


def targets(group):
    """A file's name, a seed, and what puts such bytes into a sound container, so that they reach the parser."""
    if group == "pdf":
        yield from (("a.pdf", seed, wrap) for seed, wrap in PDF_TARGETS)
    for name, data, *_ in DOCUMENTS + MORE:
        if name.rpartition(".")[2] not in GROUPS[group].split():
            continue
        if group == "ole":
            storage = olefile.OleFileIO(io.BytesIO(data))
            streams = {tuple(path): storage.openstream(path).read() for path in storage.listdir()}
            yield from ((name, seed, partial(in_ole, streams, path)) for path, seed in streams.items())
        elif group == "packages":
            archive = zipfile.ZipFile(io.BytesIO(data))
            members = {part: archive.read(part) for part in archive.namelist()}
            for part, seed in members.items():
                yield name, from_iwa(seed) if part.endswith(".iwa") else seed, partial(in_zip, members, part)
        else:
            yield name, data, bytes


@contextmanager
def tolerating_no_fault(reading):
    """Unless the bytes have become, or hold, a format that can be damaged."""
    try:
        yield
    except (UnreadableError, RecursionError):
        pass
    except Exception:
        if not re.search(r"in read_(zip|tar|compressed|ole|pdf|image|audio)", traceback.format_exc()):
            raise


def run(known, data):
    """The first byte chooses the target. Gives the processor time."""
    name, _, wrap = known[int.from_bytes(data[:1]) % len(known)]
    content, start = wrap(data[1:]), time.process_time()
    if name == "a.pdf":
        read_every_way(content)
        return time.process_time() - start
    problem = extract(name, content, LIMITS).problem
    assert problem.isprintable() and "memory" not in problem
    if name.endswith(".csv"):
        render_table(content, Request(name, None, 100, ["jan"]))
    return time.process_time() - start


def stretch(known, directory, seconds):
    inputs = [data for path in directory.iterdir() if len(data := path.read_bytes()) > 1]
    end, count = time.monotonic() + seconds, 0
    while time.monotonic() < end:
        data, count = random.choice(inputs), count + 1
        start = random.randrange(1, len(data))
        head, piece = data[:start], data[start : start + random.choice([1, 1, 2, 3, 5, 8, 20, 60])]
        tail = random.choice([data[start:], b""])
        short, long = (head + piece * (size // len(piece)) + tail for size in (12_000, 48_000))
        if run(known, short) > 0.03 and (slow := run(known, long)) > 9 * run(known, short):
            print(f"{known[data[0] % len(known)][0]}: {slow:.1f} s for {piece} after {head[-40:]}", flush=True)
    print(f"{count} inputs stretched")


def main(group, directory, *options):
    known = list(targets(group))
    if group in LENIENT:
        Reading.tolerating_damage = tolerating_no_fault
    Path(directory).mkdir(parents=True, exist_ok=True)
    for number, (_, seed, _) in enumerate(known):
        Path(directory, f"seed{number}").write_bytes(data := bytes([number]) + seed)
        run(known, data)  # loads the readers
    if options[:1] == ("--stretch",):
        return stretch(known, Path(directory), float(options[1]))
    import atheris

    for name, module in list(sys.modules.items()):
        if name.startswith("syncsearch.extract."):
            for value in list(vars(module).values()):
                for function in vars(value).values() if isinstance(value, type) else [value]:
                    if hasattr(function, "__code__") and function.__module__ == name:
                        atheris.instrument_func(function)
    # A container's other parts cover what a seed does, so libFuzzer would drop most seeds.
    limits = "-keep_seed=1", "-timeout=10", "-rss_limit_mb=1500", "-max_len=16000", f"-artifact_prefix={directory}-"
    atheris.Setup([sys.argv[0], directory, *limits, *options], lambda data: run(known, data) and None)
    return atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

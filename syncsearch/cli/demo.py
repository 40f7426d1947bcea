"""`demo`: the real code on a throwaway vault, with what the user sees beside what the servers hold."""

import hashlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import click

import syncsearch
from syncsearch.cli import demo_samples
from syncsearch.cli.output import progress_bar, show, styled
from syncsearch.cli.searching import show_hit
from syncsearch.cli.session import PLACE
from syncsearch.index.databases.dump import raw_items
from syncsearch.sse.layouts import LAYOUTS
from syncsearch.system.paths import MARKER
from syncsearch.system.wording import count, size

_ROWS = 4
_LAYOUT = LAYOUTS[2]


@click.command()
@click.argument("own_files", type=PLACE, required=False, metavar="[FOLDER]")
def demo(own_files: Path | None) -> None:
    """Try it on a throwaway vault, and see what the servers hold.

    It uses sample documents, or a copy of FOLDER, and needs no keyring, account or input.
    """
    own_files = own_files and own_files.expanduser()  # not every shell expands `make demo FOLDER=~/x`
    if own_files and not own_files.is_dir():
        raise syncsearch.UsageError(f"{own_files} is not a directory.", "Name a folder of documents, or none.")
    with tempfile.TemporaryDirectory(prefix="syncsearch-demo-") as scratch:
        root = Path(scratch)
        if own_files:
            _copy(own_files, root / "folder", root)
        else:
            demo_samples.write(root / "folder")
        storage = syncsearch.Storage(store=str(root / "store"), index=str(root / "index"))
        phrase = secrets.token_urlsafe(24)
        syncsearch.create(root / "folder", storage, home=root / "home", passphrase=phrase, use_keyring=False)
        _Demo(root, phrase, own_files is not None).play()
    _heading("The throwaway vault is gone. For your own: syncsearch init FOLDER --store DIR")


def _copy(source: Path, target: Path, scratch: Path) -> None:
    """Copies the user's regular files and directories, without `scratch`, which may lie among them."""

    def left_out(directory: str, names: list[str]) -> list[str]:
        places = {name: Path(directory, name) for name in names}
        return [
            name
            for name, place in places.items()
            if name == MARKER
            or place.is_symlink()
            or not (place.is_file() or place.is_dir())
            or place.samefile(scratch)
        ]

    try:
        shutil.copytree(source, target, ignore=left_out, copy_function=shutil.copyfile)
    except shutil.Error as error:
        show(f"{count(len(error.args[0]), 'file')} could not be read, and will be left out.")
    for directory, _, _ in os.walk(target):
        os.chmod(directory, 0o700)  # the originals may be read-only


def _heading(text: str) -> None:
    print(f"\n{styled(text, 'bold')}")


class _Demo:
    """The demo's five steps, on a vault whose folder, home, store and index lie in `root`."""

    def __init__(self, root: Path, phrase: str, on_own_files: bool) -> None:
        self._root = root
        self._phrase = phrase
        self._on_own_files = on_own_files

    def play(self) -> None:
        with self._session() as session, progress_bar() as progress:
            session.sync(progress=progress)
            files = session.files()
        if not files:
            raise syncsearch.UsageError("That folder has no files to sync.", "Name a folder of documents, or none.")
        _heading(f"1. Synced {count(len(files), 'file')}. You see:")
        self._rows([f"{size(file.size):>7}  {file.path}" for file in files])
        self._show_store()
        self._show_index("The index server holds masked entries, each for one word and 1, 4 or 32 of its files:")

        with self._session() as session, progress_bar() as progress:
            originals = {file.path: _digest(session.folder / file.path) for file in files}
            evicted = session.evict("", progress=progress)
        _heading(f"2. Freed the disk: {count(len(evicted.changes), 'file')} made online-only.")

        with self._session() as session:
            queries = _words_of(session, files) if self._on_own_files else demo_samples.QUERIES
            _heading("3. Searched all the same, verifying each result:")
            hits = [hit for query in queries for hit in self._search(session, query)]
        self._show_index(
            "Each searched word's entries are now folded into a list of ids, sealed for that word alone."
            " The rest stay masked:"
        )

        path = hits[0].path if hits else files[0].path
        with self._session() as session:
            session.fetch(path)
            if _digest(session.folder / path) != originals[path]:
                raise syncsearch.IntegrityError(f"{path} did not come back as it was.", "Please report this.")
        _heading(f"4. Fetched {path}: byte for byte the original.")
        self._look_for_leaks([*(word for query in queries for word in query.split()), *originals])

    def _session(self) -> "syncsearch.Session":
        """Opens the vault. Each step closes it again, since the index can be read only while it is closed."""
        return syncsearch.open(self._root / "home", passphrase=self._phrase)

    def _search(self, session: "syncsearch.Session", query: str) -> "list[syncsearch.Hit]":
        """Shows a search as a user would see it, and returns its hits."""
        result = session.search(query, limit=3)
        show(f"   $ syncsearch search '{query}'   ({count(result.total, 'file')})")
        for hit in result.hits:
            show_hit(hit, indent="     ")
        return result.hits

    def _rows(self, rows: list[str], most: int = 2 * _ROWS) -> None:
        """Shows the first rows, and how many more there are."""
        for row in rows[:most]:
            show(f"     {row}")
        if len(rows) > most:
            show(f"     and {len(rows) - most:,} more")

    def _files_of(self, part: str) -> Iterator[Path]:
        """Yields every file of the store, the index or the home."""
        return (path for path in sorted((self._root / part).rglob("*")) if path.is_file())

    def _show_store(self) -> None:
        """Shows the size, name and first bytes of the store's objects."""
        show("   The store holds padded ciphertext:")
        rows = []
        for path in self._files_of("store"):
            with path.open("rb") as file:
                start = file.read(12).hex()
            rows.append(
                f"{size(path.stat().st_size):>7}  {path.relative_to(self._root / 'store').as_posix():<42} {start}…"
            )
        self._rows(rows)

    def _show_index(self, caption: str) -> None:
        """Shows a few of the index's cached results and masked entries, as the server has them."""
        show(f"   {caption}")
        entries: list[str] = []
        caches, total = [], 0
        for key, value, is_cache in raw_items(self._root / "index"):
            total += not is_cache
            if is_cache:
                caches.append(
                    f"{key.hex()} -> {count(len(value) // _LAYOUT.id_size, 'id')}: {_start_of(value, _LAYOUT.id_size)}"
                )
            elif len(entries) < _ROWS:
                entries.append(f"{key.hex()} -> {_start_of(value, _LAYOUT.operation_size)}")
        self._rows(caches, _ROWS)
        self._rows(entries)
        show(f"     ({total:,} masked entries in all)")

    def _look_for_leaks(self, candidates: list[str]) -> None:
        """Searches the raw bytes of all that is stored for the given words and names, and shows the count."""
        # Shorter strings turn up in any random bytes.
        needles = {os.fsencode(text.strip('"*')) for text in candidates[:20] if len(text.strip('"*')) >= 8}
        held = [path for part in ("store", "index", "home") for path in self._files_of(part)]
        found = sum(needle in data for data in map(Path.read_bytes, held) for needle in needles)
        _heading(
            f"5. Looked for {len(needles)} of the names and words in the {len(held)} files of the store, the index and"
            f" this device's state: {found} found."
        )


def _start_of(value: bytes, length: int) -> str:
    """Returns the first bytes in hexadecimal, with an ellipsis if there are more."""
    return value[:length].hex() + "…" * (len(value) > length)


def _digest(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()


def _words_of(session: "syncsearch.Session", files: "list[syncsearch.File]") -> list[str]:
    """Returns a long word from each of the first few files that have any, to search for."""
    words: list[str] = []
    for file in files[:200]:
        candidates = [
            word for word in session.preview(file.path).text.split()[:200] if word.isalpha() and len(word) < 16
        ]
        if candidates and (longest := max(candidates, key=len).lower()) not in words:
            words.append(longest)
        if len(words) == 3:
            break
    return words

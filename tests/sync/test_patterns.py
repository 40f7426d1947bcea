"""What `.syncsearchignore` keeps out, with git as the judge."""

import errno
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from syncsearch.errors import SyncError
from syncsearch.sync.disk.gitignore import pattern_for
from syncsearch.sync.disk.ignore import IGNORE_FILE, Ignore

SEEDS = int(os.environ.get("PATTERN_SEEDS", "4"))
NAMES = ["a", "b", "ab", "ba", "a.c", "A", "z", "-", "]", "[a]", "!a", "#a", "a b", "é", "aé", "7", "a ", "*", "a\\"]
PIECES = [
    *("a", "b", "a", "b", ".c", "é", "z", "-", "]", " ", "#", "!", "*", "*", "*", "?", "\\*", "\\ ", "\\", "\\!", "["),
    *("[ab]", "[!a]", "[^b]", "[a-z]", "[z-a]", "[]a]", "[a-]", "[é]", "[\\]]", "[a/]", "[--a]", "[a-b-z]", "[[:a]"),
    *("[[:digit:]]", "[![:lower:]]", "[[:upper:]-]", "[[:nosuch:]]", "[[::]]", "[A-\\]]", "\\[a]"),
]

needs_git = pytest.mark.skipif(
    not shutil.which("git") or sys.platform != "linux", reason="needs git, and a disk that takes every name as it is"
)


def random_pattern(dice):
    parts = []
    for _ in range(dice.choice([1, 1, 1, 2, 2, 3])):
        part = "".join(dice.choices(PIECES, k=dice.choice([1, 1, 1, 2, 2, 3])))
        # Up to 2.51, git takes `a**/b` for `a` and `**/b`, against its own manual.
        parts.append(dice.choice([part.replace("**", "*").replace("**", "*")] * 3 + ["*", "**", dice.choice(NAMES)]))
    start, end = dice.choice(["", "", "", "/", "!", "!", "!/"]), dice.choice(["", "", "", "/", "/", " ", "\r", "//"])
    return start + "/".join(parts) + end


def random_tree(dice, root, depth=3):
    for name in dice.sample(NAMES, 7):
        if depth and dice.random() < 0.4:
            (root / name).mkdir()
            random_tree(dice, root / name, depth - 1)
        else:
            (root / name).touch()


def git_keeps(tmp_path, folder, patterns):
    """Returns the files in `folder` that git would add, given these patterns."""
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "GIT_CONFIG_NOSYSTEM": "1"}
    git = ["git", "--git-dir", tmp_path / "git", "--work-tree", folder]
    if not (tmp_path / "git").exists():
        subprocess.run([*git, "init", "-q", "--template="], env=environment, check=True)
    (tmp_path / "patterns").write_bytes(patterns)
    command = [*git, "ls-files", "-z", "--others", "--exclude-from", tmp_path / "patterns"]
    listed = subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True).stdout
    return set(listed.decode().split("\0")) - {""}


def kept(patterns, files):
    ignore = Ignore([patterns if isinstance(patterns, bytes) else patterns.encode()])
    return {path for path in files if not ignore.covers(path, False)}


@needs_git
@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_patterns_keep_out_what_they_keep_out_of_git(tmp_path, seed):
    dice, folder = random.Random(seed), tmp_path / "folder"
    folder.mkdir()
    random_tree(dice, folder)
    files, outcomes = git_keeps(tmp_path, folder, b""), set()
    for _ in range(60):
        patterns = "\n".join(random_pattern(dice) for _ in range(dice.randint(1, 6))).encode()
        expected = git_keeps(tmp_path, folder, patterns)
        assert kept(patterns, files) == expected, patterns
        outcomes.add(frozenset(expected))
    assert len(outcomes) > 5, "the patterns hardly ever match"


@needs_git
def test_the_pattern_for_a_path_names_it_alone_to_git_too(tmp_path):
    (tmp_path / "folder/d").mkdir(parents=True)
    files = {*NAMES, "?", "a  ", *(f"d/{name}" for name in NAMES)}
    for path in files:
        (tmp_path / "folder" / path).touch()
    for path in files:
        pattern = pattern_for(path).encode()
        assert kept(pattern, files) == git_keeps(tmp_path, tmp_path / "folder", pattern) == files - {path}


TEMPORARY = {"choir/~$list.docx", "choir/.DS_Store", "choir/._list.docx", "choir/film.part", "choir/lost+found/x"}


@pytest.mark.parametrize("patterns", ["/*\n!/choir/", "*\n!*/\n!*.docx", "!/choir/**", "!*", "!.*", "!*.*", "!?*"])
def test_a_pattern_that_matches_a_temporary_file_by_the_way_does_not_let_it_in(patterns):
    assert kept(patterns, {"choir/list.docx", *TEMPORARY}) == {"choir/list.docx"}


@pytest.mark.parametrize(
    ("patterns", "path"),
    [
        ("!*.part", "choir/film.part"),
        ("!/choir/film.part\n!/choir/**", "choir/film.part"),
        ("*\n!*/\n!~$*", "choir/~$list.docx"),
        ("!**/.DS_Store", "choir/.DS_Store"),
        ("!lost+found/", "choir/lost+found/x"),
        ("!.*.sw[a-p]", "choir/.list.swp"),
        ("!index.lock", "code/.git/index.lock"),
    ],
)
def test_a_pattern_that_names_a_temporary_file_lets_it_in(patterns, path):
    assert kept("", {path}) == set()
    assert kept(patterns, {path, *TEMPORARY}) == {path}
    assert kept(f"{patterns}\n/{path}", {path}) == set()


def test_no_pattern_keeps_the_ignore_file_out_or_lets_the_marker_in():
    both_versions = {IGNORE_FILE, f"{IGNORE_FILE} (conflict from laptop)"}
    assert kept(f"*\n{IGNORE_FILE}", {*both_versions, f"d/{IGNORE_FILE}"}) == both_versions
    assert not Ignore([], lambda path, is_directory: True).covers(IGNORE_FILE, False)
    assert kept("!.syncsearch\n!.syncsearch/**", {".syncsearch/token", "d/.syncsearch/token"}) == set()


def test_many_asterisks_are_matched_without_trying_every_split():
    assert kept("*a" * 30 + "*b", {"a" * 255, "a" * 254 + "b"}) == {"a" * 255}


def test_only_one_kind_of_file_is_stored(a):
    a.sync({IGNORE_FILE: "*\n!*/\n!*.ods\n", "2024/rent.ods": "x", "2024/._rent.ods": "x", "2024/film.bin": "x"})
    assert a.stored() == {IGNORE_FILE, "2024/rent.ods"}


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_change_of_the_patterns_deletes_a_file_anywhere(device, a, seed):
    """Files are also deleted and edited, but only on a device that ignores them at that moment."""
    dice, files = random.Random(seed), {f"{top}/{name}" for top in ("a", "b", "a/b") for name in ("x.c", "y")}
    devices = [a.sync(dict.fromkeys(files, "first")), device("b").join(mirror=True).sync()]
    for step in range(6):
        actor = dice.choice(devices).sync()
        patterns = "\n".join(dice.sample(["a/", "/b", "*.c", "y", "!x.c", "a/**", "*", "!*/"], dice.randint(0, 3)))
        actor.sync({IGNORE_FILE: patterns})
        for path in files - kept(patterns, files):
            if dice.random() < 0.3:
                (actor.folder / path).unlink(missing_ok=True)
            elif dice.random() < 0.2:
                actor.write({path: f"edit {step}"})
        actor.sync()
    a.sync().sync({IGNORE_FILE: ""})
    for each in devices * 2:
        each.sync()
    assert files <= a.stored() and all(files <= each.tree().keys() for each in devices)


@pytest.mark.parametrize(
    ("platform", "code", "advice"),
    [
        ("darwin", errno.EPERM, "Full Disk Access"),
        ("darwin", errno.EACCES, "permissions"),
        ("linux", errno.EPERM, "permissions"),
    ],
)
def test_patterns_that_cannot_be_read_stop_the_sync_and_the_advice_fits(tmp_path, monkeypatch, platform, code, advice):
    def denied(_):
        raise OSError(code, os.strerror(code))

    (tmp_path / IGNORE_FILE).touch()
    monkeypatch.setattr("syncsearch.sync.disk.platforms.sys", SimpleNamespace(platform=platform, executable="python"))
    with monkeypatch.context() as patch, pytest.raises(SyncError, match=advice):
        patch.setattr(Path, "read_bytes", denied)
        Ignore.of(tmp_path)

"""Syncthing's own files: its patterns and its configuration. tests/integration runs the program itself."""

import socket

import pytest

import syncsearch
from syncsearch.sync.hosts.syncthing import stignore
from syncsearch.sync.hosts.syncthing.stignore import StIgnore


def ignored(folder, text, candidates):
    (folder / ".stignore").write_text(text, "utf-8")
    patterns = StIgnore(folder).patterns()
    return [path for path in candidates.split() if patterns(path.rstrip("/"), path.endswith("/"))]


@pytest.mark.parametrize(
    ("text", "matches", "others"),
    [
        ("tax", "tax old/tax tax/one", "taxes syntax"),
        ("/tax\n// one", "tax tax/one", "old/tax one"),
        ("tax/", "tax/one old/tax/one", "tax/"),
        ("a*z\nb**y\nc?x", "abz b/c/y cax", "a/z c/x cx"),
        ("{one,tw[n-p]}.txt\n[!a-y],}", "one.txt two.txt z,}", "twa.txt a,}"),
        ("(?d)(?i)*.LOG", "a.log b/A.Log", "log"),
        ("!tax/keep\ntax", "tax/other", "tax/ tax/keep"),
        ("!/keep\n*", "other/ other/keep", "keep/ keep/one"),
        ("/work/**/key\n/home/**/*.key", "work/key work/a/b/key home/a/b.key", "workkey home/b.key"),
        ("caf\u00e9\nnai\u0308ve", "caf\u00e9 cafe\u0301 na\u00efve nai\u0308ve", "cafe"),
        ("#escape=|\n|*x", "*x", "ax"),
        ("#include more/rules\nlast", "included last", "more/rules"),
    ],
)
def test_patterns_mean_what_they_do_to_syncthing(tmp_path, text, matches, others):
    (tmp_path / "more").mkdir()
    (tmp_path / "more/rules").write_text("/included")
    assert ignored(tmp_path, text, f"{matches} {others}") == matches.split()


@pytest.mark.parametrize("text", ["#include missing", "a[b", "{a,b"])
def test_patterns_that_cannot_be_read_stop_the_sync(tmp_path, text):
    with pytest.raises(syncsearch.SyncError, match="stignore"):
        ignored(tmp_path, text, "")


@pytest.mark.parametrize("windows", [False, True])
@pytest.mark.parametrize("own", [b"", b" caf\xe9 \r\n!*", b"#escape=>\n!*\n"])
def test_the_block_names_each_file_exactly_and_leaves_the_rest_as_it_was(tmp_path, monkeypatch, own, windows):
    monkeypatch.setattr(stignore, "WINDOWS", windows)
    names, file = {"a [1] *?.txt", "{x,y}", "tax/space ", "!(?d)#", "[ ]"}, tmp_path / ".stignore"
    file.write_bytes(own)
    StIgnore(tmp_path).write(names)
    assert StIgnore(tmp_path).excluded == names and not any(
        StIgnore(tmp_path).patterns()(name, False) for name in names
    )
    as_own = "".join(line for line in file.read_text("latin-1").splitlines(True) if not line.startswith("//"))
    (other := tmp_path / "other").mkdir()
    (other / ".stignore").write_text(as_own, "utf-8")
    patterns = StIgnore(other).patterns()
    assert {name for name in [*names, "a 1 bc.txt", "x", "tax/space", " "] if patterns(name, False)} == names
    StIgnore(tmp_path).write(set())
    assert file.read_bytes() == own


@pytest.mark.parametrize(
    ("gui", "said"),
    [
        ("<gui><address>syncthing.invalid:8384</address><apikey>k</apikey></gui>", "not on this machine"),
        ("<gui><address>127.0.0.1:port</address><apikey>k</apikey></gui>", "address .* cannot be read"),
        ("<gui><address>0.0.0.0:{port}</address><apikey>k</apikey></gui>", "does not answer"),
        ('<gui enabled="false"><apikey>k</apikey></gui>', "switched off"),
        ("<gui><apikey/></gui>", "no usable API key"),
        ("<gui>", "not sound XML"),
    ],
)
def test_a_configuration_that_cannot_be_used_is_explained(tmp_path, monkeypatch, gui, said):
    monkeypatch.delenv("STGUIADDRESS", raising=False)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        text = gui.format(port=closed.getsockname()[1])
        (tmp_path / "config.xml").write_text(f"<configuration>{text}</configuration>")
        with pytest.raises(syncsearch.UnreachableError, match=said):
            syncsearch.syncthing_folders(syncsearch.SyncthingAccess(home=str(tmp_path)))

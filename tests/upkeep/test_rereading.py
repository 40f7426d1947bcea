import random
import shutil

import pytest

from syncsearch.errors import CancelledError
from syncsearch.extract.extraction import extract
from syncsearch.extract.label import parse_label
from syncsearch.extract.ocr.models import bundled_model
from syncsearch.extract.pool import FAILED_EXTRACTOR, TOO_SLOW, Extraction
from syncsearch.extract.reading import DAMAGED
from syncsearch.models.progress import ignore_progress
from syncsearch.upkeep.rereading import Backlog, Settings, backlog, reread
from syncsearch.vault.records import Move
from syncsearch.vault.updates import Draft, commit_drafts
from tests.extract.pictures import in_unknown_script, needs_ocr, printed, saved, scan
from tests.support.devices import InlinePool

ALL, DOCUMENTS, OFF = (Settings(mode, "") for mode in ("all", "documents", "off"))
PHOTO = saved("JPEG", printed("Walrus crossing"))
NOTE = rb"{\rtf1 pelican heron egret}"


def store(device, files):
    """A pass alone, which reads nothing again."""
    device.write(files).engine.sync({""}, ignore_progress)
    return device


def run(device, settings=ALL, report=ignore_progress, **options):
    return reread(device.engine, settings, report, **{"most_download": None} | options)


def label(device, path):
    return parse_label(device.vault.catalog.current(path.encode()).content.extractor)


def answering(monkeypatch, target, change):
    """Makes `target` a pool whose results pass through `change`."""

    class Pool(InlinePool):
        def __init__(self, *arguments, **options):
            pass

        def submit(self, name, source, task=None, seconds=None):
            future = super().submit("", b"")
            future.result = lambda: change(extract(name, source, task=task))
            return future

    monkeypatch.setattr(*target, Pool() if len(target) == 2 else Pool)


@pytest.fixture
def as_an_older_reader(monkeypatch):
    """Stores files with their first word alone."""

    def older(extraction):
        name = parse_label(extraction.extractor).format
        return extract("a.txt", b"".join(extraction.text.split()[:1]))._replace(extractor=f"{name}/0")

    def store_badly(device, files):
        with monkeypatch.context() as patch:
            answering(patch, (device.engine, "pool"), older)
            return store(device, files)

    return store_badly


@pytest.fixture
def in_process(monkeypatch):
    def install(change=lambda extraction: extraction):
        answering(monkeypatch, ("syncsearch.upkeep.rereading.work.ExtractorPool",), change)

    install()
    return install


@pytest.fixture
def a_page_a_step(monkeypatch):
    monkeypatch.setattr("syncsearch.upkeep.rereading.work.STEP_SECONDS", -1)


def without_the_extra(monkeypatch):
    monkeypatch.setattr("syncsearch.extract.ocr.models.is_installed", lambda: False)


def test_a_newer_reader_improves_the_text_and_makes_no_version(kind, a, as_an_older_reader, in_process):
    as_an_older_reader(a, {"birds/a.rtf": NOTE, "b.rtf": NOTE, "same.txt": "single"})
    before = a.vault.catalog.current(b"b.rtf")
    assert backlog(a.engine, OFF) == Backlog(outdated=3) and not a.find("egret")
    assert [change.path for change in run(a, OFF, roots=["birds"]).changes] == ["birds/a.rtf"]
    assert [change.path for change in run(a, OFF).changes] == ["b.rtf"]
    assert a.find("egret pelican") == {"birds/a.rtf", "b.rtf"}
    (after,) = a.vault.catalog.history(b"b.rtf")
    assert (after.id, after.content.chunks) == (before.id, before.content.chunks)
    assert backlog(a.engine, OFF) == Backlog()
    assert not a.session.verify().problems


def test_a_download_past_the_allowance_is_listed(a, as_an_older_reader, in_process):
    as_an_older_reader(a, {"a.rtf": NOTE, "b.rtf": NOTE, "here.rtf": NOTE})
    a.session.evict(["a.rtf", "b.rtf"])
    assert backlog(a.engine, OFF).download == 2 * len(NOTE)
    outcome = run(a, most_download=2 * len(NOTE) - 1)
    (skipped,) = outcome.problems
    assert a.find("egret") == {"a.rtf", "b.rtf", "here.rtf"} - {skipped.path} and outcome.complete
    assert not run(a, most_download=len(NOTE)).problems and len(a.find("egret")) == 3
    assert set(a.tree()) == {"here.rtf"}


def test_an_edit_that_is_not_synced_yet_is_not_taken_for_the_version(a, as_an_older_reader, in_process):
    as_an_older_reader(a, {"a.rtf": NOTE}).write({"a.rtf": NOTE.replace(b"egret", b"stork")})
    run(a)
    assert a.find("egret") and not a.find("stork")
    assert a.sync().find("stork") and not a.find("egret")


def test_a_file_that_is_replaced_during_its_reading_keeps_the_new_text(a, as_an_older_reader, in_process):
    as_an_older_reader(a, {"a.rtf": NOTE})
    in_process(lambda extraction: store(a, {"a.rtf": rb"{\rtf1 stork}"}) and extraction)
    assert not run(a).changes
    assert a.find("stork") and not a.find("egret")


@pytest.mark.parametrize("extractor", ["rtf/99", FAILED_EXTRACTOR])
def test_a_reading_that_fails_loses_no_text(a, as_an_older_reader, in_process, extractor):
    as_an_older_reader(a, {"a.rtf": NOTE})
    in_process(lambda extraction: Extraction(b"", b"", extractor, DAMAGED))
    outcome = run(a)
    assert a.find("pelican") == {"a.rtf"}
    assert [problem.path for problem in outcome.problems + a.session.status().unindexed] == ["a.rtf"]


@pytest.mark.parametrize("extractor", ["rtf/99 scans=0/1", "sticky/1", "rtf/3 of another kind"])
def test_what_a_better_reader_wrote_is_left_alone(a, monkeypatch, extractor):
    answering(monkeypatch, (a.engine, "pool"), lambda extraction: extraction._replace(extractor=extractor))
    assert backlog(store(a, {"a.rtf": NOTE}).engine, ALL) == Backlog()


@pytest.fixture
def too_slow(monkeypatch):
    """Stores files as if their readers had run out of time."""

    def store_unread(device, files):
        with monkeypatch.context() as patch:
            answering(patch, (device.engine, "pool"), lambda _: Extraction(b"", b"", FAILED_EXTRACTOR, TOO_SLOW))
            return store(device, files)

    return store_unread


def test_a_slow_file_is_stored_at_once_and_read_later(kind, a, too_slow, in_process):
    too_slow(a, {"a.rtf": NOTE})
    assert a.get("a.rtf") == NOTE and not a.find("egret") and backlog(a.engine, OFF) == Backlog(outdated=1)
    assert "background" in a.session.status().unindexed[0].reason
    run(a.close())
    assert a.find("egret") == {"a.rtf"} and not a.session.status().unindexed and len(a.session.history("a.rtf")) == 1


def test_a_file_that_is_too_slow_for_the_background_too_is_listed_and_left(a, too_slow, in_process):
    in_process(lambda _: Extraction(b"", b"", FAILED_EXTRACTOR, TOO_SLOW))
    run(too_slow(a, {"a.rtf": NOTE}))
    assert [each.reason for each in a.session.status().unindexed] == [TOO_SLOW] and backlog(a.engine, ALL) == Backlog()


@pytest.mark.parametrize("seed", range(4))
def test_after_any_renames_a_file_has_the_text_of_its_present_name(a, in_process, seed):
    dice, path, page = random.Random(seed), b"page.txt", b"<p>wal<b>rus</b></p>"
    store(a, {"page.txt": page})
    for _ in range(10):
        target = b"page" + dice.choice([b".txt", b".html", b".HTM", b".pdf", b".a b", b""])
        if target != path:
            # A bare move, as `revert` and other devices commit.
            commit_drafts(a.vault, [Draft(Move(path, target), a.vault.catalog.current(path))])
            path = target
        if dice.random() < 0.7:
            run(a.close() if dice.random() < 0.3 else a)
            expected, version = extract(path.decode(), page), a.vault.catalog.current(path)
            [(_, record)] = a.vault.contents.sound_texts([version])
            assert (record.text, version.content.problem) == (expected.text, expected.problem)
            assert backlog(a.engine, ALL) == Backlog()


def test_a_crash_after_a_rename_keeps_the_text_and_is_not_repeated(a, in_process):
    store(a, {"a.rtf": NOTE})
    commit_drafts(a.vault, [Draft(Move(b"a.rtf", b"a.doc"), a.vault.catalog.current(b"a.rtf"))])
    assert backlog(a.engine, ALL).outdated == 1
    in_process(lambda _: Extraction(b"", b"", FAILED_EXTRACTOR, "It crashed."))
    run(a)
    assert a.find("egret") == {"a.doc"} and backlog(a.engine, ALL) == Backlog()


def test_without_the_extra_scans_are_counted_and_left(a, monkeypatch):
    without_the_extra(monkeypatch)
    store(a, {"a.tif": scan("Invoice"), "b.jpg": PHOTO, "c.txt": "words"})
    position = a.vault.catalog.position
    assert backlog(a.engine, ALL) == Backlog(scans_without_ocr=1, photos_without_ocr=1)
    assert backlog(a.engine, DOCUMENTS) == Backlog(scans_without_ocr=1)
    assert backlog(a.engine, OFF) == Backlog()
    assert not run(a).changes and a.vault.catalog.position == position


@needs_ocr
def test_one_device_reads_for_all_and_documents_come_first(a, device, in_process):
    store(a, {"a.jpg": PHOTO, "blank.png": saved("PNG", printed("")), "z.tif": scan("Invoice")})
    assert backlog(a.engine, ALL) == Backlog(scans=1, photos=2)
    reports = []
    assert [change.path for change in run(a, DOCUMENTS, reports.append).changes] == ["z.tif"]
    assert (reports[-1].done, reports[-1].total, reports[-1].unit) == (1, 1, "pages")
    assert [change.path for change in run(a).changes] == ["a.jpg"]
    b = store(a.close() and device("b").join(), {})
    assert b.find("walrus OR invoice") == {"a.jpg", "z.tif"}
    assert backlog(b.engine, ALL) == Backlog() and not b.session.status().unindexed


@needs_ocr
def test_a_long_scan_goes_on_where_it_was_stopped(a, in_process, a_page_a_step):
    store(a, {"long.tif": scan("Apricot", "Bramble", "Currant"), "a.jpg": PHOTO})

    def stop_after_a_page(progress):
        if progress.done:
            raise CancelledError

    with pytest.raises(CancelledError):
        run(a, DOCUMENTS, stop_after_a_page)
    assert a.find("apricot") and not a.find("bramble")
    assert "1 of its 3" in a.session.status().unindexed[0].reason
    steps = []
    in_process(lambda extraction: steps.append(extraction.text) or extraction)
    run(a.close())
    assert [step for step in steps if b"Walrus" not in step] == [b"Apricot\nBramble\n", b"Apricot\nBramble\nCurrant\n"]
    assert a.find('"apricot bramble currant"') and label(a, "long.tif").scans == (3, 3)


@needs_ocr
def test_a_newer_reader_without_the_extra_keeps_what_ocr_found(a, in_process, monkeypatch):
    in_process(lambda extraction: extraction._replace(extractor=extraction.extractor.replace("image/1", "image/0")))
    run(store(a, {"a.jpg": PHOTO}))
    in_process()
    without_the_extra(monkeypatch)
    assert backlog(a.engine, ALL) == Backlog(outdated=1)
    run(a)
    assert a.find("walrus") and backlog(a.engine, ALL) == Backlog()


@needs_ocr
def test_models_that_do_not_load_spoil_no_file(a, in_process, tmp_path):
    (tmp_path / "broken_rec.onnx").write_text("no model")
    store(a, {"a.jpg": PHOTO, "b.jpg": PHOTO})
    for directory in tmp_path, tmp_path / "missing":
        (problem,) = run(a, Settings("all", str(directory))).problems
        assert problem.reason.startswith("OCR could not start") and backlog(a.engine, ALL).photos == 2


@needs_ocr
def test_other_models_get_one_try_at_what_could_not_be_read(a, in_process, tmp_path):
    run(store(a, {"georgian.png": in_unknown_script(), "a.jpg": PHOTO}))
    assert [problem.path for problem in a.session.status().unindexed] == ["georgian.png"]
    shutil.copy(bundled_model("rec"), tmp_path / "other_rec.onnx")
    others = Settings("all", str(tmp_path))
    assert (backlog(a.engine, ALL), backlog(a.engine, others)) == (Backlog(), Backlog(photos=1))
    run(a, others)
    assert backlog(a.engine, others) == Backlog() and label(a, "georgian.png").unread == 1


@needs_ocr
def test_a_crash_in_ocr_keeps_the_pages_before_it_and_is_not_repeated(a, in_process, a_page_a_step):
    crash = Extraction(b"", b"", FAILED_EXTRACTOR, "It crashed.")
    in_process(lambda extraction: crash if b"Bramble" in extraction.text else extraction)
    run(store(a, {"long.tif": scan("Apricot", "Bramble", "Currant")}))
    assert a.find("apricot") and backlog(a.engine, ALL) == Backlog()
    assert [problem.reason for problem in a.session.status().unindexed] == ["OCR did not finish. It crashed."]

"""Finding a file by its name while it waits to be uploaded."""


def test_waiting_file_is_found_by_its_name_and_by_nothing_else(a):
    a.sync({"trip.txt": "itinerary", "old itinerary.txt": "walrus"}).session.pause()
    new = {
        "Itinerary.txt": "otter",
        "moved in/deep/rome itinerary.pdf": "",
        "itinerary.tmp": "",
        "other.txt": "itinerary",
    }
    a.write(new | {"old itinerary.txt": "edited", ".syncsearchignore": "*.tmp"})
    a.service.loop.note(
        ["Itinerary.txt", "moved in", "itinerary.tmp", "other.txt", "old itinerary.txt", "itinerary gone"]
    )

    def waiting(result):
        assert result.total == len(result.hits) == len({hit.path for hit in result.hits})
        return {hit.path for hit in result.hits if hit.waiting}

    both = {"Itinerary.txt", "moved in/deep/rome itinerary.pdf"}
    assert waiting(a.session.search("itinerary", best=True)) == waiting(a.session.search_names("itin")) == both
    assert waiting(a.session.search("itinerary -rome", best=True)) == {"Itinerary.txt"}
    assert waiting(a.session.search_names("ext:pdf itin")) == both - {"Itinerary.txt"}
    assert not waiting(a.session.search("itinerary"))
    assert not waiting(a.sync().session.search("itinerary", best=True))


def test_file_saved_with_no_daemon_is_found_by_its_name_while_the_store_is_away(a, tmp_path):
    a.sync({"trip.txt": "itinerary"}).close().store.rename(tmp_path / "away")
    a.write({"plans/itinerary.txt": "otter"})
    hits = a.session.search("itinerary", best=True).hits
    assert [(hit.path, hit.waiting) for hit in hits] == [("plans/itinerary.txt", True), ("trip.txt", False)]


def test_best_match_refuses_nothing_while_a_file_waits(a):
    a.sync({"trip.txt": "walrus"}).session.pause()
    a.write({"payslip may.pdf": ""}).service.loop.note(["payslip may.pdf"])
    for text in ('"payslip', "(payslip", "payslip)"):
        assert [hit.path for hit in a.session.search(text, best=True).hits] == ["payslip may.pdf"]
    for text in (
        "\N{OTTER}",
        "from:anna",
        "*",
        "pay*slip*.pdf",
        "-payslip walrus",
        "OR",
        "C++",
        "14 March 2024",
        "type:pdf",
    ):
        assert a.session.search(text, best=True).total <= 1

from syncsearch import Progress
from syncsearch.cli.output import amount_in_words
from syncsearch.operations.events import Speedometer


def test_the_rate_is_that_of_the_last_seconds_and_starts_afresh_with_the_activity(monkeypatch):
    speedometer, done, clock = Speedometer(), 0, [0.0]
    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    for rate in [5_000_000] * 60 + [2_000_000] * 30:
        clock[0], done = clock[0] + 1, done + rate
        measured = speedometer.measure(Progress("Uploading", done, 1_560_000_000, "bytes"))
        speedometer.measure(Progress("Reading", int(clock[0])))
    assert amount_in_words(measured) == "360 MB of 1.6 GB, 2.0 MB/s, 10 min left"
    assert amount_in_words(speedometer.measure(Progress("Uploading", 0, 5000, "bytes"))) == "0 B of 5.0 kB"

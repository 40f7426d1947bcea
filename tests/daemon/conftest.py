import pytest


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    """The daemon's waits, shortened."""
    monkeypatch.setattr("syncsearch.daemon.hints.QUIET_SECONDS", 0.05)
    monkeypatch.setattr("syncsearch.daemon.schedule.POLL_SECONDS", {"directory": 0.1, "cloud": 0.1})
    monkeypatch.setattr("syncsearch.daemon.schedule.FIRST_RETRY_SECONDS", 0.05)
    monkeypatch.setattr("syncsearch.daemon.schedule.LAST_RETRY_SECONDS", 0.2)
    monkeypatch.setattr("syncsearch.daemon.schedule.UNWATCHED_SCAN_SECONDS", 0.1)

import shutil
from types import SimpleNamespace

import pytest

from syncsearch.operations import home_reserve
from syncsearch.operations.home_reserve import SIZE, Reserve


@pytest.fixture
def disk(tmp_path, monkeypatch):
    """A disk on which `others` bytes are free while the reserve is whole."""
    disk = SimpleNamespace(others=100 * SIZE, reserved=lambda: sum(file.stat().st_size for file in tmp_path.iterdir()))
    monkeypatch.setattr(home_reserve, "SIZE", SIZE)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=disk.others + SIZE - disk.reserved()))
    return disk


def test_space_is_lent_on_a_full_disk_until_the_last_borrower_is_done(tmp_path, disk):
    reserve = Reserve(tmp_path)
    with reserve.borrowed():
        pass
    with reserve.borrowed():
        assert disk.reserved() == SIZE
    disk.others = 0
    with reserve.borrowed():
        with reserve.borrowed():
            assert disk.reserved() == SIZE // 2
        assert disk.reserved() == SIZE // 2
    assert disk.reserved() == SIZE


def test_no_reserve_is_made_from_the_last_free_space(tmp_path, disk):
    disk.others = 0
    with Reserve(tmp_path).borrowed():
        pass
    assert disk.reserved() == 0

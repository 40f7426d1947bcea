from datetime import date

import pytest

from syncsearch.search.periods import Period, named_period, read_day

TODAY = date(2024, 3, 31)  # a Sunday


@pytest.mark.parametrize(
    ("typed", "day"),
    [
        ("2023-7", date(2023, 7, 1)),
        ("Yesterday", date(2024, 3, 30)),
        ("2w", date(2024, 3, 17)),
        ("1m", date(2024, 2, 29)),
        ("3 years ago", date(2021, 3, 31)),
        ("last-week", date(2024, 3, 18)),
        ("this year", date(2024, 1, 1)),
        ("9999y", None),
        ("2023-02-30", None),
        ("2", None),
    ],
)
def test_the_day_of_a_filter(typed, day):
    assert read_day(typed, TODAY) == day


def test_a_period_is_of_the_calendar():
    assert named_period(["last", "month"], TODAY) == Period(date(2024, 2, 1), date(2024, 3, 1))
    assert named_period(["2", "years", "ago"], TODAY) == Period(date(2022, 1, 1), date(2023, 1, 1))
    assert named_period(["last", "orders"], TODAY) is None

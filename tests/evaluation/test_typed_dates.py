import datetime

import numpy as np
import pandas as pd
import pytest

from bayes_kernel.errors import SettingError
from bayes_kernel.evaluation.engine.plans import bound, target_positions

HOURS = pd.date_range("2024-01-10", "2024-01-25", freq="h")


@pytest.mark.parametrize(
    "index",
    [HOURS, HOURS.as_unit("s"), HOURS.tz_localize("Asia/Tokyo"), HOURS.to_period("h")],
    ids=["naive", "seconds", "zoned", "periods"],
)
@pytest.mark.parametrize(
    "day",
    [
        datetime.date(2024, 1, 18),
        np.datetime64("2024-01-18"),
        pd.Period("2024-01-18"),
        *["2024-01-18", "20240118", "2024/01/18", "18/01/2024", "1/18/2024", "18 Jan 2024"],
    ],
    ids=repr,
)
def test_a_day_means_the_whole_day(index, day):
    assert target_positions(index, day, day) == range(8 * 24, 9 * 24)


@pytest.mark.parametrize(
    "moment",
    [
        datetime.datetime(2024, 1, 18),
        pd.Timestamp("2024-01-18"),
        np.datetime64("2024-01-18T00:00:00.000000000"),
        "2024-01-18 00:00",
    ],
    ids=repr,
)
def test_a_time_means_that_time(moment):
    assert target_positions(HOURS, moment, moment) == range(8 * 24, 8 * 24 + 1)


def test_a_month_a_quarter_and_a_year_are_whole_too():
    days = pd.date_range("2023-12-01", "2025-02-01")
    ends = [
        np.datetime64("2024-01"),
        "Jan 2024",
        "01/2024",
        "2024Q1",
        np.datetime64("2024"),
        "2024",
    ]
    assert [bound(days, "end", end, "right") - 31 for end in ends] == [31, 31, 31, 91, 366, 366]


@pytest.mark.parametrize(
    "text", ["01/11/2018", "1-11-2018", "01.11.2018 10:00", "1 11 2018", "01/11/18", "181101"]
)
def test_text_that_has_two_readings_is_refused_with_both(text):
    days = pd.date_range("2018-01-01", "2018-12-31")
    for index in (days, days.to_period("D")):
        with pytest.raises(SettingError, match=r"more than one way.*'2018-11-01'"):
            bound(index, "start", text, "left")
    assert bound(days, "start", "02/02/2018", "left") == 32


def test_a_zone_is_converted_and_needs_one_in_the_series():
    tokyo = HOURS.tz_localize("Asia/Tokyo")
    for noon in ("2024-01-18T03:00Z", "2024-01-18 04:00+01:00", pd.Timestamp("2024-01-18 03:00Z")):
        assert target_positions(tokyo, noon, noon) == range(8 * 24 + 12, 8 * 24 + 13)
        with pytest.raises(SettingError, match="has a time zone, and the series has none"):
            bound(HOURS, "end", noon, "right")


@pytest.mark.parametrize(
    ("zone", "day", "n_hours"),
    [("America/Sao_Paulo", "2018-11-04", 23), ("America/Havana", "2018-11-04", 25)],
)
def test_a_day_whose_midnight_is_skipped_or_repeated_is_whole(zone, day, n_hours):
    index = pd.date_range("2018-11-01", periods=200, freq="h", tz="UTC").tz_convert(zone)
    for label in (day, datetime.date.fromisoformat(day)):
        assert len(target_positions(index, label, label)) == n_hours
    assert bound(index, "start", pd.Timestamp(day), "left") == bound(index, "start", day, "left")

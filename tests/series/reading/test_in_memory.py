import numpy as np
import pandas as pd
import pytest

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading.in_memory import dates_in

DAYS = pd.bdate_range("2018-11-20", "2018-12-31")
MONTHS = pd.date_range("2016-03-01", "2018-12-01", freq="MS")
QUARTERS = pd.date_range("2016-01-01", "2018-10-01", freq="QS")
SECONDS = DAYS.as_unit("s").asi8
RANDOM = np.random.default_rng(0)

SPELT = {
    "month first": (DAYS, DAYS.strftime("%m/%d/%Y")),
    "day first": (DAYS, DAYS.strftime("%d.%m.%Y")),
    "named": (DAYS, DAYS.strftime("%b %d, %Y")),
    "objects": (DAYS, DAYS.date),
    "categories": (DAYS, pd.Categorical(DAYS.strftime("%d.%m.%Y"))),
    "quarters": (QUARTERS, QUARTERS.to_period("Q").astype(str)),
    "lost zeros": (DAYS, DAYS.strftime("%d%m%Y").astype(int)),
    **{
        f"{layout} {kind}": (dates, dates.strftime(layout).astype(int).astype(kind))
        for dates, layout in ((DAYS, "%Y%m%d"), (MONTHS, "%Y%m"), (MONTHS, "%y%m%d"))
        for kind in ("int64", "Int64", "float", "str")
    },
    **{
        f"unix {power} {kind}": (DAYS, (SECONDS * 10**power).astype(kind))
        for power in (0, 3, 6, 9)
        for kind in ("int64", "float", "str")
    },
}


@pytest.mark.parametrize("spelling", SPELT)
def test_dates_are_found_under_any_name_and_in_any_order(spelling):
    dates, values = SPELT[spelling]
    rows = np.arange(len(dates))
    for order in (rows, rows[::-1], np.random.default_rng(1).permutation(rows), np.tile(rows, 2)):
        for name in ("Date", "time", "when", None, 0):
            found = dates_in(pd.Series(values).iloc[order], name)
            assert list(found) == list(dates[order])
            assert found.name == name


@pytest.mark.parametrize(
    "value", ["12/31/2018", 20181231, 20181231.0, 1546214400, 1546214400000, "Dec 31, 2018"]
)
@pytest.mark.parametrize("name", ["date", "Time", "timestamp", "openTime"])
def test_one_row_is_enough_under_a_name_of_time(value, name):
    assert list(dates_in(pd.Series([value]), name)) == [pd.Timestamp("2018-12-31")]


def test_a_spreadsheets_day_numbers_need_a_name():
    serials = pd.Series((DAYS - pd.Timestamp("1899-12-30")).days)
    assert list(dates_in(serials, "Trade date")) == list(DAYS)
    assert dates_in(serials, "x") is None


NOT_DATES = {
    "prices": 43000 + RANDOM.normal(size=50).cumsum(),
    "whole prices": 201000 + RANDOM.integers(-9, 9, 50).cumsum(),
    "volumes": RANDOM.integers(1e5, 2e5, 50) * 10_000,
    "small volumes": RANDOM.integers(19e6, 21e6, 50),
    "row numbers": np.arange(50),
    "late row numbers": np.arange(200_001, 200_011),
    "counts": RANDOM.poisson(2000, 50),
    "years": np.arange(1990, 2020),
    "words": ["May", "June", "AAPL"],
    "flags": [True, False],
    "empty": [None, None],
    "infinite": [np.inf, np.nan],
    "lists": [[1], [2]],
}


@pytest.mark.parametrize("kind", NOT_DATES)
@pytest.mark.parametrize("name", ["x", None, "data", "Volume"])
def test_quantities_are_not_dates(kind, name):
    assert dates_in(pd.Series(NOT_DATES[kind]), name) is None


@pytest.mark.parametrize("name", ["x", None, "data", "Volume"])
def test_growing_counts_as_large_as_unix_times_are_not_dates(name):
    assert dates_in(pd.Series(1_500_000_000 + np.arange(50)), name) is None
    assert dates_in(pd.Series(10**9 + RANDOM.integers(1e5, 2e5, 50).cumsum()), name) is None
    assert dates_in(pd.Series([1546214400]), name) is None


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (["01/02/2024", "01/03/2024"], "may be 2024-02-01 or 2024-01-02"),
        (["12/30/2018", "12/31/2018", "soon"], "'soon' in position 2 is not a date"),
        ([20181230, 20181231, 20181232], "'20181232' in position 2 is not a day"),
        ([180101, 180201, 180301], "may be"),
    ],
)
def test_doubtful_dates_are_refused_with_a_remedy_for_python(values, cause):
    with pytest.raises(DataError, match=rf"'Date'.*{cause}.*pandas\.to_datetime") as caught:
        dates_in(pd.Series(values), "Date")
    assert "--" not in str(caught.value)


def test_a_missing_date_stays_missing():
    found = dates_in(pd.Series([20181228, np.nan, 20181231]), "Date")
    assert list(found) == list(pd.DatetimeIndex(["2018-12-28", None, "2018-12-31"]))

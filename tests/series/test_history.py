import numpy as np
import pandas as pd
import pytest

from bayes_kernel.errors import StaleInputWarning
from bayes_kernel.series.history import History

DATES = pd.to_datetime(["2024-01-02", "2024-01-03", "2024-01-04", "2024-01-05"])


def test_a_missing_day_is_dropped_and_the_return_spans_it():
    history = History.of(pd.Series([100, np.nan, 110, 99], DATES)[::-1], None, "log_return")
    np.testing.assert_allclose(history.values, [np.nan, np.log(1.1), np.log(0.9)])


def test_an_input_on_another_calendar_takes_its_latest_earlier_value():
    exog = pd.Series([1, np.nan, 3], pd.to_datetime(["2024-01-03", "2024-01-04", "2024-01-06"]))
    history = History.of(pd.Series(1.0, DATES), exog, "none")
    np.testing.assert_array_equal(history.exog.iloc[:, 0], [np.nan, 1, 1, 1])


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (pd.Series([1, 2, -3, 4], DATES), "2024-01-04.*'diff'"),
        (pd.Series([1, np.inf, 3, 4], DATES, name="close"), "'close'.*2024-01-03"),
        (pd.Series([1, 2, 3, 4], DATES[[0, 1, 1, 2]]), "2024-01-03 appears more than once"),
        (pd.Series(["1", "x"]), "not a number"),
        (pd.Series([1, 2], ["01/02/2024", "01/03/2024"]), "may be 2024-02-01 or 2024-01-02"),
        (pd.Series([1, 2], ["one", "two"]), "'one', which is not a date"),
        (pd.DataFrame({"a": [1], "b": [2]}), "single column"),
    ],
)
def test_bad_series_are_refused_with_the_cause(series, message):
    with pytest.raises(ValueError, match=message):
        History.of(series, None, "log_return")


def test_calendars_with_and_without_a_zone_are_not_mixed():
    with pytest.raises(ValueError, match="time zone"):
        History.of(pd.Series(1.0, DATES), pd.Series(1.0, DATES.tz_localize("UTC")), "none")


def test_an_array_of_inputs_stays_with_its_rows():
    newest_first = pd.Series([4, np.nan, 2, 1], DATES[::-1])
    history = History.of(newest_first, np.array([40, 30, 20, 10]), "none")
    np.testing.assert_array_equal(history.exog.iloc[:, 0], [10, 20, 40])


def test_a_dict_of_series_keeps_its_dates():
    history = History.of(
        pd.Series(1.0, DATES), {"x": pd.Series([1, 2, 3, 4], DATES.shift(2, "D"))}, "none"
    )
    np.testing.assert_array_equal(history.exog["x"], [np.nan, np.nan, 1, 2])


def test_an_input_that_has_stopped_is_named():
    series = pd.Series(1.0, pd.bdate_range("2024-01-01", periods=100))
    with pytest.warns(StaleInputWarning, match="'x' ends on 2024-01-26"):
        History.of(series, series[:20].rename("x"), "none")


def test_the_history_is_a_copy():
    values = np.ones(4)
    history = History.of(pd.Series(values, DATES, copy=False), None, "none")
    values[:] = 2
    assert (history.levels == 1).all()

import datetime

import numpy as np
import pandas as pd
import pytest

from bayes_kernel.errors import SettingError
from bayes_kernel.series.reading.options import Options
from bayes_kernel.spec import run_spec
from bayes_kernel.spec.source import Source
from bayes_kernel.spec.typed_dates import iso_text

DAY, MONTH, ISO = "%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d"


@pytest.fixture
def span(tmp_path):
    def span(written, typed, **options):
        days = pd.Series(1.5, pd.date_range("2018-01-01", "2018-12-31", name="date"), name="y")
        days.to_csv(tmp_path / "days.csv", date_format=written)
        source = Source.file(tmp_path / "days.csv", Options(**options))
        return iso_text("start", typed, source), iso_text("end", typed, source)

    return span


@pytest.mark.parametrize(
    ("written", "typed", "options"),
    [
        (DAY, "01/11/2018", {}),
        (DAY, "1.11.18", {}),
        (DAY, "01112018", {}),
        (DAY, "011118", {}),
        (DAY, "2018-11-01", {}),
        (DAY, "2018/11/01", {"dayfirst": True}),
        (DAY, "20181101", {"dayfirst": True}),
        (DAY, "1-11-2018", {"date_format": DAY}),
        (MONTH, "11/01/2018", {}),
        (ISO, "01/11/2018", {"dayfirst": True}),
        (ISO, "1 novembre 2018", {}),
        (ISO, datetime.date(2018, 11, 1), {}),
        ("%y%m%d", "181101", {"date_format": "%y%m%d"}),
        ("%y/%m/%d", "18/11/01", {"date_format": "%y/%m/%d"}),
        ("%Y-%d-%m", "2018-01-11", {"date_format": "%Y-%d-%m"}),
        ("%y/%m/%d %H:%M", "18/11/01", {"date_format": "%y/%m/%d %H:%M"}),
    ],
)
def test_a_typed_day_is_read_as_the_file_s_are(span, written, typed, options):
    assert span(written, typed, **options) == ("2018-11-01", "2018-11-01")


@pytest.mark.parametrize(
    ("typed", "first", "last"),
    [
        ("11/2018", "2018-11-01", "2018-11-30"),
        ("201811", "2018-11-01", "2018-11-30"),
        ("2018Q4", "2018-10-01", "2018-12-31"),
        ("2018-W02", "2018-01-08", "2018-01-14"),
        ("13/11/2018", "2018-11-13", "2018-11-13"),
        ("13/11/2018 00:00", "2018-11-13T00:00:00", "2018-11-13T00:00:00"),
    ],
)
def test_a_period_runs_from_its_first_day_to_its_last(span, typed, first, last):
    assert span(ISO, typed) == (first, last)


def test_a_year_is_not_taken_for_a_date_without_separators(span):
    assert span("%y%m%d", "2018", date_format="%y%m%d") == ("2018", "2018")


@pytest.mark.parametrize(
    ("written", "typed", "message"),
    [
        (ISO, "01/11/2018", "may be 2018-11-01 or 2018-01-11"),
        (ISO, "011118", "2018-11-01 or 2018-01-11"),
        (ISO, "18/11/01", "may be 2001-11-18 or 2018-11-01"),
        (DAY, "11/13/2018", "not a date with the day first"),
    ],
)
def test_a_date_in_doubt_is_refused(span, written, typed, message):
    with pytest.raises(SettingError, match=message):
        span(written, typed)


@pytest.mark.parametrize("day", ["2024-01-{}", '"{}/01/2024"'])
@pytest.mark.parametrize("place", ["data", "protocol", "case"])
def test_every_date_of_a_spec_takes_in_its_whole_day(load, tmp_path, place, day):
    hours = pd.date_range("2024-01-07", "2024-01-14", freq="h", name="time")
    noise = np.random.default_rng(0).normal(0, 0.1, len(hours))
    pd.Series(100 + noise, hours, name="y").to_csv(tmp_path / "h.csv", date_format=f"{DAY} %H:%M")
    tables = dict.fromkeys(("data", "protocol", "case"), "") | {place: f"end = {day.format(11)}"}
    spec = load(
        f"[cases.one]\n{tables['case']}",
        data=f'file = "h.csv"\n{tables["data"]}',
        protocol=f'kind = "backtest"\nstart = {day.format(10)}\n{tables["protocol"]}',
        model='kind = "RandomWalk"',
    )
    assert list(run_spec(spec).runs["one", "m"].tests[1].predictions.index) == list(hours[72:120])

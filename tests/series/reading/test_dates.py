import itertools

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from bayes_kernel.errors import DataError
from bayes_kernel.series.reading import read_series, read_table
from bayes_kernel.series.reading.dates import parsed_dates
from bayes_kernel.series.reading.options import Options
from bayes_kernel.series.reading.shapes import TEXT
from bayes_kernel.series.reading.table import Column, Places, Remarks


def dated(cells, name="Date"):
    return f"{name};x\n" + "".join(f"{cell};1.5\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "dates"),
    [
        (["2024/1/2", "2024/01/31"], ["2024-01-02", "2024-01-31"]),
        (["2024. 1. 2."], ["2024-01-02"]),
        (["2024年1月2日"], ["2024-01-02"]),
        (["1/2/2024", "1/31/2024"], ["2024-01-02", "2024-01-31"]),
        (["1/2/2024", "13/2/2024"], ["2024-02-01", "2024-02-13"]),
        (["01.01.2023", "01.01.2024"], ["2023-01-01", "2024-01-01"]),
        (["30.01.24", "31.01.24", "01.02.24"], ["2024-01-30", "2024-01-31", "2024-02-01"]),
        (["29/01/24", "30/01/24"], ["2024-01-29", "2024-01-30"]),
        (["12/31/99", "1/3/00"], ["1999-12-31", "2000-01-03"]),
        (["99-12-31", "00-01-03"], ["1999-12-31", "2000-01-03"]),
        (["4-Jan-24", "4-Jan-65", "4-Jan-99", "4-Jan-24 10:00"],
         ["1924-01-04", "1965-01-04", "1999-01-04", "2024-01-04 10:00"]),
        (["20240131"], ["2024-01-31"]),
        (["31012024"], ["2024-01-31"]),
        (["20240131 093000"], ["2024-01-31 09:30"]),
        (["Jan 2, 2024", "Sept. 3rd, 2024"], ["2024-01-02", "2024-09-03"]),
        (["Tuesday, January 2, 2024"], ["2024-01-02"]),
        (["Tue Jan 2 09:30:00 2024"], ["2024-01-02 09:30"]),
        (["02JAN2024"], ["2024-01-02"]),
        (["2. März 2024", "1er août 2024", "3 de dic de 2024"],
         ["2024-03-02", "2024-08-01", "2024-12-03"]),
        (["2024-01", "2024M2", "202403", "2024.10"], ["2024-01", "2024-02", "2024-03", "2024-10"]),
        (["Dec-99", "Jan-00"], ["1999-12", "2000-01"]),
        (["2024 JAN"], ["2024-01"]),
        (["03/2024"], ["2024-03"]),
        (["2023Q4", "2024-Q1", "Q2 2024"], ["2023-10", "2024-01", "2024-04"]),
        (["2024-H2"], ["2024-07"]),
        (["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
        (["1999", "2000"], ["1999", "2000"]),
        (["45322", "45322.5"], ["2024-01-31", "2024-01-31 12:00"]),
        (["1706659200", "1706745600000"], ["2024-01-31", "2024-02-01"]),
        (["1/31/2024 12:05 AM", "1/31/2024 12:05 PM", "1/31/2024 1:05:09 pm"],
         ["2024-01-31 00:05", "2024-01-31 12:05", "2024-01-31 13:05:09"]),
        (["2024-01-31", "2024-01-31T09:30:00.25"], ["2024-01-31", "2024-01-31 09:30:00.25"]),
        (["2024-01-31 00:00:00+01:00", "2024-07-31 00:00:00+02:00"], ["2024-01-31", "2024-07-31"]),
        (["2024-01-31T08:00+05:30"], ["2024-01-31 02:30Z"]),
        (["2024-11-03 01:30-04:00", "2024-11-03 01:30 EST"],
         ["2024-11-03 05:30Z", "2024-11-03 06:30Z"]),
    ],
)  # fmt: skip
def test_spellings(saved, cells, dates):
    assert list(read_series(saved(dated(cells))).index) == [pd.Timestamp(date) for date in dates]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024", "01/03/2024"], "2024-02-01 or 2024-01-02.*dayfirst=True.*--monthfirst"),
        (["24/01/29", "24/01/30"], "if the year is first"),
        (["13/01/2024", "01/14/2024"], "line 2 has the day first.*line 3 the month"),
        (["01/02/2024", "01/03/2024", "14/01/2024", "01/05/2024"], "line 4 alone has the day"),
        (["2024-01-02", "13/01/2024"], "line 3 is not written like"),
        (["2024-01-02 10:00Z", "2024-01-03 10:00"], "not written like"),
        (["2023-02-28", "2023-02-29"], "'2023-02-29' in line 3 is not a day"),
        (["2024-01-02 25:00"], "no such time"),
        (["2021-W53"], "not a day"),
        (["Jan-02", "Jan-03", "Jan-04"], "a day with no year"),
        (["2024-O1-02", "2024-01-03"], "Line 2 has values"),
        (["2024-01-02", "", "2024-01-04"], "Line 3 has values"),
        (["2024-01-02", "2024-01-03", "2024-01-0x"], "Line 4 has values"),
        (["2024-01-02", "2024-01-03", "45322"], "Line 4 has values"),
        (["soon", "later"], "No column of dates.*--date-column"),
    ],
)
def test_doubtful_dates_are_refused(saved, cells, message):
    with pytest.raises(DataError, match=message):
        read_series(saved(dated(cells)))


def test_options_settle_the_order_and_are_checked(saved):
    path = saved(dated(["01/02/03"]))
    assert read_series(path, dayfirst=True).index[0] == pd.Timestamp("2003-02-01")
    assert read_series(path, dayfirst=False).index[0] == pd.Timestamp("2003-01-02")
    assert read_series(path, date_format="%y/%m/%d").index[0] == pd.Timestamp("2001-02-03")
    assert read_series(saved(dated(["2024-01-02"])), dayfirst=True).index[0].month == 1
    with pytest.raises(DataError, match="not a date with the month first"):
        read_series(saved(dated(["13/01/2024"])), dayfirst=False)


def test_plain_numbers_are_dates_only_on_good_grounds(saved):
    path = saved(dated(["45322", "45323"], name="id"))
    with pytest.raises(DataError, match="No column of dates"):
        read_series(path)
    assert read_series(path, date_column="ID").index[0] == pd.Timestamp("2024-01-31")
    assert read_series(saved(",x\n192607,2.5\n192608,1.5")).index[1] == pd.Timestamp("1926-08")


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("<TICKER>,<DATE>,<TIME>,<CLOSE>\nX,20240131,093000,1.5", "2024-01-31 09:30"),
        ("2024.01.31,09:30,1.5", "2024-01-31 09:30"),
        ("Time,Date,x\n09:30,2024-01-31,1.5", "2024-01-31 09:30"),
        ("Year,Month,Day,x\n2024,1,31,1.5", "2024-01-31"),
        ("Month,Year,x\nFeb,2024,1.5", "2024-02-01"),
        ("year,quarter,x\n2024,Q3,1.5", "2024-07-01"),
    ],
)
def test_dates_spread_over_columns(saved, text, date):
    frame = read_series(saved(text))
    assert list(frame.index) == [pd.Timestamp(date)]
    assert frame.to_numpy().tolist() == [[1.5]]


def parsed(cells, **options):
    column, remarks = Column("Date", pa.array(list(cells), TEXT)), Remarks()
    dates = parsed_dates(column, Places(np.arange(len(cells))), Options(**options), remarks)
    return dates, remarks


@pytest.mark.parametrize(
    ("layout", "frequency"),
    [
        *itertools.product(["%y%m%d", "%d%m%y", "%m%d%y"], ["QS", "MS", "ME", "W-FRI", "B"]),
        ("%Y%m", "MS"),
        ("%Y%m", "QS"),
        ("%y%m%d%H%M", "30min"),
        ("%Y%m%d%H", "D"),
    ],
)
def test_bare_digits_are_right_or_refused_from_every_start_year(layout, frequency):
    refused = 0
    for year in range(1960, 2021):
        dates = pd.date_range(str(year), periods=26, freq=frequency)[:: 1 if year % 2 else -1]
        cells = dates.strftime(layout)
        if len(cells[0]) > 6 and year < 1990:
            continue
        if len(cells[0]) == 6 and year % 3 == 0:
            cells = cells.str.lstrip("0")
        try:
            assert list(parsed(cells)[0]) == list(dates)
        except DataError:
            refused += 1
    assert refused <= (12 if "%H" in layout else 0)


@pytest.mark.parametrize("layout", ["%Y{}", "%Y0{}"])
def test_a_year_with_its_quarter_in_bare_digits(layout):
    dates = pd.date_range("2017-07", periods=7, freq="QS")
    assert list(parsed([d.strftime(layout).format(d.quarter) for d in dates])[0]) == list(dates)


def test_short_runs_with_two_readings_are_never_settled_silently():
    with pytest.raises(DataError, match=r"1801-01-01 \(yyyymm\) or 2018-01-01"):
        parsed([f"18{month:02}01" for month in range(1, 13)])
    with pytest.raises(DataError, match="may be"):
        parsed([f"{year}-12-31" for year in range(10, 18)])
    dates, remarks = parsed([f"2001{month:02}" for month in range(1, 13)])
    assert dates[-1] == pd.Timestamp("2001-12-01")
    assert "(yymmdd)" in remarks.doubts[0]
    firsts = [f"01{month:02}18" for month in range(1, 13)]
    assert parsed(firsts, dayfirst=True)[0][-1] == pd.Timestamp("2018-12-01")
    assert parsed(firsts, dayfirst=False)[0][-1] == pd.Timestamp("2018-01-12")


@pytest.mark.parametrize(
    ("cell", "options", "dayfirst"),
    [
        ("31/01/2024", {}, True),
        ("01312024", {}, False),
        ("01/02/2024", {"dayfirst": True}, True),
        ("01~02~24", {"date_format": "%m~%d~%y"}, False),
        ("2024-01-02", {"dayfirst": True}, None),
        ("2 Jan 2024", {}, None),
    ],
)
def test_a_reading_records_whether_the_day_came_first(saved, cell, options, dayfirst):
    assert read_table(saved(dated([cell])), **options).dayfirst is dayfirst


@pytest.mark.parametrize("freq", ["MS", "ME", "QS"])
def test_two_digit_years_may_run_on_into_the_future(freq, tmp_path):
    dates = pd.date_range(str(pd.Timestamp.today().year - 1), periods=36, freq=freq)
    pd.Series(1.5, pd.Index(dates.strftime("%y%m%d"), name="date")).to_csv(tmp_path / "plan.csv")
    assert list(read_series(tmp_path / "plan.csv").index) == list(dates)

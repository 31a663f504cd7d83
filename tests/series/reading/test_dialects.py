"""Bare digits as dates, JSON, long tables, second tables, and the choice of columns."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayes_kernel.baselines import RandomWalk
from bayes_kernel.errors import DataError, ReadingWarning, SettingError
from bayes_kernel.evaluation import fit_panel
from bayes_kernel.series.reading import read_series, read_table
from tests.series.reading.test_round_trips import random_table


def counted(unit, header):
    def write(frame):
        counts = (frame.index - pd.Timestamp(0)) // pd.Timedelta(1, unit)
        return frame.set_axis(counts).to_csv(index_label="time", header=header)

    return write


def by_date(frame):
    records = frame.set_axis(frame.index.strftime("%Y-%m-%d"))[::-1].to_json(orient="index")
    return json.dumps({"Meta": {"1. Symbol": "X", "2. Rows": 3}, "Series": json.loads(records)})


def as_json(orient, **options):
    def write(frame):
        table = frame.rename_axis("Date").reset_index() if orient == "records" else frame
        return table.to_json(orient=orient, date_format="iso", **options)

    return write


def with_clock(frame):
    stamps = {"<DATE>": frame.index.strftime("%y%m%d"), "<TIME>": "000000"}
    return pd.DataFrame(stamps, frame.index).join(frame).to_csv(index=False, sep=";")


def long_table(frame):
    rows = frame.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
    return rows.sample(frac=1, random_state=0).to_csv(index=False)


WRITERS = {
    "seconds": counted("s", True),
    "milliseconds": counted("ms", True),
    "seconds, no header": counted("s", False),
    "milliseconds, no header": counted("ms", False),
    "records": as_json("records"),
    "lines": as_json("records", lines=True),
    "columns": as_json("columns"),
    "split": as_json("split"),
    "keyed by date": by_date,
    "yymmdd and a time": with_clock,
    "long": long_table,
    "two tables": lambda f: f"{f.to_csv(index_label='Date')}\nYearly\nYear,Mean\n2020,1\n2021,2\n",
}


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.ReadingWarning")
@pytest.mark.parametrize("name", WRITERS)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(seed=st.integers(0, 2**32))
def test_random_tables_read_back_equal(saved, name, seed):
    frame = random_table(seed, 2)
    frame = frame.assign(Extra=np.arange(len(frame)) + 0.5)
    if "seconds" in name and (len(frame) < 3 or frame.index.year.isin(range(1966, 1974)).any()):
        # Near 1970 the counts are too short to tell from other numbers.
        frame = frame.reindex(frame.index.append(frame.index[-1:] + pd.Timedelta(days=1))).ffill()
        frame.index = (frame.index + pd.Timedelta(days=5000)).as_unit("us")
    read = read_series(saved(WRITERS[name](frame)))
    read = read.set_axis(frame.columns, axis=1) if "no header" in name else read[frame.columns]
    pd.testing.assert_frame_equal(read, frame, check_names=False, check_freq=False)


def dates_of(saved, cells, header="Date"):
    rows = "".join(f"{cell},{k}.5\n" for k, cell in enumerate(cells))
    return list(read_series(saved(f"{header},x\n{rows}")).index.astype(str))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["160101", "160201", "160301"], ["2016-01-01", "2016-02-01", "2016-03-01"]),
        (["991230", "991231", "000103"], ["1999-12-30", "1999-12-31", "2000-01-03"]),
        (["201011", "201012", "201101"], ["2010-11-01", "2010-12-01", "2011-01-01"]),
        (["1871.09", "1871.1", "1871.11"], ["1871-09-01", "1871-10-01", "1871-11-01"]),
        (["S64.1.6", "H1.1.9", "令和2年3月4日"], ["1989-01-06", "1989-01-09", "2020-03-04"]),
        (["20120201 000003660"], ["2012-02-01 00:00:03.660"]),
        (
            ["-172800000", "-86400", "0", "172800000"],
            ["1964-07-11", "1969-12-31", "1970-01-01", "1975-06-24"],
        ),
        (["1513468800", "1513555200000"], ["2017-12-17", "2017-12-18"]),
    ],
)
def test_dates_in_bare_digits_and_eras(saved, cells, expected):
    assert dates_of(saved, cells) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["200101", "200201", "200301"], "date_format"),
        (["2000.1", "2000.2", "2000.3"], "a quarter"),
        (["01/01/2003", "01/02/2003", "01/03/2003", "01/04/2003"], "dayfirst"),
    ],
)
def test_digits_with_two_readings_are_refused(saved, cells, message):
    with pytest.raises(DataError, match=message):
        dates_of(saved, cells)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
def test_only_one_order_makes_the_first_days_of_months_evenly_spaced(saved, spelling):
    months = pd.date_range("2003-01", periods=15, freq="MS")
    assert dates_of(saved, months.strftime(spelling)) == list(months.astype(str))


def test_a_time_whose_leading_zero_is_lost(saved):
    read = read_series(saved("Date,Time,x\n20230201,93000,1\n20230201,100000,2\n"))
    assert list(read.index.strftime("%H:%M")) == ["09:30", "10:00"]


def test_choosing_a_column_never_changes_its_values(saved):
    path = saved('Data,Último,Var\n14.08.2023,"101.250","0,5"\n15.08.2023,"102.000","0,7"\n')
    assert read_series(path, columns=["último"])["Último"].tolist() == [101_250, 102_000]
    path = saved("date,close,volume\n2024-01-02,5,1\n2024-01-02,5,2\n2024-01-03,6,3\n")
    assert read_table(path).column("close").equals(read_series(path, columns="close")["close"])
    with pytest.raises(DataError, match="different values of 'volume'"):
        read_series(path)


@pytest.mark.parametrize("name", ["收盘", "收盘价", "終値", "종가", "Цена", "Şimdi"])
def test_the_close_in_other_languages(saved, name):
    assert read_table(saved(f"Date,a,{name}\n2024-01-02,1,2\n")).column().name == name


@pytest.mark.parametrize(
    "second", [",x\n2023,9\n2024,8\n", ",x\n202312,9\n202401,8\n", "Date,y\n202403,9\n"]
)
def test_only_the_first_of_two_tables_is_read(saved, second):
    with pytest.warns(ReadingWarning, match="second table starts in line 7"):
        read = read_series(saved(f",x\n202312,0\n202401,1\n202402,2\n\nOther figures\n{second}"))
    assert read["x"].tolist() == [0, 1, 2]


def test_a_workbook_with_a_sheet_of_contents(saved):
    buffer = io.BytesIO()
    listing = {"Sheet": ["Data 1"], "Series": [1], "Latest": [pd.Timestamp("1871-12-01")]}
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame(listing).to_excel(book, sheet_name="Contents", index=False)
        data = pd.DataFrame({"Date": [1871.09, 1871.1, 1871.11], "P": [4.5, 4.6, 4.7]})
        data.to_excel(book, sheet_name="Data 1", index=False)
    assert read_series(saved(buffer.getvalue()))["P"]["1871-10-01"] == 4.6


def test_a_long_table_with_two_keys_and_a_note(saved):
    rows = [
        f"{land},{kind},Q,2021-Q{q},{10 * q + k},{'estimate' * (q == 3)}\n"
        for k, (land, kind) in enumerate([("A", "rent"), ("A", "price"), ("B", "rent")])
        for q in (1, 2, 3)
    ]
    path = saved("Land,Kind,Freq,Time,Value,Flag\n" + "".join(rows))
    assert read_series(path).loc["2021-04-01"].to_dict() == {
        "A rent": 20,
        "A price": 21,
        "B rent": 22,
    }
    assert list(read_series(path, columns="b rent")) == ["B rent"]
    with pytest.raises(SettingError, match="several series"):
        read_table(path).column()


def test_a_long_file_of_bars_keeps_each_ids_fields_together(saved):
    days = pd.bdate_range("2024-01-01", periods=4)
    rows = [f"{k},{day.date()},{k},{k + d}\n" for d, day in enumerate(days) for k in (7, 9)]
    path = saved("permno,date,Open,Close\n" + "".join(rows[:-1]))
    bars = read_series(path)
    assert list(bars) == [("7", "Open"), ("7", "Close"), ("9", "Open"), ("9", "Close")]
    np.testing.assert_array_equal(bars["9"]["Close"], [9, 10, 11, np.nan])
    assert read_series(path, columns="close").equals(bars.xs("Close", axis=1, level=1))
    assert read_table(path).column("9").equals(bars["9", "Close"])
    assert fit_panel(RandomWalk(), bars).forecasts["level"].tolist() == [10, 11]
    with pytest.warns(ReadingWarning, match="'9 Close' is left out"):
        assert ("7", "Close") in read_series(saved(path.read_text() + "9,2024-01-01,9,1\n"))


def test_a_bad_cell_loses_only_its_own_id_and_each_id_may_have_its_own_currency(saved):
    table = "id,ds,y\na,2024-01-15,$1\nb,2024-01-15,2\nc,2024-01-15,€3\n"
    table += "a,2024-01-16,$4\nb,2024-01-16,5x\nc,2024-01-16,€6\n"
    with pytest.warns(ReadingWarning, match="'b' is left out.*'5x' in line 6"):
        assert read_series(saved(table)).to_dict("list") == {"a": [1, 4], "c": [3, 6]}
    with pytest.raises(DataError, match="'5x' in line 6"):
        read_series(saved(table), columns="b")


def test_ids_whose_letters_rest_on_a_guess_give_a_warning(saved):
    rows = "".join(f"{name},2024-01-{day},1\n" for day in (15, 16) for name in ("Zürich", "b"))
    with pytest.warns(ReadingWarning, match="rest on a guess"):
        read_series(saved(f"id,ds,y\n{rows}".encode("cp1252")))


DOWNLOADS = [
    ("french_factors_monthly.csv", "Mkt-RF", "1926-07-01", 2.96),
    ("tradingview_spx.csv", None, "1950-01-03", 16.66),
    ("finam_sber_hourly_yymmdd.csv", None, "2023-02-01 10:00", 157.46),
    ("oecd_long.csv", "AUS NOMINAL", "2021-04-01", 130.9147),
    ("bcb_sgs_monthly.csv", None, "2003-02-01", 69.20884),
    ("kraken_no_header_epoch.csv", "column 5", "2013-10-08", 124.18),
    ("histdata_eurusd_ticks.csv", "column 2", "2012-02-01 00:00:03.660", 1.3066),
    ("investing_pt_ibovespa.csv", "Último", "2023-08-07", 119380),
    ("cryptodatadownload_repeat.csv", "close", "2017-12-18", 18856.25),
    ("akshare_600519.csv", None, "2020-01-03", 953.64),
    ("mof_japan_jgb.csv", "1年", "1974-09-24", 10.327),
    ("alphavantage_aapl.json", "close", "2023-05-12", 172.57),
]


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.ReadingWarning")
@pytest.mark.parametrize(("file", "column", "date", "value"), DOWNLOADS, ids=lambda v: str(v)[:12])
def test_real_downloads(shared, file, column, date, value):
    path = shared / "downloads" / file
    series = read_table(path).column(column)
    assert series.loc[date:date].item() == pytest.approx(value, rel=1e-6)
    assert read_series(path, columns=[series.name]).iloc[:, 0].equals(series)

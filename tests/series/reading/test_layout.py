import pandas as pd
import pytest

from bayes_kernel.errors import DataError, FileError, ReadingWarning, SettingError
from bayes_kernel.series.reading import read_series, read_table

ROWS = "2024-01-02,1.5\n2024-01-03,2.5\n"


@pytest.mark.parametrize(
    "text",
    [
        f"Prices, daily\n\nDate,Close\n{ROWS}\nSource: the exchange, 2024\n",
        f"2024-05-06\nDate,Close\n{ROWS}Total,4\n",
        f"Date,2024-05-06\nRows,2\nDay,Close\n{ROWS}",
        f'"A title\nof two lines"\nDate,Close\n,USD\n{ROWS}',
        f"Unit:,Per cent\nMultiplier:,1\nTime Period,Close\n{ROWS}",
        f'"",Close\n"",The last trade\nDecimals,1\nAs of,06.05.2024\n{ROWS}',
        f"Price,Close\nTicker,X\nDate,\n{ROWS}",
        f"# made by hand\n# Date,Close\n{ROWS}",
        f"Publication date,06-May-2024\nSeries ID,Close\n{ROWS}Downloaded 05/06/2024,",
        ",Date,Close\n0,2024-01-02,1.5\n1,2024-01-03,2.5",
        f"Päivä,Close\n{ROWS}",
        f"Close\n{ROWS}",
        "sep=|\nDate|Close\n2024-01-02|1,5\n2024-01-03|2,5",
        "Date,Close,\n2024-01-02,1.5,\n,,\n\nDate,Close,\n2024-01-03,2.5,\n",
        "Date, Close\n2024-01-03, 2.5,\n# a split, adjusted\n2024-01-02, 1.5,\n",
        "Ticker,Close,Date\nX,1.5,2024-01-02\nX,2.5,2024-01-03",
        "loaded,date,Close\n2025-01-01,2024-01-02,1.5\n2025-01-01,2024-01-03,2.5",
        "Date        Close\n2024-01-02    1.5\n2024-01-03    2.5\n",
        "Title, daily\nDate\tClose\nJanuary 02, 2024\t1,5\nJanuary 03, 2024\t2,5\nBank, 2024",
        "Date Close\n2024-01-02 1,5\n2024-01-03 2,5",
        "Date;Close\nJan 2, 2024;1,5\nJan 3, 2024;2,5",
        'Date,Close,Note\n2024-01-02,1.5,"two\nlines"\n2024-01-03,2.5,a 5" disk',
        f"Date,Close\n{ROWS}2024-01-03,2.5\n2024-01-02,\n",
    ],
)
def test_layouts_of_one_table(saved, text):
    frame = read_series(saved(text))
    assert frame.to_dict("list") == {"Close": [1.5, 2.5]}
    assert list(frame.index) == list(pd.to_datetime(["2024-01-02", "2024-01-03"]))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("2024-01-02,1,2", ["column 2", "column 3"]),
        (",0,1\n2024-01-02,1,2", ["0", "1"]),
        ("Date,2000,2010\n2024-01-02,1,2", ["2000", "2010"]),
        ("Date,Close,Close\n2024-01-02,1,2", ["Close (1)", "Close (2)"]),
        ("Price,Close,Close\nTicker,A,B\nDate,,\n2024-01-02,1,2", ["Close A", "Close B"]),
        (",A,,B,\nDate,Bid,Ask,Bid,Ask\n2024-01-02,1,2,3,4", ["A Bid", "A Ask", "B Bid", "B Ask"]),
        ("X.Open,X.Close\n2024-01-02,1,2", ["X.Open", "X.Close"]),
        ("Date,a,b\n2024-01-02,1\n2024-01-03,1", ["a", "b"]),
    ],
)
def test_column_names(saved, text, names):
    frame = read_series(saved(text))
    assert list(frame) == names
    assert frame.iloc[0, 0] == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Date,x\n{ROWS}2024-01-03,2.6", "2024-01-03 appears.*2.5 in line 3 and 2.6 in line 4"),
        ("Date,x\n2024-01-02,999.5\n2024-01-03,1,000.5", "Line 3 has 3 cells"),
        ("Date,x\n2024-01-02,1,5\n2024-01-03,2,5", "Line 2 has 3 cells"),
        ("Date,x,\n2024-01-02,1,000.5,\n2024-01-03,1,001.5,", "Line 2 has 4 cells"),
        ("Date,x,Flag\n2024-01-02,999.5,\n2024-01-03,1,001.5,", "Line 3 has 4 cells"),
        ("Date Adj Close\n2024-01-02 1.5\n2024-01-03 1.5", "spaces do not show"),
        (f'Date,x,Note\n2024-01-01,1,"open\n{ROWS}2024-01-04,1,shut"', "line 2 is not closed"),
        (f'Date,x\n{ROWS}2024-01-04,"63,6', "line 4 is not closed"),
        ('"Two\nlines"\nDate,x\n2024-01-02,1\n2024-01-03,1x', "'1x' in line 5"),
        ("x,2024-01-02,2024-01-03,2024-01-04\nClose,1,2,3", "dates run across line 1"),
        ("", "empty"),
        ("Date,x\n", "no dates"),
        ("Date,x\n2024-01-02,\n", "no numbers"),
    ],
)
def test_tables_that_would_be_misread_are_refused(saved, text, message):
    with pytest.raises((DataError, FileError), match=rf"table\.csv: .*{message}"):
        read_series(saved(text))


def test_series_side_by_side_keep_their_own_dates(saved):
    rows = "2024-01-02,1,,2024-01-03,3\n2024-01-03,2,,2024-01-04,4"
    path = saved(f"Date,A,,Date,B\n{rows}")
    with pytest.raises(DataError, match=r"side by side.*\[0, 3\].*--date-column"):
        read_series(path)
    assert read_series(path, date_column=0).loc["2024-01-03"].to_dict() == {"A": 2}
    assert read_series(path, date_column="3").loc["2024-01-03"].to_dict() == {"B": 3}
    with pytest.warns(ReadingWarning, match="'Settled' holds other dates"):
        read_series(saved(f"Date,A,,Settled,B\n{rows}"))


def test_a_stray_short_line_is_pointed_out(saved):
    with pytest.warns(ReadingWarning, match="short line, from line 3"):
        read_series(saved("Date,a,b\n2024-01-02,1,2\n2024-01-03,2\n2024-01-04,1,2"))


@pytest.mark.parametrize(
    ("header", "target"),
    [
        ("Close,Adj Close", "Adj Close"),
        ("Open,close", "close"),
        ("Volume,Close/Last", "Close/Last"),
        ("PRICE,Open", "PRICE"),
    ],
)
def test_default_target(saved, header, target):
    assert read_table(saved(f"Date,{header}\n2024-01-02,1,2")).column().name == target


def test_choosing_a_column(saved):
    reading = read_table(saved("Date,USD,JPY,DEM\n2024-01-02,1,2,"))
    assert reading.column("jpy").tolist() == [2]
    for name in (None, "GBP", "1"):
        with pytest.raises(SettingError, match="'USD', 'JPY'"):
            reading.column(name)
    with pytest.raises(DataError, match=r"'DEM'.* has no values"):
        reading.column("dem")
    assert read_table(saved("Date,USD,DEM\n2024-01-02,1,")).column().name == "USD"


def test_the_account_says_what_was_read_and_dropped(saved):
    text = (
        "Title\nDate,x,Note\n2024-01-05,2,a\n\n2024-01-04,.,b\n2024-01-02,1,c\n2024-01-02,1,c\nEnd"
    )
    assert read_table(saved(text)).describe("X").splitlines() == [
        "Read 'x' from table.csv: 2 rows, 2024-01-02 to 2024-01-05.",
        "Dropped: 1 date without a value; 1 line above the table; 1 line with nothing in; "
        "1 line below the table; the text column 'Note'; 1 repeated row.",
        "The rows were newest first, and have been sorted.",
    ]


@pytest.mark.parametrize(
    ("name", "column", "date", "value"),
    [
        ("fred_DGS30_dot_missing", None, "1977-02-22", 7.77),
        ("fred_DGS30_dot_missing", None, "1977-02-21", float("nan")),
        ("fred_DTB3_new_layout", None, "2000-01-05", 5.28),
        ("frb_h15", "RIFLGFCY01_N.B", "1962-01-02", 3.22),
        ("yfinance_NQ_three_headers", None, "2000-09-19", 3804.0),
        ("yahoo_GSPC_classic", None, "1928-01-03", 17.76),
        ("investing_bitcoin", None, "2024-05-06", 63622.8),
        ("investing_bitcoin", "Vol.", "2024-05-06", 60580),
        ("nasdaq_com_AAPL", None, "2020-05-22", 318.89),
        ("stooq_dax", None, "1959-09-29", 374.75),
        ("bundesbank_usd_eur", None, "1999-01-04", 1.1789),
        ("ecb_eurofxref_hist", "USD", "2026-11-23", 1.0939),
    ],
)
@pytest.mark.filterwarnings("error")
def test_real_downloads(shared, name, column, date, value):
    path = shared / "downloads" / f"{name}.csv"
    read = read_series(path)[read_table(path).column(column).name]
    assert read[date] == pytest.approx(value, rel=0, abs=0, nan_ok=True)
    assert read.index.is_monotonic_increasing

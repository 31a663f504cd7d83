import numpy as np
import pytest

from bayes_kernel.errors import DataError, ReadingWarning
from bayes_kernel.series.reading import read_series, read_table


def column(*cells, delimiter=";"):
    rows = [f'2024-01-{day:02}{delimiter}"{cell}"' for day, cell in enumerate(cells, 1)]
    return "\n".join([f"Date{delimiter}x", *rows])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "1,234", "999"], [1234.5, 1234, 999]),
        (["1.234,5", "1.234", "999"], [1234.5, 1234, 999]),
        (["1,234,567", "1,234"], [1234567, 1234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1234,567", "1,234"], [1234.567, 1.234]),
        (["1 234,5", "1\u00a0234", "1\u202f234,25"], [1234.5, 1234, 1234.25]),
        (["1'234.5", "1’234’567"], [1234.5, 1234567]),
        (["12,34,567.5"], [1234567.5]),
        (["(1.5)", "−2.5", "3.5-", "+4", "- 5", "–6"], [-1.5, -2.5, -3.5, 4, -5, -6]),
        (["$1.5", "-$2", "$-3", "($4.5)", "$(5)", "6"], [1.5, -2, -3, -4.5, -5, 6]),
        (["1,5 €", "2,5€"], [1.5, 2.5]),
        (["CHF 1.5", "chf 2"], [1.5, 2]),
        (["-0.60%", "5 %", "0", "(1.5%)"], [-0.6, 5, 0, -1.5]),
        (["60.58K", "1.1m", "2.01B", "3 bn", "7"], [60580, 1.1e6, 2.01e9, 3e9, 7]),
        (["1.5e-3", "-2E+05", "3e0", ".5", "5."], [0.0015, -2e5, 3, 0.5, 5]),
        (["1,5E-03"], [0.0015]),
        (["0.1234567890123456789", "9007199254740993"], [0.1234567890123456789, 2.0**53]),
        (["１５．５", "'2.5"], [15.5, 2.5]),
    ],
)
def test_spellings_give_the_nearest_float(saved, cells, values):
    assert read_series(saved(column(*cells)))["x"].tolist() == values


def test_marks_for_missing_values(saved):
    marks = ["", ".", "..", "-", "—", "NA", "n/a", "#N/A", "ND", "NaN", "null", ":", "#DIV/0!"]
    values = read_series(saved(column("1.5", *marks)))["x"]
    assert values.isna().tolist() == [False] + [True] * len(marks)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1,234", "2,345"], r"'1,234' in line 2.* 1\.234 or 1234.*decimal=.*--decimal"),
        (["1.234", "999"], "may be 1.234 or 1234"),
        (["1.5", "2,5"], "mixes a decimal point, '1.5' in line 2.*'2,5' in line 3"),
        (["1.23", "1,234", "1.24"], "'1,234' in line 3 is far larger"),
        (["5%", "0.05"], "mixes units"),
        (["$5", "€5"], "mixes units"),
        (["1.5", "2.5", "l.5"], "'l.5' in line 4, which is not a number"),
        (["1.5", "1,23,4"], "not a number"),
        (["1.5", "--2"], "not a number"),
        (["1.5", "(2"], "not a number"),
        (["1.5", "1e999"], "infinite in line 3"),
    ],
)
def test_doubtful_numbers_are_refused(saved, cells, message):
    with pytest.raises(DataError, match=message):
        read_series(saved(column(*cells)))


def test_the_option_settles_the_decimal_mark_and_is_checked(saved):
    path = saved(column("1,234", "2,345"))
    assert read_series(path, decimal=",")["x"].tolist() == [1.234, 2.345]
    assert read_series(path, decimal=".")["x"].tolist() == [1234, 2345]
    with pytest.raises(DataError, match="not a number if the decimal mark is ','"):
        read_series(saved(column("1.5")), decimal=",")


def test_other_columns_and_the_delimiter_settle_it_too(saved):
    assert read_series(saved("Date;a;b\n2024-01-02;1.234;0,5")).iloc[0].tolist() == [1234, 0.5]
    assert read_series(saved(column("1.234", delimiter=",")))["x"].tolist() == [1.234]
    with pytest.raises(DataError, match="decimal="):
        read_series(saved(column("1,234", delimiter=",")))


def test_the_callers_own_missing_marks(saved):
    path = saved(column("1.5", "Closed", "-999", "2.5"))
    frame = read_series(path, missing=["closed", -999])
    np.testing.assert_array_equal(frame["x"], [1.5, np.nan, np.nan, 2.5])
    with pytest.warns(ReadingWarning, match="-999, which was read as a number"):
        read_series(path, missing="closed")


def test_a_faulty_column_does_not_block_the_others(saved):
    path = saved("Date,Close,Volume\n2024-01-02,1.5,7\n2024-01-03,2.5,7x")
    reading = read_table(path)
    assert reading.column().tolist() == [1.5, 2.5]
    assert "unreadable column 'Volume'" in reading.describe()
    assert list(read_series(path, columns="close")) == ["Close"]
    with pytest.raises(DataError, match="'7x' in line 3"):
        reading.column("volume")


def test_a_spoilt_target_is_not_swapped_for_another_column(saved):
    path = saved("Date,Close,Adj Close\n2024-01-02,1,2\n2024-01-03,1,shut\n2024-01-04,1,shut")
    with pytest.warns(ReadingWarning, match="mostly text"):
        reading = read_table(path)
    with pytest.raises(DataError, match="'Adj Close' holds text"):
        reading.column()

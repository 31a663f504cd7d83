import numpy as np
import pandas as pd
import pytest

from bayes_kernel.errors import DataError, ReadingWarning
from bayes_kernel.series.reading import read_series, read_table

pytestmark = pytest.mark.filterwarnings("error")
DAYS = pd.bdate_range("2022-11-24", "2023-02-07")
MONTHS = pd.date_range("2020-01", "2022-03", freq="MS")
QUARTERS = pd.date_range("2019-01", "2022-04", freq="QS")
HOURS = pd.date_range("2022-12-30 20:00", periods=60, freq="h")


def values_on(dates):
    return pd.Series(np.arange(len(dates)) + 0.5, dates)


def spelt(date, layout):
    return date.strftime(layout.replace("%q", str(date.quarter)))


def in_blocks(series, header, layouts):
    """Each part is written only where it, or a part before it, changes."""
    lines, last = [header], []
    for date, value in series.items():
        parts = [spelt(date, layout) for layout in layouts]
        shown = [part * (parts[: k + 1] != last[: k + 1]) for k, part in enumerate(parts)]
        lines.append(",".join([*shown, str(value)]))
        last = parts
    return "\n".join(lines)


def assert_read(path, series):
    read = read_series(path)
    assert read.shape[1] == 1
    assert read.iloc[:, 0].to_dict() == series.to_dict()


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    ("dates", "header", "layouts"),
    [
        (DAYS, "Rates\n\nEnd of Period,,,x", ["%Y", "%b", "%d"]),
        (DAYS, ",,,x", ["%Y", "%m", "%d"]),
        (DAYS, "Year,Month,Day,x", ["%Y", "%B", "%d"]),
        (DAYS, "Month,Day,x", ["%Y-%m", "%d"]),
        (MONTHS, "Year,Period,x", ["%Y", "M%m"]),
        (MONTHS, "Jahr,Monat,x", ["%Y", "%m"]),
        (QUARTERS, "Period,,x", ["%Y", "Q%q"]),
        (QUARTERS, "Year,Quarter,x", ["%Y", "%q"]),
        (HOURS, "Date,Time,x", ["%d/%m/%Y", "%H:%M"]),
        (HOURS, "Date,Hour,x", ["%Y-%m-%d", "%H"]),
        (HOURS, "Year,Month,Day,Hour,x", ["%Y", "%m", "%d", "%H"]),
    ],
)
def test_parts_of_dates_that_are_written_once_for_a_block(saved, dates, header, layouts, step):
    series = values_on(dates)
    assert_read(saved(in_blocks(series[::step], header, layouts)), series)


@pytest.mark.parametrize("first", ["%Y %b", "%b %Y", "%Y\n%b", "%Y,\n%b"])
def test_a_year_that_heads_its_months_in_one_column(saved, first):
    series = values_on(MONTHS)
    lines = [f"{d.strftime(first if d.month == 1 else '%b')},{v}" for d, v in series.items()]
    assert_read(saved("\n".join(["Period,x", *lines])), series)


def test_a_year_that_starts_in_april_is_not_carried_past_december(saved):
    text = "Year,Month,x\n2022,Nov,1.5\n,Dec,2.5\n,Jan,3.5\n,Feb,4.5\n"
    with pytest.raises(DataError, match="under 2022 are out of the calendar's order"):
        read_series(saved(text))


@pytest.mark.parametrize("levels", [["Date", "name"], ["name", "Date"]])
def test_merged_cells_of_a_long_table(tmp_path, levels):
    wide = pd.DataFrame({"a": values_on(DAYS[:6]), "b": -values_on(DAYS[:6])})
    long = wide.rename_axis(index="Date", columns="name").stack().reorder_levels(levels)
    long.sort_index().to_excel(tmp_path / "long.xlsx")
    assert read_series(tmp_path / "long.xlsx").to_dict() == wide.to_dict()


def test_sparse_values_and_notes_are_not_carried_down(saved):
    rows = [f"{'note' * (k == 0)},{d.date()},{'7' * (k % 5 == 0)},{k}" for k, d in enumerate(DAYS)]
    read = read_series(saved("\n".join(["Note,Date,dividend,x", *rows])))
    assert read.count().to_dict() == {"dividend": 11, "x": len(DAYS)}


@pytest.mark.parametrize("dates", [DAYS[:6].strftime("%F"), range(2001, 2007)])
@pytest.mark.parametrize("value", [7, 2000])
def test_sparse_whole_values_are_not_taken_for_labels(saved, dates, value):
    rows = [f"{d},{k},{value if k % 3 == 0 else ''},{k},1.5" for k, d in enumerate(dates)]
    assert read_series(saved("\n".join(["Date,a,b,c,x", *rows])))["b"].count() == 2
    rows = [f"{d},{value if k % 3 == 0 else ''},{k},1.5" for k, d in enumerate(dates)]
    assert read_series(saved("\n".join(["Date,b,c,x", *rows])))["b"].count() == 2


def test_blocks_as_pandas_writes_them_with_a_total(saved):
    text = "Year,Month,Day,x\n2022.0,12.0,29,0.5\n,,30,1.5\n2023.0,1.0,2,2.5\n,,3,3.5\n,,4,4.5\n"
    assert_read(saved(text + "Total,,68,12.5\n"), values_on(DAYS[25:30]))


def grid_of(series, layout):
    names = [spelt(date, layout) for date in series.index]
    grid = series.groupby([series.index.year.rename("Year"), names]).first().unstack()
    return grid[list(dict.fromkeys(names))]


@pytest.mark.parametrize(
    ("dates", "layout"),
    [(MONTHS, "%b"), (MONTHS, "%B"), (MONTHS, "M%m"), (MONTHS, "%m"), (QUARTERS, "Qtr%q")],
)
def test_a_grid_of_years_is_one_series(saved, tmp_path, dates, layout):
    series = values_on(dates)
    grid = grid_of(series, layout)
    grid = grid.assign(Annual=grid.mean(axis=1), DJF=1.0)
    assert_read(saved("Title\n" + grid.to_csv(na_rep="***")), series)
    assert_read(saved(grid[::-1].to_csv()), series)
    assert_read(saved(grid.T.to_csv()), series)
    grid.to_excel(tmp_path / "grid.xlsx")
    assert_read(tmp_path / "grid.xlsx", series)
    grid.to_parquet(tmp_path / "grid.parquet")
    assert_read(tmp_path / "grid.parquet", series)


def test_a_grid_names_what_it_drops_and_gives_a_column_that_is_asked_for(saved):
    grid = grid_of(values_on(MONTHS), "%b").assign(Annual=[1.0, 2.0, 3.0])
    reading = read_table(saved(grid.to_csv()))
    assert "'Annual'" in reading.describe()
    assert reading.column("annual").tolist() == [1, 2, 3]
    assert read_series(saved(grid.to_csv()), columns="annual")["Annual"].tolist() == [1, 2, 3]


def test_grids_of_several_ids(saved):
    grid = grid_of(values_on(QUARTERS), "Q%q")
    read = read_series(saved(pd.concat({7: grid, 9: -grid}, names=["Plant"]).to_csv()))
    assert read.to_dict() == {
        "7": values_on(QUARTERS).to_dict(),
        "9": (-values_on(QUARTERS)).to_dict(),
    }


def test_a_grid_of_fiscal_years_is_doubted(saved):
    grid = grid_of(values_on(pd.date_range("2019-07", periods=30, freq="MS")), "%b")
    with pytest.warns(ReadingWarning, match="start with 'Jul'"):
        assert read_series(saved(grid.to_csv())).shape == (3, 12)

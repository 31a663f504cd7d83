"""A long table gives the same series from a file as from memory."""

import numpy as np
import pandas as pd
import pytest

import bayes_kernel as bk
from bayes_kernel.errors import DataError
from bayes_kernel.series.panels import long_tables, panel_inputs, panel_series

WEEKS = pd.date_range("2021-01-01", periods=40, freq="W-FRI", name="Date")


def stores(ids=(3, 11, 205)):
    rng = np.random.default_rng(0)
    tables = [
        pd.DataFrame(
            {
                "Area": 9000.0 - store,
                "Holiday": (WEEKS.month == 4).astype(int),
                "Staff": rng.integers(0, 4, 40) + 10 * k,
                "Rate": WEEKS.quarter + k / 8,
                "Date": WEEKS,
                "Filiale": store,
                "Weekly_Sales": rng.integers(900, 1100, 40),
            }
        )
        for k, store in enumerate(ids)
    ]
    return pd.concat(tables, ignore_index=True)


def sales(table, keys="Filiale"):
    groups = table.set_index("Date").groupby(keys)["Weekly_Sales"]
    return {name: own.to_dict() for name, own in groups}


def from_file(table, path):
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    read = bk.read_series(path).xs("Weekly_Sales", axis=1, level="field")
    return {name: own.dropna().to_dict() for name, own in read.items()}


def from_memory(table):
    return {name: own.to_dict() for name, own in panel_series(table).items()}


TABLES = {
    "by id": stores(),
    "by date": stores().sort_values("Date", ascending=False),
    "shuffled": stores().sample(frac=1, random_state=0),
    "with holes": stores().sample(frac=0.6, random_state=0),
    "with a word that does not tell them apart": stores().assign(Kind=["A"] * 80 + ["B"] * 40),
    "ids like years": stores((2001, 2002, 2003)),
    "ids like months": stores((201801, 201802, 201803)).drop(columns="Area"),
}


@pytest.mark.parametrize("case", TABLES)
def test_a_number_under_any_name_is_the_id(case, tmp_path):
    table = TABLES[case]
    assert from_memory(table) == sales(table)
    expected = {str(name): own for name, own in sales(table).items()}
    for name in ("long.csv", "long.parquet"):
        assert from_file(table, tmp_path / name) == expected


def test_two_numbers_make_one_id(tmp_path):
    table = stores(range(4)).drop(columns="Area")
    table = table.assign(Filiale=table["Filiale"] // 2, Dept=table["Filiale"] % 2)
    expected = sales(table, ["Filiale", "Dept"])
    assert from_memory(table) == expected
    assert from_file(table, tmp_path / "t.csv") == {f"{a} {b}": v for (a, b), v in expected.items()}


def test_values_are_not_taken_for_an_id_that_is_absent(tmp_path):
    table = stores().drop(columns=["Filiale", "Area"])
    assert long_tables(table, "the panel") is None
    with pytest.raises(DataError, match="names each series"):
        from_file(table, tmp_path / "long.csv")


def test_the_hours_of_a_day_are_not_ids():
    table = stores((0, 1, 2))[["Date", "Filiale", "Weekly_Sales"]]
    assert long_tables(table.rename(columns={"Filiale": "hour"}), "the panel") is None


def test_ids_read_as_text_find_their_inputs():
    inputs = panel_inputs(stores()[["Date", "Filiale", "Staff"]], ["11"])
    assert inputs["11"]["Staff"].between(10, 13).sum() == 40


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%b %d, %Y", "%Y%m%d"])
def test_a_panel_is_fitted_and_backtested_whatever_the_spelling_of_its_dates(spelling):
    table = stores().sample(frac=1, random_state=0)
    apart = {name: pd.Series(own).sort_index() for name, own in sales(table).items()}
    table["Date"] = table["Date"].dt.strftime(spelling)
    model = bk.baselines.RandomWalk()
    for result in (
        lambda panel: bk.evaluation.fit_panel(model, panel).forecasts,
        lambda panel: bk.evaluation.backtest_panel(model, panel, start=WEEKS[35]).scores,
    ):
        found, expected = result(table).sort_index(), result(apart)
        assert list(found.index) == list(expected.index)
        assert np.allclose(*(t.select_dtypes("number") for t in (found, expected)), equal_nan=True)


def test_one_day_of_many_symbols_is_a_long_file(tmp_path):
    (tmp_path / "day.csv").write_text("date,symbol,close\n2024-01-15,A,1.5\n2024-01-15,B,2.5\n")
    assert bk.read_series(tmp_path / "day.csv").iloc[0].to_dict() == {"A": 1.5, "B": 2.5}

import json

import numpy as np
import pandas as pd
import pytest

import bayes_kernel as bk
from tests.cases import bars_of, garch_prices

SMALL = ("--lags", 1, "--volatility", "constant", "--horizon", 2)
PRICES = {"=a": garch_prices(90)[0], "b": garch_prices(60, seed=1)[0]}


@pytest.fixture
def bars(tmp_path):
    each = {name: pd.DataFrame({"Open": 1.0, "Close": close}) for name, close in PRICES.items()}
    each["short"] = each["b"][:5]
    pd.concat(each, names=["symbol", "date"]).to_csv(tmp_path / "bars.csv")
    return tmp_path / "bars.csv"


def test_each_id_is_forecast_and_a_bad_one_loses_only_itself(run, bars, out):
    done = run("forecast", bars, *SMALL, "--out", out)
    assert done.status == 0 and "short is left out" in done.err
    table = pd.read_csv(out / "forecast.csv", index_col="id")
    assert list(table.index.unique()) == ["'=a", "b"]
    for label, close in zip(table.index.unique(), PRICES.values(), strict=True):
        expected = bk.Forecaster(lags=1, volatility="constant").fit(close).forecast()
        assert table.loc[label, "sd"].iloc[0] == pytest.approx(expected["sd"].iloc[0], rel=1e-5)
        assert table.loc[label, "date"].iloc[0] == str(expected.index[0].date())
    assert list(json.loads((out / "summary.json").read_text())["failures"]) == ["short"]
    assert run("forecast", bars, *SMALL, "--column", "Volume", "--out", out).status == 2


def test_one_id_gets_the_full_report(run, bars, out, unrendered):
    done = run("forecast", bars, *SMALL, "--column", "B", "--inference", "evidence", "--out", out)
    summary = json.loads((out / "summary.json").read_text())
    assert (done.status, summary["data"]["column"], summary["data"]["rows"]) == (0, "b", 60)


def test_each_id_is_backtested(run, bars, out):
    assert run("backtest", bars, *SMALL[:4], "--column", "close", "--out", out).status == 0
    scores = pd.read_csv(out / "scores.csv", index_col=["id", "model"])
    expected = bk.backtest(bk.baselines.RandomWalk(), PRICES["b"]).scores["log_score"]
    np.testing.assert_allclose(scores.loc[("b", "random walk"), "log_score"], expected)


def test_each_id_shows_its_own_test_period(run, bars, out):
    done = run("backtest", bars, *SMALL[:4], "--out", out)
    scores = pd.read_csv(out / "scores.csv", index_col="id")
    tested = pd.read_csv(out / "predictions.csv").groupby("id")["date"].agg(["min", "max"])
    assert tested["max"].nunique() == 2
    page = (out / "report.html").read_text(encoding="utf-8")
    for name, (first, last) in tested.iterrows():
        assert (scores.loc[name, ["start", "end"]] == [first, last]).all(axis=None)
        assert f"{first}  {last}" in done.out and first in page and last in page


@pytest.mark.parametrize("name", ["B", "LOW"])
def test_forecast_and_run_take_an_id_with_its_bars_and_say_what_they_dropped(
    run, tmp_path, out, unrendered, name
):
    own = bars_of(130)[0]
    other = own[::-1].set_axis(own.index)
    own.iloc[[20, 40, 60], own.columns.get_loc("Close")] = np.nan
    pd.concat({"A": other, name: own}, names=["symbol", "date"]).to_csv(tmp_path / "long.csv")
    (tmp_path / "s.toml").write_text(
        f'title = "T"\n[data]\nfile = "long.csv"\ncolumn = "{name}"\nbars = true\nexog = ["A"]\n'
        '[protocol]\nkind = "forecast"\n[models.m]\nkind = "Forecaster"\nlags = 1'
    )
    expected = bk.Forecaster(lags=1).fit(own, other["Close"]).forecast()["sd"]
    flags = "--column", name, "--exog", "A", "--lags", 1, "--inference", "evidence"
    for line in (("run", tmp_path / "s.toml"), ("forecast", tmp_path / "long.csv", *flags)):
        done = run(*line, "--out", out)
        assert "Dropped: 3 dates without a value" in done.out, done.err
        assert "3 dates without a value" in (out / "report.html").read_text(encoding="utf-8")
        np.testing.assert_allclose(pd.read_csv(out / "forecast.csv")["sd"], expected, rtol=1e-5)

import numpy as np
import pandas as pd
import pytest

import bayes_kernel as bk
from bayes_kernel.baselines import default_rivals

pytestmark = pytest.mark.usefixtures("unrendered")


def test_the_files_hold_the_librarys_backtest(run, file, quotes, out):
    start = str(quotes.index[100].date())
    flags = ("--start", start, "--window", 80, "--update", 7, "--refit", "never", "--lags", 1)
    done = run("backtest", file, *flags, "--benchmark", "GARCH", "--cost", 0.002, "--out", out)
    assert done.status == 0
    expected = bk.backtest(bk.Forecaster(lags=1), quotes["Close"], start=start, window=80, update=7)
    predictions = pd.read_csv(out / "predictions.csv", index_col=["model", "date"])
    assert predictions.loc["LS-SVM"].index[0] == start
    columns = ["y", "mean", "sd", "logpdf"]
    np.testing.assert_allclose(
        predictions.loc["LS-SVM", columns], expected.predictions[columns], rtol=1e-5
    )
    scores = pd.read_csv(out / "scores.csv", index_col="model")
    assert list(scores.index) == ["LS-SVM", *default_rivals()]
    assert scores.loc["LS-SVM", "log_score"] == pytest.approx(expected.scores["log_score"])
    assert f"{expected.scores['log_score']:.4f}" in done.out
    assert done.out.index("LS-SVM against GARCH") < done.out.index("MCS p")
    assert "each trade costs 0.2%" in (out / "report.html").read_text(encoding="utf-8")


def test_several_steps_of_differences_are_scored_but_not_traded(run, file, out):
    flags = "--transform diff --horizon 2 --volatility constant --lags 1 --jobs 1"
    done = run("backtest", file, *flags.split(), "--out", out)
    assert "26 forecasts of the change, 2 trading days ahead" in done.out
    assert "Trading" not in (out / "report.html").read_text(encoding="utf-8")


def test_bars_bring_their_own_rivals_and_totals_are_scored(run, bars, tmp_path, out):
    flags = f"--horizon 3 --total --lags 1 --start {bars.index[-4].date()}"
    done = run("backtest", tmp_path / "bars.csv", *flags.split(), "--out", out)
    assert done.status == 0, done.out + done.err
    predictions = pd.read_csv(out / "predictions.csv", index_col="model")
    assert list(predictions.index.unique()) == ["LS-SVM", *default_rivals(bars=True)]
    assert "forecasts of the total log return over 3 trading days" in done.out
    page = (out / "report.html").read_text(encoding="utf-8")
    assert [name for name in predictions.index.unique() if f"<li>{name}: " not in page] == []
    totals = np.log(bars["Close"]).diff(3)[-4:]
    np.testing.assert_allclose(predictions["y"].to_numpy().reshape(-1, 4) / totals.to_numpy(), 1)


def test_a_monthly_series_meets_the_seasonal_rivals(run, sales, out):
    done = run("backtest", sales, "--start", "2020-09-01", "--benchmark", "ETS", "--out", out)
    assert done.status == 0, done.out + done.err
    scores = pd.read_csv(out / "scores.csv", index_col="model")
    assert list(scores.index) == ["LS-SVM", *default_rivals(seasonal=True)]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert [name for name in scores.index if f"<li>{name}: " not in page] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--start 1990-01-01", "--start 1990-01-01 must lie inside the series"),
        ("--start soon", "--start soon cannot be placed"),
        ("--jobs 0", "--jobs must be a count"),
        ("--cost 2", "--cost is the share"),
        ("--refit often", "--refit must be a whole number or 'never'"),
        ("--benchmark oracle", "--benchmark oracle is not known"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(run, file, out, flags, message):
    done = run("backtest", file, *flags.split(), "--out", out)
    assert done.status == 2
    assert message in done.err.splitlines()[-1]
    assert not out.exists()


def test_typed_dates_are_read_as_the_file_s_are(run, quotes, tmp_path, out):
    days = pd.bdate_range(end="2018-11-30", periods=len(quotes), name="Date")
    quotes.set_axis(days).to_csv(tmp_path / "eu.csv", date_format="%d/%m/%Y")
    flags = "--start 01/11/2018 --end 12/11/2018 --lags 1 --volatility constant"
    assert run("backtest", tmp_path / "eu.csv", *flags.split(), "--out", out).status == 0
    dates = pd.read_csv(out / "predictions.csv")["date"]
    assert (dates.min(), dates.max()) == ("2018-11-01", "2018-11-12")
    done = run("backtest", *flags.split(), "--out", out)
    assert done.status == 2 and "--dayfirst or --monthfirst" in done.err

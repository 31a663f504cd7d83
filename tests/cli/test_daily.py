import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_kernel as bk
from bayes_kernel.baselines import AR, RandomWalk

RISK = ("--horizon", 3, "--level", 99, "--csv", "risk.csv")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def update(run):
    def update(rows, *flags):
        rows.to_csv("new.csv")
        return run("update", "m.bk", "new.csv", *flags)

    return update


def assert_risk_of(model):
    written, expected = pd.read_csv("risk.csv", index_col="date"), model.risk(3, [99])
    assert list(written.index) == list(expected.index.astype(str))
    np.testing.assert_allclose(written, expected, rtol=1e-5)


def test_the_daily_job_gives_python_s_risk_and_the_same_again(run, update, bars, unrendered):
    bars[:120].to_csv("old.csv")
    flags = "--inference evidence --lags 1 --horizon 1 --window 100 --measure vix --save m.bk"
    assert run("forecast", "old.csv", *flags.split()).status == 0
    inputs = [bk.inputs.Range(), bk.inputs.Measure("VIX")]
    model = bk.Forecaster(lags=1, random_state=0, noise_inputs=inputs).fit(bars[:120], window=100)
    model.update(bars, window=100)
    printed = []
    for new in (10, 0):
        done = update(bars[110:][::-1].rename(columns=str.lower), *RISK)
        assert f"Merged {new} new rows and 0 revised. The past was not" in done.out, done.err
        assert_risk_of(model)
        printed.append(Path("risk.csv").read_text())
    done = run("risk", "m.bk", *RISK)
    assert printed == [Path("risk.csv").read_text()] * 2
    assert f"{model.risk(3, [99])['var_99'].iloc[-1]:.2%}" in done.out


def test_a_split_and_a_revision_are_told_apart(update, quotes):
    close = quotes["Close"]
    bk.save(RandomWalk().fit(close[:120]), "m.bk")
    halved = close / 2
    halved.iloc[119] *= 1.01
    done = update(halved[110:], *RISK)
    assert "10 new rows and 1 revised. The past was re-adjusted by a factor of 0.5." in done.out
    assert_risk_of(RandomWalk().fit(close[:120] / 2).update(halved))
    np.testing.assert_allclose(bk.load("m.bk").history_.levels, halved)


@pytest.mark.parametrize(
    "kept",
    [
        lambda close: close.rename("SPY"),
        lambda close: close.rename(None),
        lambda close: close.tz_localize("America/New_York"),
        lambda close: close.to_period("D"),
    ],
)
def test_a_model_from_python_takes_a_single_row(update, quotes, kept):
    close = kept(quotes["Close"])
    bk.save(RandomWalk().fit(close[:-1]), "m.bk")
    assert "1 new row and" in update(quotes[-1:]).out
    pd.testing.assert_series_equal(
        bk.load("m.bk").history_.levels, close, check_freq=False, check_index_type=False
    )


@pytest.mark.parametrize("spelling", ["%m/%d/%Y", "%d/%m/%Y"])
def test_the_history_tells_the_day_from_the_month(update, quotes, spelling):
    close = quotes["Close"].set_axis(pd.bdate_range(end="2019-12-05", periods=len(quotes)))
    bk.save(RandomWalk().fit(close[:-1]), "m.bk")
    row = close[-1:].set_axis(pd.Index(close.index[-1:].strftime(spelling), name="Date"))
    assert update(row).status == 0
    assert bk.load("m.bk").history_.levels.index.equals(close.index)
    bk.save(RandomWalk().fit(close[:-30]), "m.bk")
    assert "--dayfirst" in update(row).err


def test_years_are_merged_and_row_numbers_are_refused(update, quotes):
    yearly = quotes["Close"].set_axis(pd.RangeIndex(1890, 2020, name="year"))
    bk.save(RandomWalk().fit(yearly.iloc[:-2]), "m.bk")
    assert "2 new rows" in update(yearly.iloc[-5:]).out
    bk.save(RandomWalk().fit(yearly.to_numpy()), "m.bk")
    assert "no dates to merge by" in update(quotes).err


@pytest.mark.parametrize("name", ["B", "B Close"])
def test_a_long_download_gives_the_model_s_id_and_its_inputs(update, quotes, name):
    close, other = quotes["Close"].rename(name), quotes[["Other"]]
    bk.save(AR(lags=1).fit(close[:120], other), "m.bk")
    before = Path("m.bk").read_bytes()
    both = pd.concat({"A": quotes[115:] ** 2, "B": quotes[115:]}, names=["symbol"])
    assert update(both, "--save", "kept/next.bk", "--window", 50).status == 0
    assert Path("m.bk").read_bytes() == before
    expected = AR(lags=1).fit(close[:120], other).update(close, other, window=50).risk()
    np.testing.assert_allclose(bk.load("kept/next.bk").risk(), expected)


@pytest.mark.parametrize("release", ["format_1", "format_2"])
def test_a_model_of_an_earlier_release_is_updated(update, release):
    shutil.copy(Path(__file__).parents[1] / "storage" / release / "forecaster.bk", "m.bk")
    model = bk.load("m.bk")
    row = model.forecast()["level"].rename(model.history_.levels.name or "y").rename_axis("date")
    assert update(row, *RISK).status == 0
    assert_risk_of(model.update(row))


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda rows: rows[::-1].set_axis(rows.index), "", "may hold another series"),
        (lambda rows: rows[27:32].mul([2, 3, 2.5, 2, 2], axis=0), "", "may hold another series"),
        (lambda rows: rows.resample("W-MON").last().shift(3, "W-MON"), "", "another series"),
        (lambda rows: rows, "--csv quotes.csv", "replaces only a table of risk"),
        (lambda rows: -rows[-1:], "", "'Close'"),
        (lambda rows: rows[["Other"]], "", "The model forecasts 'Close'"),
        (lambda rows: rows, "--horizon 0", "--horizon must be"),
        (lambda rows: rows, "--level 100", "percentages"),
        (lambda rows: rows, "--csv absent/risk.csv", "Cannot write"),
        (lambda rows: rows, "--csv m.bk", "Choose another --csv"),
        (lambda rows: rows, "--csv ./new.csv", "Choose another --csv"),
        (lambda rows: rows, "--save new.csv", "Choose another --save"),
        (lambda rows: rows, "--save quotes.csv", "replaces only a saved model"),
    ],
)
def test_a_failed_update_leaves_the_model_as_it_was(update, file, quotes, change, flags, message):
    bk.save(RandomWalk().fit(quotes["Close"][:120]), "m.bk")
    before = Path("m.bk").read_bytes(), file.read_bytes()
    done = update(change(quotes[90:]), *flags.split())
    assert done.status == 2 and message in done.err
    assert (Path("m.bk").read_bytes(), file.read_bytes()) == before


@pytest.mark.parametrize("place", ["quotes.csv", "out/forecast.csv", "out"])
def test_a_model_is_not_saved_over_the_data_or_the_results(run, file, place):
    done = run("forecast", file, "--save", place)
    assert (done.status, done.out) == (2, "") and "Choose another --save" in done.err

import errno
import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_kernel as bk
from bayes_kernel.cli.output import RECORD, Output
from bayes_kernel.estimators._core.summary import meaning
from bayes_kernel.gp.algebra.exact import ExactDensity
from bayes_kernel.inputs import Measure, Range
from tests.cases import garch_prices

QUICK = ("--inference", "evidence", "--volatility", "constant", "--lags", 1, "--horizon", 2)
pytestmark = pytest.mark.usefixtures("unrendered")


def summary_in(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads((folder / "summary.json").read_text(), parse_constant=refuse)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != RECORD}


@pytest.fixture
def earlier(out):
    names = "report.html", "forecast.csv", "summary.json", "posterior.nc"
    with Output(out, names, []).replacing() as folder:
        for name in (*names, "mine.txt"):
            (folder / name).write_text(f"the earlier {name}")
    return contents(out)


def test_the_main_job_in_a_fresh_process(out):
    arguments = ["forecast", "--window", "120", "--volatility", "constant", "--out", out]
    done = subprocess.run(
        [sys.executable, "-m", "bayes_kernel", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert all(line.startswith("[") for line in done.stderr.splitlines()), done.stderr
    for phrase in ("5,031 rows", "Trained on 120 log returns", "--window", "Cross-check passed"):
        assert phrase in done.stdout
    assert set(contents(out)) == {"report.html", "forecast.csv", "summary.json", "posterior.nc"}
    with xr.open_dataset(out / "posterior.nc", group="posterior", engine="h5netcdf") as draws:
        assert draws["zeta"].shape == (4, 1000)
        assert summary_in(out)["posterior"]["zeta"]["mean"] == pytest.approx(draws["zeta"].mean())
    assert "r_hat" in (out / "report.html").read_text(encoding="utf-8")


def test_the_files_hold_the_librarys_numbers_and_no_stale_posterior(
    run, file, quotes, out, earlier
):
    flags = ("--lags", "1,3", "--horizon", 4, "--window", 100, "--seed", 7, "--kernel", "matern32")
    done = run("forecast", file, "--inference", "evidence", *flags, "--out", out)
    assert done.status == 0
    assert "Read 'Close' from quotes.csv: 130 rows" in done.out
    model = bk.Forecaster(lags=[1, 3], kernel="matern32", random_state=7)
    model.fit(quotes["Close"], window=100)
    expected = model.forecast(4).join(model.risk(4))
    table = pd.read_csv(out / "forecast.csv", index_col="date", parse_dates=True)
    assert list(table.index) == list(expected.index)
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-5)
    summary = summary_in(out)
    assert summary["model"]["log_evidence"] == pytest.approx(model.estimator_.log_evidence_)
    slopes = [row["slope"] for row in summary["noise_slopes"].values()]
    assert list(summary["noise_slopes"]) == model.noise_inputs_.input_names
    np.testing.assert_allclose(slopes, model.estimator_.noise_coef_, atol=1e-5)
    said = (f"{expected['level'].iloc[-1]:.3f}", "Volatility is", "Trained on", "Cross-check")
    assert sorted(said, key=done.out.index) == list(said)
    assert (summary["training"]["rows"], summary["posterior"]) == (100, None)
    assert set(contents(out)) == set(earlier) - {"posterior.nc"}
    assert contents(out)["mine.txt"] == earlier["mine.txt"]


@pytest.mark.parametrize(
    ("flags", "steps", "rows"),
    [
        ("--inference map --innovations student --volatility constant --window all", 20, 127),
        ("--inference integrated --draws 60 --window 50 --horizon 3", 3, 50),
        (
            "--inference evidence --volatility two_stage --transform diff --horizon 1 --rank exact",
            1,
            127,
        ),
        ("--inference evidence --exog other --exog-lags 3 --rank 20 --window 0", 1, 127),
        ("--inference evidence --transform rdp --volatility constant --window 60", 5, 60),
        (
            "--inference evidence --transform none --column Other --kernel linear --horizon 3",
            3,
            128,
        ),
    ],
)
def test_each_kind_of_model_runs(run, file, out, flags, steps, rows):
    done = run("forecast", file, "--lags", 2, *flags.split(), "--out", out)
    assert done.status == 0, done.out + done.err
    table = pd.read_csv(out / "forecast.csv", index_col=0)
    assert len(table) == steps
    assert np.isfinite(table).all(axis=None)
    assert summary_in(out)["training"]["rows"] == rows


@pytest.mark.parametrize(
    ("flags", "settings", "inputs"),
    [
        ("", {}, "own past, range"),
        ("--no-bars --noise-prior none", {"noise_inputs": [], "noise_prior": None}, "own past"),
        (
            "--measure vix --innovations skew_student",
            {"noise_inputs": [Range(), Measure("VIX")], "innovations": "skew_student"},
            "own past, range, VIX as an sd",
        ),
    ],
)
def test_a_file_of_bars_feeds_the_volatility(run, bars, tmp_path, out, flags, settings, inputs):
    flags = f"--inference evidence --lags 1 --horizon 2 {flags}"
    done = run("forecast", tmp_path / "bars.csv", *flags.split(), "--out", out)
    assert done.status == 0, done.out + done.err
    assert summary_in(out)["volatility"]["noise_inputs"] == inputs
    expected = bk.Forecaster(lags=1, random_state=0, **settings).fit(bars).forecast(2)
    np.testing.assert_allclose(pd.read_csv(out / "forecast.csv")["sd"], expected["sd"], rtol=1e-5)
    assert "What drives the next step" in (out / "report.html").read_text(encoding="utf-8")


def test_monthly_sales_are_reported_with_their_season(run, sales, out):
    flags = "--inference evidence --innovations normal --horizon 2"
    done = run("forecast", sales, *flags.split(), "--out", out)
    assert done.status == 0, done.out + done.err
    assert "season of 12 months" in done.out and "No signal" not in done.out
    assert "The regression has no inputs" in (out / "report.html").read_text(encoding="utf-8")
    series = bk.read_series(sales)
    model = bk.Forecaster(innovations="normal").fit(series)
    next_sd = summary_in(out)["next_step"]["noise_sd"]
    assert bk.report.Analysis(model).drivers["sd"].iloc[-1] == pytest.approx(next_sd, rel=0.02)
    assert all(meaning(*row) for row in model.summary().items())


def test_a_saved_prior_is_used_and_another_saved_object_is_refused(run, file, tmp_path, out):
    prior = bk.learn_prior({seed: garch_prices(700, seed)[0] for seed in range(2)})
    flags = ("--inference", "evidence", "--horizon", 1, "--noise-prior", tmp_path / "prior.bk")
    bk.save(prior, tmp_path / "prior.bk")
    assert "learned from 2 series" in run("forecast", file, *flags, "--out", out).out
    bk.save(bk.baselines.RandomWalk().fit(garch_prices(50)[0]), tmp_path / "prior.bk")
    done = run("forecast", file, *flags, "--out", out)
    assert done.status == 2 and "a result of learn_prior" in done.err


def test_warnings_are_notes_in_flags_and_are_recorded(run, file, out):
    done = run("forecast", file, *QUICK[2:], "--draws", 20, "--out", out)
    notes = [line for line in done.err.splitlines() if not line.startswith("[")]
    recorded = summary_in(out)["warnings"]
    assert notes == [f"Note: {warning['message']}" for warning in recorded]
    assert recorded[-1]["category"] == "SamplingWarning"
    assert "Raise --draws." in done.err
    assert "Raise --draws." in (out / "report.html").read_text(encoding="utf-8")


def test_a_failed_crosscheck_exits_1_after_writing(run, file, out, monkeypatch):
    right = ExactDensity.predict
    monkeypatch.setattr(ExactDensity, "predict", lambda *given: 1.1 * np.array(right(*given)))
    done = run("forecast", file, *QUICK, "--out", out)
    assert done.status == 1
    assert "Cross-check FAILED" in done.out
    assert summary_in(out)["crosscheck"]["passed"] is False
    assert 'class="flagged"' in (out / "report.html").read_text(encoding="utf-8")


def test_a_european_file_with_an_awkward_name_gives_the_same_forecast(run, quotes, out, tmp_path):
    name = "=[red]<b>$x^$ :smile: ü"
    path = tmp_path / "kurse.csv"
    quotes["Close"].rename(name).to_csv(
        path, sep=";", decimal=",", date_format="%d.%m.%Y", encoding="cp1252"
    )
    flags = ("--dayfirst", "--decimal", ",", "--encoding", "cp1252", "--date-column", "date")
    done = run("forecast", path, *QUICK, *flags, "--out", out)
    assert name in done.out
    assert "<b>" not in (out / "report.html").read_text(encoding="utf-8")
    expected = bk.Forecaster(lags=1, volatility="constant").fit(quotes["Close"]).forecast()
    assert summary_in(out)["next_step"]["level"] == pytest.approx(expected["level"].iloc[0])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--column Open", "no column 'Open'. Choose one of 'Close', 'Other'"),
        ("--column Other", "returns already: use --transform none."),
        ("--lags 125", "Too few rows"),
        ("--lags 5000", "--lags 5000 is past the limit"),
        ("--lags 1,x", "--lags must be a number, or a list"),
        ("--window 3", "A window of 3 rows is too short"),
        ("--window -5", "--window must be a whole number or 'all'"),
        ("--horizon 0", "--horizon must be a whole number of at least 1"),
        ("--draws 1000000", "--draws 1000000 is past the limit"),
        ("--seed -1", "--seed must be"),
        ("--inference mcmc", "--inference mcmc is not known"),
        ("--volatility garch", "--volatility garch is not known"),
        ("--kernel tanh", "--kernel tanh has no evidence"),
        ("--exog Other --horizon 5", "Use --horizon 1"),
        ("--exog Close", "inputs already"),
        ("--encoding nope", "Give --encoding a name"),
        ("--decimal x", "--decimal x is not known"),
    ],
)
def test_a_mistake_exits_2_with_one_message(run, file, out, flags, message):
    done = run("forecast", file, *flags.split(), "--out", out)
    (error,) = [line for line in done.err.splitlines() if not line.startswith("[")]
    assert (done.status, error[:6]) == (2, "Error:")
    assert message in error
    assert list(out.parent.iterdir()) == [file]


def test_a_missing_file_is_named(run, out):
    done = run("forecast", "absent.csv", "--out", out)
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("Error: Cannot read absent.csv")


def test_a_place_that_cannot_be_written_is_found_before_any_work(run, file, out):
    (out / "report.html").mkdir(parents=True)
    for place in (file, file / "below", out):
        done = run("forecast", file, "--out", place)
        assert (done.status, done.out) == (2, "")
        assert done.err.startswith("Error: Cannot write")


def test_a_full_disk_leaves_the_earlier_results(run, file, out, earlier, monkeypatch):
    def full(path, *_, **__):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(Path, "write_text", full)
    done = run("forecast", file, *QUICK, "--out", out)
    assert done.status == 2
    assert f"Cannot write {out / 'report.html'}: {os.strerror(errno.ENOSPC)}" in done.err
    assert contents(out) == earlier


@pytest.mark.parametrize("swallowed", [(), (KeyboardInterrupt,)])
def test_ctrl_c_exits_130_and_leaves_the_earlier_results(
    run, file, out, earlier, monkeypatch, swallowed
):
    def interrupted(*_, **__):
        with suppress(*swallowed):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("bayes_kernel.cli.forecast.write_json", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        done = run("forecast", file, *QUICK, "--out", out)
    finally:
        signal.signal(signal.SIGINT, before)
    assert (done.status, done.err.splitlines()[-1]) == (130, "Interrupted.")
    assert contents(out) == earlier

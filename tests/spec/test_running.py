import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel
from sklearn.svm import SVR
from statsmodels.tsa.stattools import coint

import bayes_kernel as bk
from bayes_kernel.baselines import AR
from bayes_kernel.errors import DataError, SelectionWarning, SettingError
from bayes_kernel.evaluation import backtest_folds
from bayes_kernel.evaluation.studies import figures
from bayes_kernel.spec import run_spec
from bayes_kernel.spec.data import read
from tests.cases import bars_of

FILE = 'file = "prices.csv"\ncolumn = "a"\n'
BACKTEST = 'kind = "backtest"\nstart = 2020-10-01\n'
FOLDS = 'kind = "folds"\ntrain = 80\nvalidation = 30\ntest = 30\nn_folds = 3\n'
WALK = '[models.walk]\nkind = "RandomWalk"\n'
KERNEL = 'kind = "Forecaster"\nlags = 2\nvolatility = "constant"\n'


def samples(spec, file):
    return read(spec, file)[1]


@pytest.mark.filterwarnings("ignore::bayes_kernel.errors.BoundWarning")
def test_a_backtest_is_the_library_s_own_with_each_model_s_scheme_and_columns(prices, load):
    spec = load(
        '[models.rolling]\nlike = "m"\nprotocol.update = 3\nexog = ["c"]',
        data=FILE + 'exog = ["b", "c"]\ntransform = "diff"',
        protocol=BACKTEST + "window = 100\nrefit = 30",
        model=KERNEL,
    )
    study = run_spec(spec)
    model = bk.Forecaster("diff", 2, "constant")
    for name, columns, update in [("m", ["b", "c"], None), ("rolling", ["c"], 3)]:
        direct = bk.backtest(model, prices["a"], prices[columns], "2020-10-01", 100, update, 30)
        ours = study.tables()["predictions"].loc[name, 1]
        np.testing.assert_allclose(ours[["mean", "sd"]], direct.predictions[["mean", "sd"]])
    first = model.fit(prices["a"][:"2020-09-30"], prices[["c"]], window=100).estimator_
    fits = study.tables()["fits"].loc["rolling"]
    assert list(fits["cutoff"]) == list(direct.predictions["cutoff"][::30])
    assert list(fits["n_inputs"]) == [3, 3]
    assert fits["d_eff"].iloc[0] == pytest.approx(first.d_eff_)


def test_bars_measures_and_totals_are_the_library_s_own(load, tmp_path):
    bars, sd = bars_of(130)
    bars.assign(vix=16 * sd + 0.01).rename_axis("date").to_csv(tmp_path / "bars.csv")
    start = bars.index[-4].date()
    spec = load(
        data='file = "bars.csv"\nbars = true\nexog = ["vix"]',
        protocol=f'kind = "backtest"\nstart = {start}\nhorizon = 2\ntotal = true',
        model='kind = "Forecaster"\nlags = 1\npaths = 100\nnoise_prior = "none"\n'
        'noise_inputs = [{ kind = "Range" }, { kind = "Measure", column = "vix" }]',
    )
    inputs = [bk.inputs.Range(), bk.inputs.Measure("vix")]
    model = bk.Forecaster(lags=1, paths=100, noise_inputs=inputs, noise_prior=None)
    exog = (16 * sd + 0.01).to_frame("vix")
    direct = bk.backtest(model, bars, exog, str(start), horizon=2, total=True).predictions
    ours = run_spec(spec).tables()["predictions"]
    np.testing.assert_allclose(ours[["y", "sd"]], direct[["y", "sd"]], rtol=1e-6)


def test_bars_need_highs_and_lows(prices, load):
    with pytest.raises(SettingError, match="needs a close with columns of highs and lows"):
        run_spec(load(data=FILE + "bars = true"))


def test_figures_are_those_worked_by_hand_and_stand_beside_the_printed(prices, load):
    spec = load(
        WALK + '[printed]\nwalk.scaled_mse = 0.5\n"buy and hold".return_gross = 0.1',
        protocol=BACKTEST + "cost = 0.01",
    )
    study, returns = run_spec(spec), np.log(prices["a"]).diff()
    table = study.tables()["replication"]
    scaled = (returns["2020-10":] ** 2).mean() / returns.var()
    assert list(table.loc["walk", "scaled_mse"]) == pytest.approx([scaled, 0.5])
    run, row = study.runs["", "m"].tests[1], study.figures.loc["", "m"]
    simple, held = np.expm1(returns["2020-10":]), run.predictions["mean"] > 0
    yearly = run.trade().periods_per_year
    assert table.loc[("buy and hold", "return_gross"), "ours"] == pytest.approx(
        yearly * simple.mean()
    )
    assert row["return_gross"] == pytest.approx(yearly * (simple * held).mean())
    assert row["return_sign"] < row["return_gross"]
    assert 0 < row["dm_mse_p"] < 1
    assert set(run.scores.index) <= set(figures.NAMES)
    assert row[[*figures.SCORES, *figures.TRADING[:8]]].notna().all()


def test_folds_choose_among_candidates_and_are_paired(prices, load):
    spec = load(
        WALK + '[[t_tests]]\nfirst = "m"\nsecond = "walk"\nfigure = "mse"',
        protocol=FOLDS,
        model='kind = "AR"\ncandidates.lags = [1, 9]',
    )
    tables = run_spec(spec).tables()
    candidates = {lags: AR(lags=lags) for lags in (1, 9)}
    direct = backtest_folds(candidates, prices["a"], train=80, validation=30, test=30, n_folds=3)
    folds = tables["folds"]
    assert list(folds.loc["m", "chosen"]) == [f"lags = {n}" for n in direct.chosen.values()]
    assert list(tables["fits"].loc["m", "n_inputs"]) == list(direct.chosen.values())
    assert tables["figures"].loc["m", "mse"] == pytest.approx(direct.table["mse"].mean())
    expected = ttest_rel(direct.table["mse"], folds.loc["walk", "mse"])
    assert tables["t_tests"]["t"].item() == pytest.approx(expected.statistic)


def test_cases_have_their_own_columns_and_dates_and_are_paired(prices, load):
    cases = '[cases.A]\n[cases.B]\ncolumn = "b"\nend = "2020-10"\n[cases.C]\ncolumn = "c"\n'
    study = run_spec(load(WALK + cases + '[[t_tests]]\nfirst = "m"\nsecond = "walk"'))
    walk = study.figures.xs("walk", level="model")
    assert list(walk["n"]) == [47, 22, 47]
    assert walk.loc["C", "mae"] == pytest.approx(
        np.log(prices["c"]).diff()["2020-10":].abs().mean()
    )
    expected = ttest_rel(study.figures.xs("m", level="model")["nmse"], walk["nmse"])
    assert study.t_tests["p_value"].item() == pytest.approx(expected.pvalue)


def test_a_forecast_is_the_model_s_own(prices, load):
    protocol = 'kind = "forecast"\nhorizon = 3\nwindow = 50\nlevels = [90]'
    table = run_spec(load(protocol=protocol)).tables()["forecast"].loc["m"]
    direct = AR(lags=2).fit(prices["a"], window=50)
    np.testing.assert_allclose(table, direct.forecast(3, [90]).join(direct.risk(3)))


def test_a_sweep_agrees_with_scikit_learn_on_the_rows_before_the_test(prices, load):
    spec = load(
        '[[sweeps]]\nmodel = "m"\nparameter = "epsilon"\nvalues = [0.1, 1]\nvalidation = 40\n'
        'gap = 2\nestimator = { kind = "AdaptiveSVR", standardize = false, sigma = 2 }',
        data=FILE + 'transform = "diff"',
        model=KERNEL,
    )
    table = run_spec(spec).sweeps[0]
    changes = prices["a"][:"2020-09-30"].diff().to_numpy()[1:]
    X, y = np.column_stack([changes[1:-1], changes[:-2]]), changes[2:]
    for epsilon, row in table.iterrows():
        peer = SVR(gamma=0.25, epsilon=epsilon, tol=1e-8).fit(X[:-42], y[:-42])
        error = np.mean((y[-40:] - peer.predict(X[-40:])) ** 2) / y[-40:].var(ddof=1)
        assert row["validation_nmse"] == pytest.approx(error, rel=1e-4)
        assert row["support_vectors"] == len(peer.support_)


def test_cointegration_is_tested_before_the_test_period_and_a_recipe_uses_it(prices, load):
    spec = load(
        '[cointegration]\nrelation = ["b"]\nprinted.statistic = -4',
        data=FILE + 'exog = ["b", "c"]',
        model='kind = "Forecaster"\nestimator.kind = "PrunedOLS"\n'
        'inputs = { kind = "ErrorCorrectionInputs", relation = "b" }',
    )
    tables, logs = run_spec(spec).tables(), np.log(prices[:"2020-09-30"])
    expected = coint(logs["a"], logs["b"])[0]
    assert list(tables["cointegration"].loc["statistic"]) == pytest.approx([expected, -4])
    assert list(tables["unit_roots"].index) == ["a", "b", "c"]
    assert "residual" in tables["fits"]["inputs"].item()


def test_weeks_take_friday_s_value_or_the_last_before_it(prices, load, tmp_path):
    prices.drop(pd.Timestamp("2020-01-17")).to_csv(tmp_path / "prices.csv")
    weekly = FILE + 'exog = ["b"]\nresample = "week"\nstart = 2020-01-11\nend = "2020-01"\n'
    sample = samples(load(data=weekly), None)[""]
    assert list(sample.series.index.day) == [17, 24, 31]
    assert list(sample.series) == list(prices["a"][["2020-01-16", "2020-01-24", "2020-01-31"]])
    means = samples(load(data=weekly + 'aggregate = "mean"'), None)[""]
    assert means.exog.loc["2020-01-24", "b"] == pytest.approx(prices["b"].iloc[10:15].mean())


def test_a_given_file_replaces_a_dataset_and_is_read_with_the_options(prices, load, tmp_path):
    spec = load(data='dataset = "crude"\nreading.missing = ["shut"]')
    assert samples(spec, None)[""].series.name == "Brent"
    (tmp_path / "own.csv").write_text("date,x\n2020-01-01,1\n2020-01-02,shut\n2020-01-03,2\n")
    assert list(samples(spec, tmp_path / "own.csv")[""].series) == [1, 2]
    with pytest.raises(SettingError, match=r"as 'data\.column'"):
        samples(spec, tmp_path / "prices.csv")
    with pytest.raises(DataError, match="no date between"):
        samples(load(data=FILE + "start = 2021-06-01"), None)


def test_errors_and_warnings_name_their_model(prices, load):
    with pytest.raises(SettingError, match=r"^m: .*volatility='jiont'"):
        run_spec(load(model='kind = "Forecaster"\nvolatility = "jiont"'))
    strict = 'kind = "Forecaster"\nestimator = { kind = "PrunedOLS", significance = 1e-30 }'
    with pytest.warns(SelectionWarning, match="^m: "):
        run_spec(load(model=strict))


def test_a_test_block_reuses_the_fit_of_its_validation_block(prices, load, monkeypatch):
    scheme = {"train": 80, "validation": 30, "test": 60, "n_folds": 1, "update": 10}
    series = prices["a"].set_axis(prices.index.as_unit("us"))  # as a file is read
    direct = backtest_folds(AR(lags=2), series, **scheme).backtests[1]
    fit, calls = AR._fit, []
    monkeypatch.setattr(AR, "_fit", lambda *arguments: (calls.append(1), fit(*arguments)))
    lines = "\n".join(f"{key} = {value}" for key, value in scheme.items())
    ours = run_spec(load(protocol=f'kind = "folds"\n{lines}')).runs["", "m"].tests[1]
    assert len(calls) == 1
    pd.testing.assert_frame_equal(ours.predictions, direct.predictions)


def test_a_model_may_average_over_its_hyperparameters(prices, load):
    protocol = BACKTEST + "window = 15\nrefit = 100"
    study = run_spec(load(protocol=protocol, model=KERNEL + 'inference = "integrated"'))
    model = bk.Forecaster("log_return", 2, "constant", inference="integrated")
    direct = model.fit(prices["a"][:"2020-09-30"], window=15).forecast()
    assert study.tables()["predictions"]["sd"].iloc[0] == pytest.approx(direct["sd"].iloc[0])


def test_cases_whose_dates_differ_show_each_ones_test_period(prices, load):
    from bayes_kernel.report.pages.study import study_tables

    cases = "[cases.long]\n[cases.short]\nend = 2020-10-30"
    scores = study_tables(run_spec(load(cases)))[0][1]
    assert scores.frame["tested"].str[-10:].tolist() == ["2020-12-04", "2020-10-30"]
    alike = study_tables(run_spec(load('[cases.a]\n[cases.b]\ncolumn = "b"')))[0][1]
    assert "tested" not in alike.frame and "2020-10-01 to 2020-12-04" in alike.caption

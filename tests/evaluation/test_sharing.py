import warnings

import pytest
from sklearn.base import clone

import bayes_kernel as bk
from bayes_kernel.baselines import AR, HAR, Blend, RandomWalk, default_rivals
from bayes_kernel.errors import UnusedInputWarning
from bayes_kernel.evaluation import Comparison, backtest, backtest_folds, compare
from bayes_kernel.report.pages.comparison import score_table


@pytest.fixture
def inputs(prices, exog):
    return exog.assign(vix=0.01 + prices.pct_change().abs().ewm(span=5).mean().bfill())


def test_each_model_gets_the_columns_meant_for_it_and_the_table_says_so(prices, inputs):
    measured = bk.Forecaster(lags=1, innovations="normal", noise_inputs=[bk.inputs.Measure("vix")])
    cases = {
        "with": (measured, ["other", "vix"]),
        "without": (bk.Forecaster(lags=1, innovations="normal"), ["other"]),
        "no lags": (bk.Forecaster(lags=1, volatility="constant", exog_lags=0), []),
        "AR": (AR(), ["other"]),
        "asks": (AR(exog_lags=2), ["other", "vix"]),
        "HAR": (HAR(measure="vix"), ["vix"]),
        "blend": (Blend(), []),
    }
    with warnings.catch_warnings(action="error", category=UnusedInputWarning):
        result = compare({n: model for n, (model, _) in cases.items()}, prices, inputs, window=80)
    for name, (model, columns) in cases.items():
        alone = backtest(model, prices, inputs[columns] if columns else None, window=80)
        assert result.backtests[name].predictions.equals(alone.predictions), name
        assert result.table.loc[name, "exog"] == (", ".join(columns) or "none")
    assert result.table.columns[-1] == "exog" and "other, vix" in repr(result)
    assert score_table(result).frame.loc["HAR", "other series used"] == "vix"


def test_a_measure_does_not_keep_the_other_models_from_looking_further_ahead(prices, inputs):
    models = {"HAR": HAR(measure="vix"), "AR": AR()}
    result = compare(models, prices, inputs[["vix"]], start=prices.index[-3], horizon=5)
    assert result.table["exog"].tolist() == ["vix", "none"]


def test_a_column_that_no_model_names_goes_to_all_that_take_lags(prices, inputs):
    class Own:
        transform = "log_return"

        def fit(self, series, exog):
            self.sd = exog["vix"].iloc[-1]

        def forecast(self, horizon):
            return 0.0, self.sd

    result = compare({"AR": AR(), "own": Own()}, prices, inputs, start=prices.index[-3])
    assert result.table["exog"].tolist() == ["other, vix"] * 2
    folds = backtest_folds({1: HAR(measure="vix"), 2: AR()}, prices, inputs, validation=9, test=99)
    assert [folds.validations[1, label].exog for label in (1, 2)] == [("vix",), ("other",)]


def test_a_column_that_nothing_uses_is_named(prices, exog):
    with pytest.warns(UnusedInputWarning, match=r"In 2 of 2 fits.*not use.*\['other'\]"):
        result = compare({"blend": Blend(), "walk": RandomWalk()}, prices, exog)
    assert "exog" not in result.table
    with pytest.warns(UnusedInputWarning, match=r"Blend does not use.*\['other'\]"):
        alone = backtest(Blend(), prices, exog)
    assert alone.warnings["category"].tolist() == ["UnusedInputWarning"]
    table = Comparison({"blend": alone, "AR": backtest(AR(), prices, exog)}).table
    assert table["exog"].tolist() == ["none", "other"]


@pytest.mark.parametrize("rival", [*default_rivals(seasonal=True).values(), HAR(measure="vix")])
def test_a_rival_names_the_columns_that_it_cannot_use(prices, inputs, rival):
    with pytest.warns(UnusedInputWarning, match="does not use the exog columns.*other"):
        fitted = clone(rival).fit(prices, inputs, window=100)
    assert any("'other'" in doubt for doubt in fitted.doubts_)
